package modbus

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

// capture is a file of requests and replies that is being decoded.
type capture struct {
	framings     []modbus.Framing
	replyAddress uint8
	request      modbus.Request // the last one, until it is answered
	reply        modbus.Reply   // in hand
	answer       []byte         // the frame of the last reply that had a request
}

// decode calls rows for each reply. The request has no Count unless it is in the file.
func (c *capture) decode(file io.Reader, emit func(acquire.Decoded) error,
	rows func([]acquire.Decoded, modbus.Request) ([]acquire.Decoded, error),
) error {
	return dialog.Decoder{Split: c.split, Noun: "Modbus frame", Rows: func(list []acquire.Decoded, _ []byte) ([]acquire.Decoded, error) {
		var request modbus.Request
		if c.reply.Fits(c.request) {
			request, c.request = c.request, request
		}
		return rows(list, request)
	}}.Decode(file, emit)
}

// split takes a frame that reads both ways for a request, unless it answers the one before.
func (c *capture) split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	for _, framing := range c.framings {
		request, requestSize := framing.ParseRequest(data)
		reply, replySize := framing.ParseReply(data)
		reply = readdressed(reply, c.request, c.replyAddress)
		answers := replySize > 0 && reply.Fits(c.request) && request != c.request
		switch {
		case requestSize > 0 && !answers:
			c.request = request
			return requestSize, dialog.Filler
		case (requestSize == 0 || replySize == 0) && quiet != dialog.End:
			return 0, dialog.Whole
		case replySize > 0 && bytes.Equal(data[:replySize], c.answer):
			// It is a gateway's copy if nothing is asked, or the true reply follows.
			_, nextRequest := framing.ParseRequest(data[replySize:])
			next, nextSize := framing.ParseReply(data[replySize:])
			if (nextRequest == 0 || nextSize == 0) && quiet != dialog.End {
				return 0, dialog.Whole
			}
			if !reply.Fits(c.request) || nextRequest <= 0 && nextSize > 0 && next.Fits(c.request) {
				return replySize, dialog.Filler
			}
			fallthrough
		case replySize > 0:
			if c.reply = reply; reply.Fits(c.request) {
				c.answer = append(c.answer[:0], data[:replySize]...)
			}
			return replySize, dialog.Whole
		}
	}
	if data[0] == 0 {
		return 1, dialog.Filler // an RS-485 line without bias makes one as a sender lets go
	}
	return 1, dialog.Junk
}

// decodeRaw gives each register as a uint16, since no config says what it is.
func decodeRaw(file io.Reader, emit func(acquire.Decoded) error) error {
	c := &capture{framings: []modbus.Framing{modbus.RTU, modbus.TCP}}
	return c.decode(file, emit, func(rows []acquire.Decoded, request modbus.Request) ([]acquire.Decoded, error) {
		reply, place := c.reply, "%s %d"
		row := acquire.Decoded{Channel: tableNames[reply.Table], Text: fmt.Sprint("address ", reply.Unit)}
		if reply.Exception != 0 {
			row.Status = daq.InstrumentError(uint32(reply.Exception))
			return append(rows, row), nil
		}
		count := int(request.Count)
		if count == 0 {
			if count, place = len(reply.Data)/2, "%s ?+%d"; reply.Table < modbus.Holding {
				count = 8 * len(reply.Data)
			}
		}
		for i := range count {
			r := register{table: reply.Table, address: int(request.Address) + i, kind: "uint16", scale: 1}
			row.Channel, row.Value, row.HasValue = fmt.Sprintf(place, tableNames[r.table], r.address), r.read(request, reply).Value, true
			rows = append(rows, row)
		}
		return rows, nil
	})
}

// Decode reads a capture by the device's registers. It passes over the replies of other addresses.
func (d *driver) Decode(file io.Reader, emit func(acquire.Decoded) error) error {
	c, groups, hasRequests := &capture{framings: []modbus.Framing{d.framing}, replyAddress: d.replyAddress}, d.plan(), false
	return c.decode(file, emit, func(rows []acquire.Decoded, request modbus.Request) (_ []acquire.Decoded, err error) {
		hasRequests = hasRequests || request.Count > 0 || c.request.Count > 0
		switch {
		case c.reply.Unit != d.address:
			return rows, nil
		case request.Count == 0 && hasRequests:
			return rows, errors.New("the reply does not answer the request before it")
		case request.Count == 0:
			if request, err = d.onlyRequest(groups, c.reply); err != nil {
				return rows, err
			}
		}
		for _, r := range d.registers {
			if r.within(request) {
				reading := r.read(request, c.reply)
				rows = append(rows, acquire.Decoded{
					Channel: r.Name, Unit: r.Unit, Value: reading.Value, HasValue: reading.Status.HasValue(), Status: reading.Status,
				})
			}
		}
		return rows, nil
	})
}

// onlyRequest finds what a reply answers in a file without requests.
func (d *driver) onlyRequest(groups []group, reply modbus.Reply) (only modbus.Request, _ error) {
	reply.Transaction = 0
	fits := 0
	for _, g := range groups {
		if request := d.requestFor(g); reply.Fits(request) {
			only, fits = request, fits+1
		}
	}
	if fits != 1 {
		return only, fmt.Errorf("the reply fits %d of the device's requests (record the requests too, as the key capture does)", fits)
	}
	return only, nil
}
