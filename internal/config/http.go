package config

import (
	"cmp"
	"crypto/tls"
	"net"
	"strconv"
	"time"

	"github.com/daq/daq/internal/base/loopback"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service/page"
	"github.com/daq/daq/internal/web"
)

func (c *Config) readHTTP(t *document.Table) error {
	keys := struct {
		Listen       string   `toml:"listen"`
		Password     string   `toml:"password"`
		PasswordFile string   `toml:"password_file"`
		Open         bool     `toml:"open"`
		Hosts        []string `toml:"hosts"`
		Actions      bool     `toml:"actions"`
		CertFile     string   `toml:"cert_file"`
		KeyFile      string   `toml:"key_file"`
	}{Listen: "127.0.0.1:8090"}
	if err := t.DecodeAll(&keys); err != nil {
		return err
	}
	host, port, err := net.SplitHostPort(keys.Listen)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return t.Fail("listen", `%q is no address (write host and port, as in "127.0.0.1:8090")`, keys.Listen)
	}
	switch {
	case keys.CertFile != "" && keys.KeyFile == "":
		return t.Fail("cert_file", "TLS also needs the certificate's private key (name its file with key_file)")
	case keys.CertFile == "" && keys.KeyFile != "":
		return t.Fail("key_file", "TLS also needs the certificate (name its file with cert_file)")
	case loopback.Is(host) || keys.Password != "" || keys.PasswordFile != "":
	case keys.Actions:
		return t.Fail("actions", "everyone who reaches %q could add notes, acknowledge alarms and run jobs "+
			`(set a password, or listen on "127.0.0.1:%s")`, keys.Listen, port)
	case !keys.Open:
		return t.Fail("listen", "%q would show the data to the whole network "+
			"(set a password, or open = true if everyone there may see it)", keys.Listen)
	}
	password, err := c.secret(t, "password", keys.Password, keys.PasswordFile)
	c.HTTP = &web.Config{Listen: keys.Listen, Password: password, Hosts: keys.Hosts, Actions: keys.Actions, Zone: c.Zone}
	var chain string // in the fingerprint, so that a reload takes up a renewed certificate
	if keys.CertFile != "" {
		c.HTTP.Certificate, chain = c.readKeyPair(t, keys.CertFile, keys.KeyFile)
	}
	c.addService(page.Spec(*c.HTTP, t.Fingerprint(password, chain, c.Zone.String())))
	return err
}

// readKeyPair returns the server's certificate, and the text of its file.
func (c *Config) readKeyPair(t *document.Table, certFile, keyFile string) (*tls.Certificate, string) {
	read := func(key, file string) ([]byte, error) {
		path := t.Path(c.expand(t, key, file))
		text, err := document.ReadFile(path)
		if err != nil {
			return nil, t.Fail(key, "%s: %v (make it readable for the user that runs daq)", path, err)
		}
		return text, nil
	}
	chain, chainErr := read("cert_file", certFile)
	key, keyErr := read("key_file", keyFile)
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		c.notReady(cmp.Or(chainErr, keyErr, t.Fail("cert_file", "%v (give a certificate and its own key, both in PEM form and without a passphrase)", err)))
	} else if pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
		c.warn(t.Fail("cert_file", "the certificate ran out on %s, so browsers will refuse it (renew it, and reload)", pair.Leaf.NotAfter.Format(time.DateOnly)))
	}
	return &pair, string(chain)
}
