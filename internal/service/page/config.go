package page

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/loopback"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/web"
)

// Kind is [http].
var Kind = service.Kind{Table: "http", Read: read}

const usualAddress = "127.0.0.1:8090"

type table struct {
	Listen       string   `toml:"listen"`
	Password     string   `toml:"password"`
	PasswordFile string   `toml:"password_file"`
	Open         bool     `toml:"open"`
	Hosts        []string `toml:"hosts"`
	Actions      bool     `toml:"actions"`
	CertFile     string   `toml:"cert_file"`
	KeyFile      string   `toml:"key_file"`
}

func read(t *document.Table, c service.Config) (service.Spec, error) {
	k := table{Listen: usualAddress}
	if err := t.DecodeAll(&k); err != nil {
		return service.Spec{}, err
	}
	config, chain, err := k.config(t)
	config.Zone = c.Zone
	return service.Spec{
		// With the chain in the fingerprint, a reload takes up a renewed certificate.
		Name: "the web page", Fingerprint: t.Fingerprint(config.Password, chain, c.Zone.String()), Plan: "the page is served on " + config.Listen,
		New: func(host service.Host) (service.Service, error) {
			return &Service{config: config, host: host, tried: make(chan struct{})}, nil
		},
	}, err
}

// ReadOffice reads [http] for "daq view". t is nil if there is none. listen, if set, replaces its address.
func ReadOffice(t *document.Table, listen string) (web.Config, error) {
	k := table{Listen: usualAddress}
	if t != nil {
		if err := t.DecodeAll(&k); err != nil {
			return web.Config{}, err
		}
	}
	k.Listen, k.Actions = cmp.Or(listen, k.Listen), false
	switch host, _, err := net.SplitHostPort(k.Listen); {
	case err != nil && listen != "":
		return web.Config{}, acquire.UsageError(fmt.Sprintf(`--listen: %q is no address (write host and port, as in %s)`, listen, usualAddress))
	case t != nil:
		config, _, err := k.config(t)
		return config, err
	case !loopback.Is(host):
		return web.Config{}, acquire.UsageError(fmt.Sprintf("--listen: %q would show the data to the whole network "+
			"(name a file with -c that has [http] with a password, or with open = true if everyone there may see it)", listen))
	}
	return web.Config{Listen: k.Listen}, nil
}

// config checks the keys, and returns the text of the certificate's file too.
func (keys table) config(t *document.Table) (config web.Config, chain string, err error) {
	host, port, err := net.SplitHostPort(keys.Listen)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return config, "", t.Fail("listen", `%q is no address (write host and port, as in "127.0.0.1:8090")`, keys.Listen)
	}
	switch {
	case keys.CertFile != "" && keys.KeyFile == "":
		return config, "", t.Fail("cert_file", "TLS also needs the certificate's private key (name its file with key_file)")
	case keys.CertFile == "" && keys.KeyFile != "":
		return config, "", t.Fail("key_file", "TLS also needs the certificate (name its file with cert_file)")
	case loopback.Is(host) || keys.Password != "" || keys.PasswordFile != "":
	case keys.Actions:
		return config, "", t.Fail("actions", "everyone who reaches %q could add notes, acknowledge alarms and run jobs "+
			`(set a password, or listen on "127.0.0.1:%s")`, keys.Listen, port)
	case !keys.Open:
		return config, "", t.Fail("listen", "%q would show the data to the whole network "+
			"(set a password, or open = true if everyone there may see it)", keys.Listen)
	}
	password, err := t.Secret("password", keys.Password, keys.PasswordFile)
	config = web.Config{Listen: keys.Listen, Password: password, Hosts: keys.Hosts, Actions: keys.Actions}
	if keys.CertFile != "" {
		config.Certificate, chain = readKeyPair(t, keys.CertFile, keys.KeyFile)
	}
	return config, chain, err
}

// readKeyPair returns the server's certificate, and the text of its file.
func readKeyPair(t *document.Table, certFile, keyFile string) (*tls.Certificate, string) {
	read := func(key, file string) ([]byte, error) {
		path := t.Path(t.Expand(key, file))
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
		t.NotReady(cmp.Or(chainErr, keyErr, t.Fail("cert_file", "%v (give a certificate and its own key, both in PEM form and without a passphrase)", err)))
	} else if pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
		t.Warn("cert_file", "the certificate ran out on %s, so browsers will refuse it (renew it, and reload)", pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return &pair, string(chain)
}
