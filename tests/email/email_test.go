// Package email sends alarms to a real SMTP server on loopback.
package email

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"log/slog"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/http/httptest"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/testkit/deadline"
)

const password = "sécret word"

// server takes mail from the user daq, except to nobody@ and about spam.
type server struct {
	address string
	ca      []byte
	logins  atomic.Int32
	letters chan letter
	greeted atomic.Value // with which name
}

type letter struct {
	to, subject, body string
	encrypted         bool
}

func startServer(t *testing.T, encryption string) *server {
	web := httptest.NewTLSServer(nil) // for its certificate, which is valid for 127.0.0.1
	web.Close()
	certificate := &tls.Config{Certificates: web.TLS.Certificates}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &server{address: listener.Addr().String(), letters: make(chan letter, 10)}
	s.ca = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw})
	daemon := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return &session{server: s, conn: c}, nil }))
	daemon.AllowInsecureAuth, daemon.ErrorLog = true, log.New(io.Discard, "", 0)
	switch encryption {
	case notify.StartTLS:
		daemon.TLSConfig = certificate
	case notify.ImplicitTLS:
		listener = tls.NewListener(listener, certificate)
	}
	go func() { _ = daemon.Serve(listener) }()
	t.Cleanup(func() { _ = daemon.Close() })
	return s
}

type session struct {
	*server
	conn     *smtp.Conn
	loggedIn bool
	to       string
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain} }
func (*session) Reset()                   {}
func (*session) Logout() error            { return nil }

func (s *session) Auth(string) (sasl.Server, error) {
	s.logins.Add(1)
	return sasl.NewPlainServer(func(_, user, given string) error {
		if s.loggedIn = user == "daq" && given == password; !s.loggedIn {
			return &smtp.SMTPError{Code: 535, Message: given + " is wrong"}
		}
		return nil
	}), nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	s.greeted.Store(s.conn.Hostname())
	if !s.loggedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if s.to = to; strings.HasPrefix(to, "nobody@") {
		return &smtp.SMTPError{Code: 550, Message: "no such mailbox"}
	}
	return nil
}

func (s *session) Data(r io.Reader) error {
	msg, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	subject, err := new(mime.WordDecoder).DecodeHeader(msg.Header.Get("Subject"))
	if err != nil || strings.Contains(subject, "spam") || msg.Header.Get("Bcc") != "" {
		return &smtp.SMTPError{Code: 554, Message: "content refused"}
	}
	if msg.Header.Get("Content-Transfer-Encoding") == "quoted-printable" {
		msg.Body = quotedprintable.NewReader(msg.Body)
	}
	body, err := io.ReadAll(msg.Body)
	if err != nil {
		return err
	}
	_, encrypted := s.conn.TLSConnectionState()
	s.letters <- letter{s.to, subject, strings.TrimSpace(string(body)), encrypted}
	return nil
}

// configure reads a config with these keys under [notify.email].
func (s *server) configure(t *testing.T, keys ...string) notify.Config {
	dir := t.TempDir()
	for name, text := range map[string][]byte{"ca.pem": s.ca, "password": []byte(password + "\n")} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c, err := config.Parse(filepath.Join(dir, "daq.toml"), fmt.Appendf(nil, `
timezone = "America/St_Johns"
device = [{ name = "strain", driver = "gsv3", port = "sim" }]
job = [{ device = "strain" }]
[notify.email]
server = %q
user = "daq"
from = "Brücke <daq@example.org>"
%s`, s.address, strings.Join(keys, "\n")))
	if err != nil {
		t.Fatal(err)
	} else if c.NotReady != nil {
		t.Fatal(c.NotReady)
	}
	return c.Alarms.Config
}

const (
	toCrew       = `to = "crew@example.org"`
	trusting     = `ca_file = "ca.pem"`
	withPassword = `password_file = "password"`
)

func message(name string) notify.Message {
	return notify.NewMessage("pier", notify.Subject{Name: name}, notify.Raised, 1772359200e6, "it is 51 °C")
}

func TestALetterArrivesWithEachKindOfEncryption(t *testing.T) {
	for _, encryption := range []string{notify.StartTLS, notify.ImplicitTLS, notify.NoTLS} {
		s := startServer(t, encryption)
		route := s.configure(t, toCrew, trusting, withPassword, "tls = '"+encryption+"'").Routes[0]
		if answer, err := route.Send(deadline.Context(t), message("Süd\r\nBcc: x@example.org")); err != nil || !strings.Contains(answer, "queued") {
			t.Fatalf("%s: got %q, %v", encryption, answer, err)
		}
		const subject = "pier: alarm raised: Süd  Bcc: x@example.org"
		want := letter{"crew@example.org", subject, subject + ": it is 51 °C (2026-03-01 10:00:00 UTC)", encryption != notify.NoTLS}
		if got := deadline.Receive(t, s.letters); got != want {
			t.Errorf("%s: got %v", encryption, got)
		}
		if name := s.greeted.Load().(string); !strings.Contains(name, ".") {
			t.Errorf("greeted as %q", name)
		}
	}
}

func TestThePasswordGoesOnlyToATrustedServer(t *testing.T) {
	for _, c := range []struct{ offered, key, want string }{
		{notify.NoTLS, trusting, "does not support STARTTLS"},
		{notify.StartTLS, "", "ca_file"},
		{notify.ImplicitTLS, "tls = 'implicit'", "ca_file"},
	} {
		s := startServer(t, c.offered)
		_, err := s.configure(t, toCrew, withPassword, c.key).Routes[0].Send(deadline.Context(t), message("overload"))
		if err == nil || !strings.Contains(err.Error(), c.want) || s.logins.Load() > 0 {
			t.Errorf("%s: got %v after %d logins", c.offered, err, s.logins.Load())
		}
	}
}

func TestAWrongPasswordIsReportedButNotShown(t *testing.T) {
	t.Setenv("SMTP_PASSWORD", "mistyped")
	route := startServer(t, notify.StartTLS).configure(t, toCrew, trusting, `password = "${SMTP_PASSWORD}"`).Routes[0]
	if _, err := route.Send(deadline.Context(t), message("overload")); err == nil || !strings.Contains(err.Error(), "535") || strings.Contains(err.Error(), "mistyped") {
		t.Errorf("got %v", err)
	}
}

func TestAWrongPasswordIsTriedOnceForAllRecipients(t *testing.T) {
	s := startServer(t, notify.StartTLS)
	var sending sync.WaitGroup
	for _, route := range s.configure(t, trusting, `password = "old"`, `to = ["a@example.org", "b@example.org", "c@example.org"]`).Routes {
		sending.Go(func() {
			if _, err := route.Send(deadline.Context(t), message("overload")); err == nil || !strings.Contains(err.Error(), "535") {
				t.Errorf("got %v", err)
			}
		})
	}
	if sending.Wait(); s.logins.Load() != 1 {
		t.Errorf("%d logins", s.logins.Load())
	}
}

func TestASilentServerDoesNotHoldUpAStop(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	route := (&server{address: listener.Addr().String()}).configure(t, toCrew, withPassword).Routes[0]
	ctx, stop := context.WithCancel(deadline.Context(t))
	go func() {
		conn, err := listener.Accept()
		if stop(); err == nil {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	if _, err := route.Send(ctx, message("overload")); err == nil || strings.Contains(err.Error(), "timeout") {
		t.Errorf("got %v", err)
	}
}

// forgetful is a journal that keeps nothing.
type forgetful struct{}

func (forgetful) Record(daq.Event)    {}
func (forgetful) Note(string) string  { return "" }
func (forgetful) SetNote(_, _ string) {}

func TestNeitherARefusedLetterNorADeadMailboxHoldsUpTheNext(t *testing.T) {
	s := startServer(t, notify.StartTLS)
	n := notify.New(s.configure(t, trusting, withPassword, `to = ["nobody@example.org", "crew@example.org"]`), forgetful{}, slog.New(slog.DiscardHandler))
	for _, name := range []string{"spam", "first", "second"} {
		n.Post(message(name))
	}
	var running sync.WaitGroup
	t.Cleanup(func() { deadline.Wait(t, running.Wait) })
	running.Go(func() { n.Run(t.Context(), func() {}) })
	for _, name := range []string{"first", "second"} {
		if got := deadline.Receive(t, s.letters); got.to != "crew@example.org" || got.subject != "pier: alarm raised: "+name ||
			!strings.HasSuffix(got.body, "(2026-03-01 06:30:00 -03:30)") {
			t.Errorf("got %v, want %s", got, name)
		}
	}
}
