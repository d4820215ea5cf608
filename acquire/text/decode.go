package text

import (
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// Decode reads a file of the instrument's lines. A record's number is that of its line.
func (d *driver) Decode(capture io.Reader, emit func(acquire.Decoded) error) error {
	f := &file{description: d.description, lines: newSplitter(d.description), number: 1}
	capture = transform.NewReader(capture, unicode.BOMOverride(transform.Nop)) // as Windows saves text
	err := dialog.Decoder{Split: f.split, Noun: "line", Rows: f.rows}.Decode(capture, func(row acquire.Decoded) error {
		row.Record = f.number
		return emit(row)
	})
	if err == nil && !f.matched && f.passedOver != nil {
		return emit(acquire.Decoded{Record: f.number, Problem: f.passedOver.Error()})
	}
	return err
}

// file is one call of Decode.
type file struct {
	*description
	lines   splitter
	number  int64 // of the line in hand
	afterCR bool
	next    int // the request whose reply is due

	readings []acquire.Reading
	matched  bool
	// passedOver is the last sound sentence of a kind that no template is for.
	// A receiver sends many, so it is a complaint only if nothing matches.
	passedOver error
}

func (f *file) split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	size, kind := f.lines.split(data, quiet)
	if size == 0 {
		return size, kind
	}
	if end := string(data[:min(size, len(f.lines.terminator)+1)]); kind == dialog.Filler &&
		(end == "\r" || end == "\n" && !f.afterCR || end == string(f.lines.terminator)) {
		f.number++
	}
	f.afterCR = data[size-1] == '\r'
	return size, kind
}

// rows takes the requests in turn, since their replies may look alike. An echo tells whose turn it is.
func (f *file) rows(rows []acquire.Decoded, line []byte) ([]acquire.Decoded, error) {
	if i := slices.IndexFunc(f.requests, func(r *request) bool { return r.send != nil && isEcho(line, *r.send) }); i >= 0 {
		f.next = i
		return rows, nil
	}
	for i := range f.requests {
		turn := (f.next + i) % len(f.requests)
		r, reply := f.requests[turn], line
		if r.send != nil {
			reply = f.withoutEcho(line, *r.send)
		}
		var fits fit
		if f.readings, fits = r.read(f.readings[:0], reply); fits == unmatched {
			continue
		}
		f.matched, f.next = true, turn+1
		for _, reading := range f.readings {
			rows = append(rows, acquire.Decoded{
				Channel: reading.Channel, Unit: reading.Unit, Value: reading.Value, HasValue: reading.Status.HasValue(), Status: reading.Status,
			})
		}
		return rows, nil
	}
	if f.isOwnCommand(line) {
		return rows, nil
	}
	complaint := fmt.Errorf(`line %d %s: "%s"%v`, f.number, noTemplate, show(line), nearestOf(f.requests...))
	if hasChecksum(line) {
		f.passedOver = complaint
		return rows, nil
	}
	return rows, complaint
}
