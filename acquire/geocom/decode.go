package geocom

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/geocom"
	"github.com/daq/daq/internal/instrument/totalstation"
)

func decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	return (&driver{unit: "gon"}).Decode(capture, emit)
}

// Decode shows sightings and corrections as values, and other replies as text.
func (d *driver) Decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	asked := unknownRPC
	rows := func(rows []acquire.Decoded, line []byte) ([]acquire.Decoded, error) {
		rpc := asked
		if asked = unknownRPC; isRequest(line) {
			_, err := fmt.Sscanf(string(line), "%%R1Q,%d", &asked)
			return rows, err
		}
		if isSignOn(line) {
			return append(rows, acquire.Decoded{Channel: "started", Text: "the instrument has started"}), nil
		}
		got, err := geocom.ParseReply(line)
		return d.appendRows(rows, rpc, reply{Reply: got}), err
	}
	return dialog.Decoder{Split: split, Noun: "GeoCOM reply", Rows: rows}.Decode(capture, emit)
}

const unknownRPC = -1

// appendRows goes by the reply's form if the capture lacks its request, which a reply does not name.
func (d *driver) appendRows(rows []acquire.Decoded, rpc int, got reply) []acquire.Decoded {
	answers := func(c call) (fits bool) {
		got.decimals, fits = got.Numbers(got.numbers[:c.numbers])
		return fits && (rpc == c.rpc || rpc == unknownRPC)
	}
	values := func(s totalstation.Sighting, from, to int) []acquire.Decoded {
		for i, channel := range d.Channels()[from:to] {
			rows = append(rows, acquire.Decoded{Channel: channel.Name, Unit: channel.Unit, Value: d.values(s)[from+i], HasValue: true})
		}
		return rows
	}
	if code := cmp.Or(got.Link, got.Code); code != 0 {
		return append(rows, acquire.Decoded{Channel: "error", Text: code.Meaning(), Status: daq.InstrumentError(uint32(code))})
	}
	if answers(getMeasurement) {
		if sighting, err := got.sighting(); err == nil {
			return values(sighting, 0, 3)
		}
	}
	if answers(getCorrections) && math.Abs(got.numbers[1]) < 0.1 { // so it is no zenith angle
		return values(totalstation.Sighting{PPM: got.numbers[0], Constant: got.numbers[1]}, 3, 5)
	}
	if len(got.Values) == 0 {
		return rows
	}
	return append(rows, acquire.Decoded{Channel: "reply", Text: string(bytes.ToValidUTF8(got.Values, []byte("?")))})
}
