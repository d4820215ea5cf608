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

// decoder reads a capture. Each value gets the unit that its address last reported.
type decoder struct {
	emit   func(acquire.Decoded) error
	record int64
	offset int64
	junk   int64 // unreadable bytes just before offset
	framer framer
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
	frame, size := d.framer.next(window)
	if size == 0 {
		d.junk++
		return 1, nil
	}
	if err := d.reportJunk(); err != nil || !frame.Reply {
		return size, err
	}
	d.record++
	return size, d.emit(d.row(frame))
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
