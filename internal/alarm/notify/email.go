package notify

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/textproto"
	"strconv"
	"strings"
)

// The ways to encrypt the connection to a mail server, as the config names them.
const (
	StartTLS    = "starttls"
	ImplicitTLS = "implicit"
	NoTLS       = "none"
)

// MailServer says how to send e-mail.
type MailServer struct {
	Host           string
	Port           int
	TLS            string // StartTLS, ImplicitTLS or NoTLS
	CA             string // PEM certificates to trust in place of the system's
	User, Password string
	From           *netmail.Address

	logins logins
}

// Mailbox returns that of a recipient.
func (s *MailServer) Mailbox(to *netmail.Address) Mailbox { return Mailbox{s, to} }

// Email returns the route to one recipient. Each has a route of its own, so
// that a mailbox that is gone or full keeps no message from the others.
func Email(box Mailbox) Route {
	send := func(ctx context.Context, msg Message) (string, error) {
		return box.Send(ctx, Letter{ID: msg.ID, Subject: msg.title(), Text: msg.lines()})
	}
	return Route{
		Name: "email to " + box.Address(), Target: box.server.address(),
		send: send, settings: box.server.settings(), personal: true, destination: box.Address(),
	}
}

func (s *MailServer) settings() fingerprint {
	return fingerprintOf(s.address(), s.TLS, s.CA, s.User, s.Password, s.From.Address)
}

func (s *MailServer) address() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

// explain tells a refusal from an outage, and adds the remedy.
func (s *MailServer) explain(cause error) error {
	_, answered := errors.AsType[*textproto.Error](cause)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](cause)
	switch {
	case isPermanent(cause):
		return refused(s.fault(cause, "check from, to and user under [notify.email]"))
	case answered:
		return s.fault(cause, "the server is busy: try later")
	case untrusted:
		return s.fault(cause, "check the server's name and this computer's clock, or name the server's CA as ca_file")
	}
	return s.fault(cause, "check server and tls under [notify.email]")
}

func isPermanent(err error) bool {
	reply, ok := errors.AsType[*textproto.Error](err)
	return ok && reply.Code/100 == 5
}

func (s *MailServer) fault(cause error, remedy string) error {
	text := cause.Error()
	if reply, ok := errors.AsType[*textproto.Error](cause); ok { // whose own text escapes a password that it repeats
		text = fmt.Sprint(reply.Code, " ", reply.Msg)
	}
	return fmt.Errorf("%s: %s (%s)", s.address(), s.quote(text), remedy)
}

// quote makes a server's words fit to print.
func (s *MailServer) quote(text string) string {
	if s.Password != "" {
		text = strings.ReplaceAll(text, s.Password, "***")
	}
	return shorten(text, 300)
}
