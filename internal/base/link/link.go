// Package link makes connections that time out on progress, not on length: a slow
// transfer may take hours, and a stalled one fails. It also words their faults.
package link

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
)

// Dialer makes TCP connections that are closed once a read or write has waited for Patience with nothing moving either way.
type Dialer struct {
	Patience time.Duration // a minute if zero
	// Idle, if set, reports that no answer is due, so that silence is no fault.
	Idle func() bool
}

// DialContext is as for a [net.Dialer].
func (d Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	d.Patience = cmp.Or(d.Patience, time.Minute)
	dialer := net.Dialer{Timeout: 30 * time.Second, KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 2 * time.Minute}}
	socket, err := dialer.DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: socket}
	c.open, c.end = context.WithCancelCause(context.Background())
	go c.watch(d)
	return c, nil
}

type conn struct {
	net.Conn
	open           context.Context
	end            context.CancelCauseFunc
	moved, waiting atomic.Int64
}

func (c *conn) Read(p []byte) (int, error)  { return c.move(c.Conn.Read, p) }
func (c *conn) Write(p []byte) (int, error) { return c.move(c.Conn.Write, p) }

func (c *conn) move(call func([]byte) (int, error), p []byte) (int, error) {
	c.waiting.Add(1)
	defer c.waiting.Add(-1)
	n, err := call(p)
	if c.moved.Add(int64(n)); err != nil {
		err = cmp.Or(context.Cause(c.open), err)
	}
	return n, err
}

func (c *conn) Close() error {
	c.end(net.ErrClosed)
	return c.Conn.Close()
}

func (c *conn) watch(d Dialer) {
	const looks = 4
	ticker := time.NewTicker(d.Patience / looks)
	defer ticker.Stop()
	var before [2]int64
	for still := 0; still < looks; {
		select {
		case <-c.open.Done():
			return
		case <-ticker.C:
		}
		// On a slow link the system's buffer drains long after the last write has returned.
		now := [2]int64{c.moved.Load(), unsent(c.Conn)}
		if still++; now != before || c.waiting.Load() == 0 || d.Idle != nil && d.Idle() {
			still = 0
		}
		before = now
	}
	c.end(stalled(d.Patience))
	_ = c.Conn.Close() // its user hears of the stall
}

type stalled time.Duration

func (s stalled) Error() string { return fmt.Sprintf("nothing has moved for %v", time.Duration(s)) }

// Cause returns the stall that ended a connection of a [Dialer], which libraries may not pass on, or else err.
func Cause(connection net.Conn, err error) error {
	if c, ok := connection.(*conn); ok {
		if stall, ok := errors.AsType[stalled](context.Cause(c.open)); ok {
			return stall
		}
	}
	return err
}

// TLS trusts the system's authorities, and those in a PEM text.
func TLS(authorities string) *tls.Config {
	config := &tls.Config{ClientSessionCache: tls.NewLRUClientSessionCache(1)}
	if authorities != "" {
		if config.RootCAs, _ = x509.SystemCertPool(); config.RootCAs == nil {
			config.RootCAs = x509.NewCertPool()
		}
		config.RootCAs.AppendCertsFromPEM([]byte(authorities))
	}
	return config
}

// IsUntrusted reports whether err is about the server's certificate.
func IsUntrusted(err error) bool {
	_, ok := errors.AsType[*tls.CertificateVerificationError](err)
	return ok
}

// Explain words a fault of the network as a cause and a remedy.
func Explain(err error) string {
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	cause := Quote(err.Error())
	switch {
	case IsUntrusted(err):
		return cause + " (name the server's CA in ca_file, and check the host name and this machine's clock)"
	case notTLS:
		return "the server does not speak TLS there (check the scheme and the port)"
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		cause = "the connection broke off"
	}
	return cause + " (check the address, the network and that the server runs)"
}

// Quote makes a server's words fit for a log: one short, printable line without the secrets.
func Quote(text string, secrets ...string) string {
	const most = 300
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[secret]")
		}
	}
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
	return fmt.Sprintf("%.*s", most, strings.Join(words, " "))
}
