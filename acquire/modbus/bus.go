package modbus

import (
	"bytes"
	"context"
	"math"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

const (
	// frameGap is the silence that ends a frame which nobody waits for. The
	// standard's 3.5 characters cannot be seen through a USB adapter or a network.
	frameGap      = 50 * time.Millisecond
	shortestReply = 5
)

// bus is what the devices on one port share. It outlasts a connection, as a late reply may.
type bus struct {
	dialog.Dialog
	port    *acquire.Port
	units   [256]*unit
	drivers map[*driver]bool // true of those whose instrument answers
	absent  int              // how many instruments and registers are being looked for

	opened      time.Time
	deaf        time.Duration // how old the last connection was when it began to answer
	answered    bool          // this one has
	pause       time.Duration // what the device asked last needs after its reply
	transaction uint16
	echoes      bool // a request has come back

	// The exchange in hand.
	replyAddress uint8
	framing      modbus.Framing
	request      modbus.Request
	frame        []byte
	echoDue      bool
	credited     modbus.Request // the oldest request that its reply fits
	data         []byte
}

// busOf returns what the port's devices share, or own if the port is not a shared one.
func busOf(port *acquire.Port, own *bus) *bus {
	if conn, ok := port.Conn.(dialog.Bus); ok {
		if shared, ok := (*conn.Shared()).(*bus); ok {
			return shared
		}
		own = newBus()
		*conn.Shared() = own
	}
	if own == nil {
		return newBus()
	}
	return own
}

func newBus() *bus {
	b := &bus{drivers: map[*driver]bool{}}
	b.Dialog = dialog.Dialog{Split: b.split, Unasked: b.noteLate, AfterDamage: 2 * frameGap, Shortest: shortestReply}
	return b
}

// attach takes the port of a driver's call.
func (b *bus) attach(port *acquire.Port, d *description) {
	if b.port == nil || b.port.Conn != port.Conn {
		b.opened, b.answered = time.Now(), false
	}
	b.port, b.framing, b.Timeout, b.Quiet = port, d.framing, d.timeout, max(d.timeout/2, 2*frameGap)
	b.replyAddress = d.replyAddress
	b.Follow(port)
}

// split cuts frames by their length. It looks for an echo first, since some requests read as sound replies.
func (b *bus) split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	if b.echoDue && bytes.HasPrefix(data, b.frame) {
		b.echoDue, b.echoes = false, true
		return len(b.frame), dialog.Filler
	}
	if b.echoDue && bytes.HasPrefix(b.frame, data) {
		if quiet < b.Quiet {
			return 0, dialog.Filler
		}
		if b.echoes {
			return len(data), dialog.Junk
		}
	}
	switch _, size := b.framing.ParseReply(data); {
	case size > 0:
		return size, dialog.Whole
	case size == 0 && (quiet < frameGap || quiet < b.Quiet && (b.framing == modbus.TCP || data[0] == b.request.Unit)):
		return 0, dialog.Whole
	}
	return 1, dialog.Junk
}

// noteLate takes what comes while no reply is awaited, or is another unit's.
func (b *bus) noteLate(m dialog.Message) {
	if reply, size := b.framing.ParseReply(m.Bytes); size > 0 && b.units[reply.Unit] != nil {
		u := b.units[reply.Unit]
		_, found := u.credit(reply, m.Bytes)
		u.late = u.late || found
	}
}

func (b *bus) judge(m dialog.Message) dialog.Verdict {
	reply, _ := b.framing.ParseReply(m.Bytes)
	if reply = readdressed(reply, b.request, b.replyAddress); reply.Fits(b.request) {
		b.credited, _ = b.units[reply.Unit].credit(reply, m.Bytes)
		return dialog.Reply
	}
	u, sameUnit, sameTransaction := b.units[reply.Unit], reply.Unit == b.request.Unit, reply.Transaction == b.request.Transaction
	if u != nil && slices.ContainsFunc(u.unanswered, func(earlier sent) bool { return reply.Fits(earlier.Request) }) {
		return dialog.Other // a late one
	}
	if mayBeNeighbours := u != nil && !sameUnit && (b.framing == modbus.RTU || !sameTransaction); !mayBeNeighbours {
		b.Refuse(difference(reply, b.request, b.framing))
	}
	if !sameUnit || !sameTransaction {
		return dialog.Other
	}
	b.noteLate(m)
	return dialog.Damaged // of the wrong table or size
}

// readdressed gives a TCP reply the unit of its request, if one of the two is 0 or 255, which a server may use
// for itself, or if the reply's is the key reply_address. Any other unit could be a neighbour behind a gateway.
func readdressed(reply modbus.Reply, request modbus.Request, replyAddress uint8) modbus.Reply {
	isServer := func(unit uint8) bool { return unit == 0 || unit == math.MaxUint8 }
	sameTransaction := request.Transaction != 0 && reply.Transaction == request.Transaction // RTU has none
	if sameTransaction && (isServer(reply.Unit) || isServer(request.Unit) || reply.Unit == replyAddress) {
		reply.Unit = request.Unit
	}
	return reply
}

// send waits until the line has been silent for pause, and writes a request.
func (b *bus) send(ctx context.Context, request modbus.Request, pause time.Duration) error {
	if err := b.awaitSilence(ctx, max(pause, b.pause)); err != nil {
		return err
	}
	if b.framing == modbus.TCP {
		b.transaction = b.transaction%math.MaxInt16 + 1 // a frame that began with 0xFF would look like telnet
		request.Transaction = b.transaction
	}
	b.request, b.frame, b.echoDue, b.pause = request, b.framing.AppendRequest(b.frame[:0], request), true, pause
	u := b.units[request.Unit]
	u.unanswered = remember(u.unanswered, sent{request, time.Now()})
	if b.port.Capture != nil {
		// A reply means nothing without its request. A failing capture must not stop the measurement.
		_, _ = b.port.Capture.Write(b.frame)
	}
	return b.Send(b.frame)
}

// awaitSilence gives up on a line that never falls silent: the request will show what that means.
func (b *bus) awaitSilence(ctx context.Context, pause time.Duration) error {
	if pause == 0 && len(b.Pending()) == 0 {
		return nil // Modbus TCP numbers its replies, so what is waiting does no harm
	}
	rest := pause - time.Since(b.opened)
	for limit := time.Now().Add(pause + b.Timeout); ; {
		if err := b.Listen(ctx, max(rest, 0)); err != nil {
			return err
		}
		if rest = pause - time.Since(b.Heard()); len(b.Pending()) > 0 {
			rest = max(rest, dialog.Linger) // split ends it before long
		}
		if rest <= 0 || time.Now().After(limit) {
			return nil
		}
	}
}

// answer is a reply and when it came. Its Data is valid until the next exchange on the bus.
type answer struct {
	modbus.Reply
	dialog.Stamp
}

// receive awaits a reply that fits the request in hand.
func (b *bus) receive(ctx context.Context, wait time.Duration) (answer, error) {
	m, err := b.Await(ctx, wait, b.judge)
	if err != nil {
		return answer{}, err
	}
	if !b.answered {
		b.answered, b.deaf = true, b.Sent().Sub(b.opened)
	}
	reply, _ := b.framing.ParseReply(m.Bytes)
	b.data, b.echoDue = append(b.data[:0], reply.Data...), false
	reply.Data = b.data
	// The dialog counts a pause of the process from its last read, which in Modbus TCP was a poll ago.
	m.Delayed = m.Delayed && m.At.Sub(b.Sent()) > time.Second
	return answer{reply, m.Stamp}, nil
}

// redial replaces a connection that is closed or stuck, and reports whether that worked.
func (b *bus) redial(ctx context.Context) bool {
	conn, ok := b.port.Conn.(interface{ Redial(context.Context) error })
	if !ok || conn.Redial(ctx) != nil {
		return false
	}
	b.opened, b.answered = time.Now(), false
	return true
}

// mayBeDeaf reports whether the connection has yet to answer, and the last request went out within limit of its start.
func (b *bus) mayBeDeaf(limit time.Duration) bool {
	return !b.answered && b.Sent().Sub(b.opened) < min(limit, dialog.LongestDeafness)
}
