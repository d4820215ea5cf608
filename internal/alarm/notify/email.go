package notify

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	netmail "net/mail"
	"strconv"
	"strings"

	"github.com/wneessen/go-mail"
)

// The ways to encrypt the connection to a mail server, as the config names them.
const (
	StartTLS    = "starttls"
	ImplicitTLS = "implicit"
	NoTLS       = "none"
)

// maxReplies bounds all that a server may send during one attempt.
const maxReplies = 1 << 20

// MailServer says how to send e-mail.
type MailServer struct {
	Host           string
	Port           int
	TLS            string // StartTLS, ImplicitTLS or NoTLS
	CA             string // PEM certificates to trust in place of the system's
	User, Password string
	From           *netmail.Address
}

// Email returns the route to one recipient. Each has a route of its own, so
// that a mailbox that is gone or full keeps no message from the others.
func Email(server MailServer, to *netmail.Address) Route {
	return Route{Name: "email to " + to.Address, Target: server.address(), send: func(ctx context.Context, msg Message) (string, error) {
		letter := server.compose(msg, to)
		err := server.send(ctx, letter)
		if !letter.IsDelivered() { // a failure to say goodbye afterwards does not matter
			return "", server.explain(err)
		}
		return server.address() + " answered " + server.quote(letter.ServerResponse()), nil
	}}
}

func (s MailServer) address() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

func (s MailServer) compose(msg Message, to *netmail.Address) *mail.Msg {
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	letter.FromMailAddress(s.From)
	letter.ToMailAddress(to)
	letter.Subject(msg.title())
	// The same ID in every attempt lets a mailbox drop a second copy.
	letter.SetMessageIDWithValue(msg.ID + s.From.Address[strings.LastIndex(s.From.Address, "@"):])
	letter.SetGenHeader("Auto-Submitted", "auto-generated") // asks for no out-of-office replies
	letter.SetBodyString(mail.TypeTextPlain, msg.dated(msg.Text)+"\n")
	return letter
}

func (s MailServer) send(ctx context.Context, letter *mail.Msg) error {
	encryption := &tls.Config{ServerName: s.Host, MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		encryption.RootCAs = x509.NewCertPool()
		encryption.RootCAs.AppendCertsFromPEM([]byte(s.CA))
	}
	// The library heeds ctx only while it dials, and leaves the connection open after
	// a failed login. So the end of ctx, which follows every attempt, closes it here.
	dial := func(dialing context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(dialing, network, address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		limited := limitedConn{conn, io.LimitReader(conn, maxReplies)}
		if s.TLS == ImplicitTLS {
			return tls.Client(limited, encryption), nil
		}
		return limited, nil
	}
	policy := mail.NoTLS
	if s.TLS == StartTLS {
		policy = mail.TLSMandatory
	}
	options := []mail.Option{
		mail.WithPort(s.Port), mail.WithDialContextFunc(dial), mail.WithTLSPolicy(policy), mail.WithTLSConfig(encryption),
		mail.WithoutNoop(), mail.WithoutRset(),
	}
	if s.User != "" {
		// These two work wherever a password does. The library uses them only over TLS or on this host.
		options = append(options, mail.WithUsername(s.User), mail.WithPassword(s.Password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
	}
	client, err := mail.NewClient(s.Host, options...)
	if err != nil {
		return err
	}
	return client.DialAndSendWithContext(ctx, letter)
}

// explain tells a refusal from an outage, and adds the remedy.
func (s MailServer) explain(cause error) error {
	with := func(remedy string) error {
		return fmt.Errorf("%s: %s (%s)", s.address(), s.quote(strings.TrimPrefix(fmt.Sprint(cause), "dial failed: ")), remedy)
	}
	if sending, ok := errors.AsType[*mail.SendError](cause); ok {
		if sending.ErrorCode()/100 == 5 {
			return refused(with("check from and to under [notify.email]"))
		}
		return with("the server is busy: try later")
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](cause); ok {
		return with("check the server's name and this computer's clock, or name the server's CA as ca_file")
	}
	return with("check server, tls, user and password under [notify.email]")
}

// quote makes a server's words fit to print.
func (s MailServer) quote(text string) string {
	if s.Password != "" {
		text = strings.ReplaceAll(text, s.Password, "***")
	}
	return shorten(text, 300)
}

type limitedConn struct {
	net.Conn
	reader io.Reader
}

func (c limitedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }
