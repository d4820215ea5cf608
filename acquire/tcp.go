package acquire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/daq/daq/internal/base/telnet"
)

// tcpConn is a serial device server in raw mode.
type tcpConn struct {
	conn   net.Conn
	telnet *telnet.Detector
}

// networkedKey is the context's key of a *bool that dialTCP sets. A bus cannot
// tell by the connection's type, since its dial function may wrap that.
type networkedKey struct{}

func dialTCP(ctx context.Context, address string) (Conn, error) {
	dialer := net.Dialer{
		Timeout: 3 * time.Second,
		// A device server that lost power sends no reset, and silence is normal for some instruments.
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 3 * time.Second, Interval: time.Second, Count: 3},
	}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w (check that the device server is on and in raw TCP server mode)", err)
	}
	if networked, ok := ctx.Value(networkedKey{}).(*bool); ok {
		*networked = true
	}
	return tcpConn{conn, telnet.From(ctx)}, nil
}

func (c tcpConn) Read(p []byte, wait time.Duration) (int, error) {
	n, err := c.read(p, wait)
	if n == 0 && err == nil {
		// A deadline that has passed, as after a pause of the process, hides bytes that are waiting.
		return c.read(p, time.Millisecond)
	}
	return n, err
}

func (c tcpConn) read(p []byte, wait time.Duration) (int, error) {
	if err := c.conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return 0, err
	}
	n, err := c.conn.Read(p)
	c.telnet.Hear(p[:n])
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return n, nil
	case errors.Is(err, io.EOF):
		return n, errors.New("the device server closed the connection")
	}
	return n, err
}

func (c tcpConn) Write(p []byte) error {
	if err := c.conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := c.conn.Write(p)
	return err
}

func (c tcpConn) Close() error { return c.conn.Close() }
