package gmh

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/easybus"
)

// meterError is a meter's failure to give a value, while the port is sound.
type meterError string

func (e meterError) Error() string { return string(e) }

const (
	errUnsupported meterError = "not supported by this meter"
	errUnitMoving  meterError = "the unit keeps changing"
)

// fatal returns err unless it concerns one meter only.
func fatal(err error) error {
	if _, harmless := errors.AsType[meterError](err); harmless || dialog.Failed(err) {
		return nil
	}
	return err
}

const (
	// leastWait is the least that any reply is waited for.
	leastWait = 250 * time.Millisecond
	// turnaround gives a meter time to listen again after its reply.
	turnaround = 25 * time.Millisecond
	// afterDamage is the silence that ends a damaged reply.
	afterDamage   = 100 * time.Millisecond
	shortestFrame = 3
)

// reply is a frame and the time of its arrival.
type reply struct {
	easybus.Frame
	dialog.Stamp
}

// briefWait returns the wait for a reply that may well not come.
func (d *driver) briefWait() time.Duration { return min(leastWait+2*d.latency, d.dialog.Timeout) }

// ask sends a request, and sends it once more if the reply is damaged.
func (m *meter) ask(ctx context.Context, query easybus.Query, wait time.Duration) (got reply, err error) {
	d := m.driver
	d.asked = easybus.Frame{Address: m.address, Query: query}
	for range 2 {
		_, err = d.dialog.Exchange(ctx, easybus.AppendRequest(nil, m.address, query), wait, func(message dialog.Message) dialog.Verdict {
			frame, _, _ := easybus.Parse(message.Bytes)
			if !d.isAwaited(frame) {
				d.refuse(frame)
				return dialog.Other
			}
			got, d.latency = reply{frame, message.Stamp}, min(message.At.Sub(d.dialog.Sent()), wait)
			return dialog.Reply
		})
		if !errors.Is(err, dialog.ErrDamaged) {
			break
		}
	}
	if m.mismatch = nil; dialog.IsMismatch(err) {
		m.mismatch = err
	}
	if d.spokeLate[m.address] = false; got.Query == easybus.Unsupported {
		return reply{}, errUnsupported
	}
	return got, err
}

// refuse says how a frame differs from the awaited one, unless it may be another channel's late reply.
func (d *driver) refuse(frame easybus.Frame) {
	switch {
	case frame.Address == d.asked.Address:
		d.dialog.Refuse(fmt.Sprintf("the reply at address %d is to another query (raise timeout, and check that nothing else asks the meter)", frame.Address))
	case !slices.ContainsFunc(d.meters, func(m *meter) bool { return m.address == frame.Address }):
		d.dialog.Refuse(fmt.Sprintf("the reply comes from address %d, not %d (if that is this meter, write %[1]d in channels)", frame.Address, d.asked.Address))
	}
}

func (d *driver) isAwaited(frame easybus.Frame) bool {
	return frame.Address == d.asked.Address && (frame.Query == d.asked.Query || frame.Query == easybus.Unsupported)
}

// split takes the awaited reply for junk if what follows shows that it is made of pieces.
func (d *driver) split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	frame, size, err := easybus.Parse(data)
	_, isNumber := frame.Measurement()
	switch {
	case errors.Is(err, easybus.ErrIncomplete):
		return 0, dialog.Whole
	case err == nil && isRequest(frame):
		return size, dialog.Filler
	case err != nil || !frame.Known():
		return 1, dialog.Junk
	case !d.isAwaited(frame):
		return size, dialog.Whole
	case isNumber && len(data) < size+shortestFrame && quiet < dialog.Linger:
		return 0, dialog.Whole
	}
	// A reply that broke off takes the next one's header for its data, and leaves whole words over.
	// The same header again begins a copy.
	_, _, err = easybus.Parse(data[size:])
	wordsOver := len(data) >= size+shortestFrame && !errors.Is(err, easybus.ErrChecksum) && !bytes.HasPrefix(data[size:], data[:shortestFrame])
	if isNumber && wordsOver || easybus.Slipped(data, size) {
		return len(data), dialog.Junk
	}
	return size, dialog.Whole
}

// isRequest reports whether frame is one that only reads, as all of this driver's do.
func isRequest(frame easybus.Frame) bool { return !frame.Reply && frame.Words == 0 && !frame.Priority }

func (d *driver) noteLate(message dialog.Message) {
	if frame, _, _ := easybus.Parse(message.Bytes); !message.Junk {
		d.spokeLate[frame.Address] = true
	}
}
