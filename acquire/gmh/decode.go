package gmh

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/easybus"
)

// lookAhead holds a frame, a rival that starts inside it, and the frame after that.
const lookAhead = 36

// decoder reads a capture. Each value gets the unit that its address last reported.
type decoder struct {
	emit   func(acquire.Decoded) error
	record int64
	offset int64
	junk   int64 // unreadable bytes just before offset
	seen   [256]bool
	units  [256]string
}

func decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	d, reader := &decoder{emit: emit}, bufio.NewReader(capture)
	for {
		window, err := reader.Peek(lookAhead)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if len(window) == 0 {
			return d.reportJunk()
		}
		size, err := d.step(window)
		if err != nil {
			return err
		}
		_, _ = reader.Discard(size) // they are in the buffer
		d.offset += int64(size)
	}
}

// step deals with the start of window, and returns how many bytes that took.
func (d *decoder) step(window []byte) (int, error) {
	frame, size, err := easybus.Parse(window)
	if err == nil && isEcho(window, frame, size) {
		return size, d.reportJunk()
	}
	if err != nil || !frame.Known() || easybus.Slipped(window, size) && !d.startsFrame(window[size:]) ||
		d.hasRival(window, frame, size) {
		d.junk++
		return 1, nil
	}
	if err := d.reportJunk(); err != nil {
		return 0, err
	}
	d.record++
	d.seen[frame.Address] = true
	return size, d.emit(d.row(frame))
}

// isEcho tells a request from a data word that looks like one: it is followed
// by its reply or, if there was none, by the next request.
func isEcho(window []byte, frame easybus.Frame, size int) bool {
	next, _, err := easybus.Parse(window[size:])
	return !frame.Reply && topicName(frame.Query) != "" &&
		(len(window) == size || err == nil && (!next.Reply || next.Address == frame.Address))
}

// hasRival reports whether a more credible reply starts inside frame. Nothing
// marks a header, so the remains of one reply can join the start of the next.
func (d *decoder) hasRival(window []byte, frame easybus.Frame, size int) bool {
	credit := count(d.junk == 0 || d.seen[frame.Address]) + count(d.startsFrame(window[size:]))
	for at := 1; at < size; at++ {
		rival, rivalSize, err := easybus.Parse(window[at:])
		if err != nil || !rival.Known() || at+rivalSize <= size {
			continue
		}
		familiar := d.seen[rival.Address] || rival.Address == frame.Address
		if count(familiar)+count(d.startsFrame(window[at+rivalSize:])) > credit {
			return true
		}
	}
	return false
}

// startsFrame reports whether rest may follow a frame.
func (d *decoder) startsFrame(rest []byte) bool {
	frame, _, err := easybus.Parse(rest)
	return len(rest) == 0 || err == nil && (frame.Known() || !frame.Reply && d.seen[frame.Address])
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (d *decoder) row(frame easybus.Frame) acquire.Decoded {
	row := acquire.Decoded{Record: d.record, Channel: addressName(frame.Address)}
	if frame.Query != easybus.Value && frame.Query != easybus.Unsupported {
		row.Channel += "_" + strings.ReplaceAll(topicName(frame.Query), "-", "_")
	}
	if frame.Query == easybus.Unit {
		d.units[frame.Address] = unitName(frame.Data)
	}
	switch number, isNumber := frame.Measurement(); {
	case !isNumber:
		row.Text = replyText(frame)
	case number.Failed:
		row.Unit, row.Status, row.Text = d.units[frame.Address], statusOf(number), errorText(number)
	default:
		row.Unit, row.Value, row.HasValue = d.units[frame.Address], number.Value(), true
	}
	return row
}

func (d *decoder) reportJunk() error {
	if d.junk == 0 {
		return nil
	}
	d.record++
	problem := fmt.Sprintf("offset %d: %d bytes are no EASYBus reply", d.offset-d.junk, d.junk)
	d.junk = 0
	return d.emit(acquire.Decoded{Record: d.record, Problem: problem})
}

func topicName(query easybus.Query) string {
	for _, t := range topics {
		if t.query == query {
			return t.name
		}
	}
	return ""
}
