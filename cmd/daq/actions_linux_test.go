package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/deadline"
)

const watchedMeter = `station = "pier"
[[device]]
name = "uv"
driver = "plcd"
port = "sim"
[[job]]
device = "uv"
schedule = "0 0 1 1 *"
[[alarm]]
name = "too bright"
channel = "uv.irradiance"
above = 0.001
`

// certify writes a new certificate for 127.0.0.1, and returns a client that trusts no other.
func (s site) certify(until time.Time) *http.Client {
	public, private, keyErr := ed25519.GenerateKey(nil)
	template := &x509.Certificate{NotAfter: until, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, certErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	if err = errors.Join(keyErr, certErr, err); err != nil {
		s.t.Fatal(err)
	}
	text, trusted := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), x509.NewCertPool()
	trusted.AppendCertsFromPEM(text)
	s.write("cert.pem", string(text))
	s.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	return &http.Client{Timeout: deadline.Limit, Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}, DisableKeepAlives: true}}
}

func TestActionsAtThePromptNeedNoLogger(t *testing.T) {
	s := newSite(t, watchedMeter)
	s.expect(0, "note --device uv --at 2020-03-01T11:00 --tz Europe/Berlin wiped the window", "noted")
	s.expect(2, "note --device vu wiped", `no device "vu"`)
	s.expect(2, "note --at 2100-01-01 wiped", "until now")
	s.expect(2, "note \x1b[2J", "control character")
	s.expect(2, "note "+strings.Repeat("ü", 501), "501 characters")
	s.expect(0, "note "+strings.Repeat("🌉", 500))
	s.expect(2, "acknowledge too bright", `no alarm "too bright" is raised`)
	s.expect(0, "events --kind note --format csv", "2020-03-01T10:00:00.000000Z,uv,note,wiped the window\n", ","+strings.Repeat("🌉", 500)+"\n")
}

func TestTheHTTPTableRefusesWhatIsUnsafeOrIncomplete(t *testing.T) {
	s := newSite(t, "")
	s.certify(time.Now().Add(-48 * time.Hour))
	for table, want := range map[string]string{
		"listen = ':8090'\nopen = true\nactions = true": "set a password",
		"cert_file = 'cert.pem'":                        "key_file",
		"key_file = 'key.pem'":                          "cert_file",
		"cert_file = 'cert.pem'\nkey_file = 'gone.pem'": "gone.pem",
		"cert_file = 'key.pem'\nkey_file = 'cert.pem'":  "PEM form",
	} {
		s.write("daq.toml", watchedMeter+"[http]\n"+table)
		s.expect(2, "check", want)
	}
	s.write("daq.toml", watchedMeter+"[http]\nactions = true\ncert_file = 'cert.pem'\nkey_file = 'key.pem'")
	s.expect(0, "check", "the certificate ran out")
}

func TestActionsOverTLSAndARenewedCertificate(t *testing.T) {
	s := newSite(t, watchedMeter+"[http]\nlisten = '127.0.0.1:0'\nactions = true\npassword = 'sesame'\ncert_file = 'cert.pem'\nkey_file = 'key.pem'")
	client := s.certify(time.Now().Add(time.Hour))
	logger := s.child("run").start()
	act := func(start int, route, body string) {
		t.Helper()
		var addresses [][]string
		eventually(t, "the page is served", func() bool {
			addresses = regexp.MustCompile(`https://(127\.0\.0\.1:\d+/)`).FindAllStringSubmatch(logger.stderr.String(), -1)
			return len(addresses) > start
		})
		response, err := client.Post("https://:sesame@"+addresses[start][1]+route, "application/json", strings.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		if err := response.Body.Close(); err != nil || response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s, %v", route, response.Status, err)
		}
	}
	act(0, "api/measure", `{"job": "uv"}`)
	s.await("the alarm is raised", func(r health.Report) bool { return len(r.Alarms) == 1 && len(r.Limits) == 1 })
	act(0, "api/acknowledge", `{"alarm": "too bright"}`)
	s.expect(0, "acknowledge too bright")
	s.expect(0, "note from the prompt")

	client = s.certify(time.Now().Add(2 * time.Hour))
	if err := logger.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	act(1, "api/note", `{"text": "from\nthe page"}`)
	logger.end(syscall.SIGKILL, -1)
	s.expect(0, "events --format csv", `uv,manual-run,"job ""uv"" was run by hand"`, "acknowledged: too bright", "note,from the prompt", "note,from the page")
}
