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

const maxContacts = 100

// routeKeys are those that [notify] and a contact share.
type routeKeys struct {
	Webhook    []string `toml:"webhook,single"`
	Slack      []string `toml:"slack,single"`
	Mattermost []string `toml:"mattermost,single"`
	Teams      []string `toml:"teams,single"`
	Discord    []string `toml:"discord,single"`
	Ntfy       []string `toml:"ntfy,single"`
	Command    []string `toml:"command"`
}

// notifySections are the headings that say who hears of what.
func (c *Config) notifySections() []section {
	return []section{{"notify", false, each(c.readNotify)}, {"contact", true, each(c.readContact)}}
}

func (c *Config) readNotify(t *document.Table) error {
	var shared routeKeys
	keys := struct {
		Heartbeat      string        `toml:"heartbeat"`
		HeartbeatEvery time.Duration `toml:"heartbeat_every"`
	}{HeartbeatEvery: 5 * time.Minute}
	email, err := t.Child("email")
	if err = cmp.Or(err, t.Decode(&shared), t.DecodeAll(&keys)); err != nil {
		return err
	}
	boxes, err := c.readEmail(email)
	if err != nil {
		return err
	}
	if err := c.addRoutes(t, shared, notify.Contact{Mailboxes: boxes}); err != nil {
		return err
	}
	if keys.HeartbeatEvery < time.Second {
		return t.Fail("heartbeat_every", "is too short (choose 1s or more)")
	}
	c.Alarms.HeartbeatEvery = keys.HeartbeatEvery
	c.Alarms.Heartbeat, err = t.WebAddress("heartbeat", keys.Heartbeat, false)
	return err
}

func (c *Config) readContact(t *document.Table) (err error) {
	var shared routeKeys
	var keys struct {
		Name  string   `toml:"name"`
		Email []string `toml:"email,single"`
	}
	if err := cmp.Or(t.Decode(&shared), t.DecodeAll(&keys), t.Require("name", `"client"`)); err != nil {
		return err
	}
	if err := document.CheckName(keys.Name); err != nil {
		return t.Blame("name", err)
	}
	switch _, unknown := c.Alarms.Contacts.Find(keys.Name); {
	case unknown == nil:
		return t.Fail("name", "another contact has this name (give each its own)")
	case len(c.Alarms.Contacts) >= maxContacts:
		return t.Fail("name", "more than %d contacts (give one contact several addresses)", maxContacts)
	case len(keys.Email) > 0 && c.mailServer == nil:
		return t.Fail("email", "needs a mail server (add [notify.email] with server and from)")
	}
	contact, before := notify.Contact{Name: keys.Name}, len(c.Alarms.Routes)
	if contact.Mailboxes, err = c.mailboxes(t, "email", keys.Email); err != nil {
		return err
	}
	if err := c.addRoutes(t, shared, contact); err != nil {
		return err
	}
	if len(c.Alarms.Routes) == before {
		return t.Fail("email", `missing (add email = ["site@example.org"], or another route's key, such as ntfy)`)
	}
	c.Alarms.Contacts = append(c.Alarms.Contacts, contact)
	return nil
}

// addRoutes adds those of a contact or, if it has no name, of [notify]. The URLs of a key give "slack", "slack 2" and so on.
func (c *Config) addRoutes(t *document.Table, keys routeKeys, to notify.Contact) error {
	add := func(route notify.Route) {
		if route.Contact = to.Name; to.Name != "" {
			route.Name = to.Name + ": " + route.Name
		}
		c.Alarms.Routes = append(c.Alarms.Routes, route)
	}
	for _, hook := range []struct {
		key  string
		urls []string
	}{{"webhook", keys.Webhook}, {"slack", keys.Slack}, {"mattermost", keys.Mattermost}, {"teams", keys.Teams}, {"discord", keys.Discord}, {"ntfy", keys.Ntfy}} {
		if len(hook.urls) > maxRecipients {
			return t.Fail(hook.key, "has more than %d URLs (post to a room that everyone reads)", maxRecipients)
		}
		for i, text := range slices.DeleteFunc(hook.urls, func(text string) bool { return text == "" }) {
			address, err := t.WebAddress(hook.key, text, false)
			if err != nil {
				return err
			}
			name := hook.key
			if i > 0 {
				name = fmt.Sprintf("%s %d", hook.key, i+1)
			}
			add(notify.Hook(name, hook.key, address))
		}
	}
	for _, box := range to.Mailboxes {
		add(notify.Email(box))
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
		add(notify.Command(keys.Command))
	}
	return nil
}

// readEmail keeps the server, and returns those who get every alarm.
func (c *Config) readEmail(t *document.Table) ([]notify.Mailbox, error) {
	if t == nil {
		return nil, nil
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
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("server", `"smtp.example.org:587"`)); err != nil {
		return nil, err
	}
	server, err := readMailServer(t, keys.Server, keys.TLS)
	if err != nil {
		return nil, err
	}
	switch hasPassword := keys.Password != "" || keys.PasswordFile != ""; {
	case hasPassword && keys.User == "":
		return nil, t.Fail("user", "missing (a password needs the name to log in with)")
	case !hasPassword && keys.User != "":
		return nil, t.Fail("password", `missing (add password_file, or password = "${SMTP_PASSWORD}")`)
	case hasPassword && server.TLS == notify.NoTLS && !slices.Contains([]string{"localhost", "127.0.0.1", "::1"}, server.Host):
		return nil, t.Fail("tls", `"none" would send the password in clear to another host (remove this line, or user and password)`)
	case len(keys.To) == 0 && !c.root.Has("contact"):
		return nil, t.Fail("to", `missing (add a line such as to = "crew@example.org", or a [[contact]])`)
	}
	if server.From, err = mail.ParseAddress(cmp.Or(keys.From, keys.User)); err != nil {
		return nil, t.Fail("from", `needs the sender's address (add a line such as from = "daq@example.org")`)
	}
	if keys.CAFile != "" {
		keys.CAFile = t.Path(keys.CAFile)
	}
	server.User, server.CA = keys.User, t.Certificates("ca_file", keys.CAFile)
	if server.Password, err = t.Secret("password", keys.Password, keys.PasswordFile); err != nil {
		return nil, err
	}
	c.mailServer = server
	return c.mailboxes(t, "to", keys.To)
}

func (c *Config) mailboxes(t *document.Table, key string, addresses []string) (boxes []notify.Mailbox, err error) {
	if len(addresses) > maxRecipients {
		return nil, t.Fail(key, "has %d addresses (give 1 to %d)", len(addresses), maxRecipients)
	}
	for _, text := range addresses {
		to, err := mail.ParseAddress(text)
		if err != nil || len(to.Address) > 254 {
			return nil, t.Fail(key, `%.100q is not one e-mail address (write ["crew@example.org", "office@example.org"])`, text)
		}
		if !slices.ContainsFunc(boxes, func(other notify.Mailbox) bool { return other.Address() == to.Address }) {
			boxes = append(boxes, c.mailServer.Mailbox(to))
		}
	}
	return boxes, nil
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
