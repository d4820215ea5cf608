package acquire

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"
)

// Line is the settings of a serial line.
type Line struct {
	Baud     int
	DataBits int
	Parity   byte // 'N', 'E' or 'O'
	StopBits int
	RTSCTS   bool // hardware handshake
	RTSLow   bool // DTR is always high; some adapters draw their power from the difference
}

// String returns the usual short form, such as "2400 7E1".
func (l Line) String() string {
	text := fmt.Sprintf("%d %d%c%d", l.Baud, l.DataBits, l.Parity, l.StopBits)
	if l.RTSCTS {
		text += " with RTS/CTS"
	}
	if l.RTSLow {
		text += " with RTS low"
	}
	return text
}

// Conn is an open transport. One goroutine at a time uses it.
type Conn interface {
	// Read returns what has arrived, waiting up to wait for the first byte.
	// A timeout is (0, nil).
	Read(p []byte, wait time.Duration) (int, error)
	// Write sends all of p within a bounded time, or fails.
	Write(p []byte) error
	Close() error
}

// Dial opens a serial port or a tcp://host:port address. The name is resolved
// anew each time, so a link follows its adapter to a new number.
func Dial(ctx context.Context, name string, line Line) (Conn, error) {
	if address, ok := strings.CutPrefix(name, "tcp://"); ok {
		return dialTCP(ctx, address)
	}
	return openSerial(name, line)
}

const (
	// cancelLatency is the longest that a read ignores its context.
	cancelLatency = 100 * time.Millisecond
	writeTimeout  = 2 * time.Second
)

// Port is a driver's hold on a transport, for the length of one call.
type Port struct {
	Conn    Conn
	Capture io.Writer // if set, gets a copy of every byte read; it must not block
}

// Read returns what has arrived, waiting up to wait for the first byte. A
// timeout is (0, nil). It does not allocate.
func (p *Port) Read(ctx context.Context, buffer []byte, wait time.Duration) (int, error) {
	for {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		step := min(max(wait, 0), cancelLatency)
		n, err := p.Conn.Read(buffer, step)
		if n > 0 && p.Capture != nil {
			_, _ = p.Capture.Write(buffer[:n]) // a failing capture must not stop the measurement
		}
		if wait -= step; n > 0 || err != nil || wait <= 0 {
			return n, err
		}
	}
}

// Write sends data, or fails within a bounded time.
func (p *Port) Write(data []byte) error { return p.Conn.Write(data) }

// Drain discards input until the line has been silent for quiet, and fails if
// that has not happened within limit. With a quiet of 0 it discards only what
// has already arrived.
func (p *Port) Drain(ctx context.Context, quiet, limit time.Duration) error {
	var buffer [512]byte
	for deadline := time.Now().Add(limit); ; {
		n, err := p.Read(ctx, buffer[:], quiet)
		if n == 0 || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the line did not fall silent within %v (check the driver, baud rate and wiring)", limit)
		}
	}
}
