package acquire

import (
	"context"
	"time"

	"github.com/daq/daq/internal/base/telnet"
	"github.com/daq/daq/internal/base/wait"
)

// Bus is one port and the devices that take turns on it. The port opens when
// a device first needs it.
type Bus struct {
	dial func(context.Context) (Conn, error)
	turn wait.Turn // its holder owns the fields below

	conn *watchedConn
	// answering holds the devices that have connected since conn was opened and not failed since.
	// One that is false must connect again all the same.
	answering map[*Device]bool
	// interrupted is a device whose work was cut short, so that its instrument may still be sending.
	interrupted *Device
	shared      any // see [watchedConn.Shared]
}

// NewBus returns a bus that opens its port with dial.
func NewBus(dial func(context.Context) (Conn, error)) *Bus {
	return &Bus{dial: dial, turn: wait.NewTurn(), answering: map[*Device]bool{}}
}

// Open opens the port ahead of its first use, to learn whether it is free.
func (b *Bus) Open(ctx context.Context) error {
	if err := b.turn.Take(ctx); err != nil {
		return err
	}
	defer b.turn.Give()
	return b.open(ctx)
}

// Close closes the port once it is free. A later use opens it again.
func (b *Bus) Close() {
	b.turn.Lock()
	defer b.turn.Give()
	b.hangUp()
}

func (b *Bus) open(ctx context.Context) error {
	if b.conn != nil {
		return nil
	}
	ctx, detector := telnet.Watch(ctx)
	var networked bool
	conn, err := b.dial(context.WithValue(ctx, networkedKey{}, &networked))
	if err == nil {
		b.conn = &watchedConn{Conn: conn, bus: b, telnet: detector, networked: networked, opened: time.Now()}
	}
	return err
}

// drop takes note that d has failed. The port is closed if it is at fault, or
// may be because nothing on it answers; one dead address does not disturb the rest.
func (b *Bus) drop(d *Device) {
	if b.answering[d] || b.interrupted == d {
		b.reconnectAll() // its instrument may still be sending
	}
	delete(b.answering, d)
	b.clearInterrupted(d)
	if b.broken() || len(b.answering) == 0 && (d.refused || !b.mayBeDeaf()) {
		b.hangUp()
	}
}

// longestDeafness is how long the far end of a port may ignore requests after it was opened.
const longestDeafness = 10 * time.Second

// mayBeDeaf reports whether the request that failed went out soon after the port was opened.
// Some gateways and Arduinos are deaf then, so opening it anew would repeat the failure for ever.
func (b *Bus) mayBeDeaf() bool {
	if b.conn == nil {
		return false
	}
	asked := b.conn.written
	b.conn.written = time.Time{}
	return !asked.IsZero() && asked.Sub(b.conn.opened) < longestDeafness
}

// reconnectAll has each device connect again before its next work, which drains the line.
func (b *Bus) reconnectAll() {
	for d := range b.answering {
		b.answering[d] = false
	}
}

// clearInterrupted notes that d's instrument no longer needs to be stopped.
func (b *Bus) clearInterrupted(d *Device) {
	if b.interrupted == d {
		b.interrupted = nil
	}
}

func (b *Bus) broken() bool { return b.conn != nil && b.conn.failed }

func (b *Bus) hangUp() {
	if b.conn != nil {
		_ = b.conn.Close() // it is given up either way
		b.conn = nil
	}
	clear(b.answering)
}

// watchedConn remembers a failure of the transport, whatever a driver makes of the error.
type watchedConn struct {
	Conn
	bus       *Bus
	networked bool
	opened    time.Time
	written   time.Time // of the last request; zero if there was none since the last failure
	failed    bool
	bytesRead int64
	telnet    *telnet.Detector
}

// BytesRead lets a driver see whether another device has read from the port since it did.
func (c *watchedConn) BytesRead() int64 { return c.bytesRead }

// Networked reports whether the port is a TCP connection.
func (c *watchedConn) Networked() bool { return c.networked }

// Shared is where the drivers of a bus keep what they must know of each other's
// traffic. It lasts as long as the bus.
func (c *watchedConn) Shared() *any { return &c.bus.shared }

// Redial opens the port anew, for a protocol in which a closed connection is no fault.
func (c *watchedConn) Redial(ctx context.Context) error {
	_ = c.Close() // first, as the far end may allow only one
	conn, err := c.bus.dial(ctx)
	if c.failed = err != nil; err == nil {
		c.Conn = conn
	}
	return err
}

func (c *watchedConn) Read(p []byte, wait time.Duration) (int, error) {
	n, err := c.Conn.Read(p, wait)
	c.bytesRead += int64(n)
	c.failed = c.failed || err != nil
	return n, err
}

func (c *watchedConn) Write(p []byte) error {
	c.written = time.Now()
	err := c.Conn.Write(p)
	c.failed = c.failed || err != nil
	return err
}
