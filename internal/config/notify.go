package config

import (
	"cmp"
	"fmt"
	"net"
	"net/mail"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config/document"
)

// maxRecipients bounds the URLs of one key, and the e-mail addresses. Each has an outbox.
const maxRecipients = 20

func (c *Config) readNotify(t *document.Table) error {
	keys := struct {
		Webhook        []string      `toml:"webhook,single"`
		Slack          []string      `toml:"slack,single"`
		Mattermost     []string      `toml:"mattermost,single"`
		Teams          []string      `toml:"teams,single"`
		Discord        []string      `toml:"discord,single"`
		Ntfy           []string      `toml:"ntfy,single"`
		Command        []string      `toml:"command"`
		Heartbeat      string        `toml:"heartbeat"`
		HeartbeatEvery time.Duration `toml:"heartbeat_every"`
	}{HeartbeatEvery: 5 * time.Minute}
	email, err := t.Child("email")
	if err != nil {
		return err
	}
	if err := t.DecodeAll(&keys); err != nil {
		return err
	}
	if err := cmp.Or(
		c.readHooks(t, "webhook", keys.Webhook), c.readHooks(t, "slack", keys.Slack), c.readHooks(t, "mattermost", keys.Mattermost),
		c.readHooks(t, "teams", keys.Teams), c.readHooks(t, "discord", keys.Discord), c.readHooks(t, "ntfy", keys.Ntfy),
		c.readEmail(email),
	); err != nil {
		return err
	}
	if t.Has("command") {
		if len(keys.Command) == 0 || keys.Command[0] == "" {
			return t.Fail("command", `names no program (write ["/usr/local/bin/page-me", "argument"])`)
		}
		if strings.ContainsAny(keys.Command[0], `/\`) {
			keys.Command[0] = t.Path(keys.Command[0])
		}
		if _, err := exec.LookPath(keys.Command[0]); err != nil {
			c.warn(t.Fail("command", "%q cannot be run, so alarms would wait (name an executable file, and give each "+
				"argument as an item of its own)", keys.Command[0]))
		}
		c.Alarms.Routes = append(c.Alarms.Routes, notify.Command(keys.Command))
	}
	if keys.HeartbeatEvery < time.Second {
		return t.Fail("heartbeat_every", "is too short (choose 1s or more)")
	}
	c.Alarms.HeartbeatEvery = keys.HeartbeatEvery
	c.Alarms.Heartbeat, err = t.WebAddress("heartbeat", keys.Heartbeat, false)
	return err
}

// readHooks adds a route for each URL of a key: "slack", "slack 2" and so on.
func (c *Config) readHooks(t *document.Table, key string, urls []string) error {
	if len(urls) > maxRecipients {
		return t.Fail(key, "has more than %d URLs (post to a room that everyone reads)", maxRecipients)
	}
	for i, text := range slices.DeleteFunc(urls, func(text string) bool { return text == "" }) {
		address, err := t.WebAddress(key, text, false)
		if err != nil {
			return err
		}
		name := key
		if i > 0 {
			name = fmt.Sprintf("%s %d", key, i+1)
		}
		c.Alarms.Routes = append(c.Alarms.Routes, notify.Hook(name, key, address))
	}
	return nil
}

func (c *Config) readEmail(t *document.Table) error {
	if t == nil {
		return nil
	}
	var keys struct {
		Server       string   `toml:"server"`
		TLS          string   `toml:"tls"`
		CAFile       string   `toml:"ca_file"`
		User         string   `toml:"user"`
		Password     string   `toml:"password"`
		PasswordFile string   `toml:"password_file"`
		From         string   `toml:"from"`
		To           []string `toml:"to,single"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("server", `"smtp.example.org:587"`), t.Require("to", `"crew@example.org"`)); err != nil {
		return err
	}
	server, err := readMailServer(t, keys.Server, keys.TLS)
	if err != nil {
		return err
	}
	switch hasPassword := keys.Password != "" || keys.PasswordFile != ""; {
	case hasPassword && keys.User == "":
		return t.Fail("user", "missing (a password needs the name to log in with)")
	case !hasPassword && keys.User != "":
		return t.Fail("password", `missing (add password_file, or password = "${SMTP_PASSWORD}")`)
	case hasPassword && server.TLS == notify.NoTLS && !slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, server.Host):
		return t.Fail("tls", `"none" would send the password in clear to another host (remove this line, or user and password)`)
	case len(keys.To) == 0 || len(keys.To) > maxRecipients:
		return t.Fail("to", "has %d addresses (give 1 to %d)", len(keys.To), maxRecipients)
	}
	if server.From, err = mail.ParseAddress(cmp.Or(keys.From, keys.User)); err != nil {
		return t.Fail("from", `needs the sender's address (add a line such as from = "daq@example.org")`)
	}
	if keys.CAFile != "" {
		keys.CAFile = t.Path(keys.CAFile)
	}
	server.User, server.CA = keys.User, t.Certificates("ca_file", keys.CAFile)
	if server.Password, err = t.Secret("password", keys.Password, keys.PasswordFile); err != nil {
		return err
	}
	for _, text := range keys.To {
		to, err := mail.ParseAddress(text)
		if err != nil || len(to.Address) > 254 {
			return t.Fail("to", `%.100q is not one e-mail address (write ["crew@example.org", "office@example.org"])`, text)
		}
		route := notify.Email(server, to)
		if !slices.ContainsFunc(c.Alarms.Routes, func(other notify.Route) bool { return other.Name == route.Name }) {
			c.Alarms.Routes = append(c.Alarms.Routes, route)
		}
	}
	return nil
}

// readMailServer completes the port from the kind of encryption, or the other way round.
func readMailServer(t *document.Table, address, encryption string) (*notify.MailServer, error) {
	usualPort, ok := map[string]string{"": "587", notify.StartTLS: "587", notify.ImplicitTLS: "465", notify.NoTLS: "25"}[encryption]
	if !ok {
		return nil, t.Fail("tls", `%.100q is unknown (use "starttls", "implicit" or "none")`, encryption)
	}
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		host, portText, err = net.SplitHostPort(address + ":" + usualPort)
	}
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 || host == "" || strings.ContainsAny(host, "/@ ") {
		return nil, t.Fail("server", `is no host and port (write it as in "smtp.example.org:587")`)
	}
	if encryption == "" && port == 465 {
		encryption = notify.ImplicitTLS
	}
	return &notify.MailServer{Host: host, Port: int(port), TLS: cmp.Or(encryption, notify.StartTLS)}, nil
}
