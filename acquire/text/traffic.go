package text

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// traffic is what the devices of a bus must know of each other. It outlasts a connection.
type traffic struct {
	// reservedBy may get a late reply until reservedUntil, and the others wait.
	reservedBy    *driver
	reservedUntil time.Time
	// head is the start of a line that stalled, and whose tail may yet come.
	head []byte
}

func trafficOf(conn acquire.Conn) *traffic {
	bus, ok := conn.(dialog.Bus)
	if !ok {
		return &traffic{}
	}
	t, ok := (*bus.Shared()).(*traffic)
	if !ok {
		t = &traffic{}
		*bus.Shared() = t
	}
	return t
}

// reserveBus is holdBack for the other devices only.
func (d *driver) reserveBus() { d.bus.reservedBy, d.bus.reservedUntil = d, d.holdUntil() }

// awaitBus waits out another device's reservation.
func (d *driver) awaitBus(ctx context.Context) error {
	if wait := time.Until(d.bus.reservedUntil); d.bus.reservedBy != d && wait > 0 {
		return d.dialog.Listen(ctx, wait)
	}
	return nil
}

// noteHead remembers bytes that had no line end, since their tail may follow.
func (d *driver) noteHead(head []byte) {
	head = head[bytes.LastIndexAny(head, "\r\n")+1:]
	if head = bytes.Trim(head, " \t\x00"); len(head) > 0 {
		d.bus.head = append(d.bus.head[:0], head...)
	}
}

// noteUnfinished is noteHead at the end of a call. The tail may come to another device, or on a new connection.
func (d *driver) noteUnfinished() { d.noteHead(d.dialog.Pending()) }

// mayBeTail reports whether line may be the rest of one that stalled, and forgets that one.
// A prompt or noise has no line end either, so the head counts only if it would change a number.
func (d *driver) mayBeTail(r *request, line []byte) bool {
	head := d.bus.head
	if d.bus.head = head[:0]; len(head) == 0 {
		return false
	}
	const digits = "0123456789"
	number := bytes.TrimRight(head, ".")
	if len(bytes.TrimRight(number, digits)) < len(number) && bytes.IndexAny(line, digits+".") == 0 {
		return true
	}
	joined, _ := r.read(nil, slices.Concat(head, line))
	alone, _ := r.read(nil, line)
	return len(joined) > 0 && !slices.Equal(joined, alone)
}
