package notify

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"regexp"
	"time"

	"github.com/wneessen/go-mail/smtp"
)

const (
	// RFC 5321, 4.5.3.2. A client that gives up sooner after the final dot sends a mail twice.
	replyWait, acceptanceWait = 5 * time.Minute, 10 * time.Minute
	goodbyeWait               = time.Second
	// maxReplies bounds all that a server may send during one attempt.
	maxReplies = 1 << 20
)

// send delivers a letter on a connection of its own. The addresses are in angle brackets.
func (s *MailServer) send(ctx context.Context, from, to string, letter io.WriterTo) (answer string, err error) {
	conn, err := (&net.Dialer{Timeout: connectTimeout}).DialContext(ctx, "tcp", s.address())
	if err != nil {
		return "", s.explain(err)
	}
	host, _ := os.Hostname() // without one, the address will do
	return s.converse(ctx, conn, ownName(host, conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr()), from, to, letter)
}

func (s *MailServer) converse(ctx context.Context, conn net.Conn, name, from, to string, letter io.WriterTo) (answer string, err error) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(replyWait)) // for the greeting; a failure shows there
	session := &mailConn{Conn: conn, replies: io.LimitReader(conn, maxReplies), wait: replyWait}
	client, err := s.greet(session, name)
	if err != nil {
		return "", s.explain(err)
	}
	defer func() {
		session.wait = goodbyeWait
		_ = client.Quit() // the outcome is settled
	}()
	if err := s.logIn(client); err != nil {
		return "", err
	}

	var body io.WriteCloser
	if err = client.Mail(from); err == nil {
		err = client.Rcpt(to)
	}
	if err == nil {
		body, err = client.Data()
	}
	if err == nil {
		_, err = letter.WriteTo(body)
	}
	if err != nil {
		return "", s.explain(err)
	}
	session.wait = acceptanceWait
	if err := body.Close(); errors.Is(err, os.ErrDeadlineExceeded) {
		return "", unconfirmed(s.fault(tooSlow(acceptanceWait), "see the server's log"))
	} else if err != nil {
		return "", s.explain(err)
	}
	return body.(*smtp.DataCloser).ServerResponse(), nil
}

// greet opens the session, with the encryption that the config asks for.
func (s *MailServer) greet(conn net.Conn, name string) (*smtp.Client, error) {
	encryption := &tls.Config{ServerName: s.Host, MinVersion: tls.VersionTLS12}
	if s.CA != "" {
		encryption.RootCAs = x509.NewCertPool()
		encryption.RootCAs.AppendCertsFromPEM([]byte(s.CA))
	}
	if s.TLS == ImplicitTLS {
		conn = tls.Client(conn, encryption)
	}
	client, err := smtp.NewClient(conn, s.Host)
	if err != nil {
		return nil, err
	}
	if err := client.Hello(name); err != nil || s.TLS != StartTLS {
		return client, err
	}
	if offered, _ := client.Extension("STARTTLS"); !offered {
		return nil, errors.New("the server does not support STARTTLS")
	}
	return client, client.StartTLS(encryption)
}

var fullName = regexp.MustCompile(`^([[:alnum:]](-*[[:alnum:]])*\.)+[[:alpha:]](-*[[:alnum:]])+$`)

// ownName is what to greet with: a full domain name, or else an address literal (RFC 5321, 4.1.1.1).
func ownName(host string, address netip.Addr) string {
	switch address = address.Unmap().WithZone(""); {
	case fullName.MatchString(host):
		return host
	case address.Is6():
		return fmt.Sprintf("[IPv6:%v]", address)
	}
	return fmt.Sprintf("[%v]", address)
}

// mailConn bounds how much a server sends, and how long each of its replies may take.
type mailConn struct {
	net.Conn
	replies io.Reader
	wait    time.Duration
}

// Write starts the wait for the reply anew.
func (c *mailConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.wait)) // it fails only on a closed connection, as Write will
	return c.Conn.Write(p)
}

func (c *mailConn) Read(p []byte) (int, error) { return c.replies.Read(p) }
