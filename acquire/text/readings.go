package text

import (
	"bytes"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/text"
)

// fit is how well a line fits the templates.
type fit int

const (
	unmatched  fit = iota
	damaged        // it matches, but its checksum is wrong or absent
	unlabelled     // it matches, as its tail alone might
	labelled       // it matches, beginning with a word
	verified       // it matches, and its checksum is right
)

// read appends what a line says about the channels that readings lacks.
func (r *request) read(readings []acquire.Reading, line []byte) (_ []acquire.Reading, best fit) {
	for _, e := range r.entries {
		var f fit
		readings, f = e.read(readings, line)
		best = max(best, f)
	}
	return readings, best
}

func (r *request) matches(line []byte) bool {
	_, f := r.read(nil, line)
	return f != unmatched
}

func has(readings []acquire.Reading, channel string) bool {
	return slices.ContainsFunc(readings, func(r acquire.Reading) bool { return r.Channel == channel })
}

// read tries the errors first, since a code such as -999 fits a template too.
// A channel gets its reading from the first template that has it.
func (e *entry) read(readings []acquire.Reading, received []byte) ([]acquire.Reading, fit) {
	line := withoutZeros(received)
	f, bare := unlabelled, line
	if e.nearest = (difference{}); e.checksum {
		var right bool
		line = withoutBinary(line)
		if e.stripped, right = text.StripXOR(e.stripped[:0], line); right {
			f = verified
		} else {
			f = damaged
		}
		bare = e.stripped
	}
	for _, known := range e.errors {
		if !known.template.Match(bare) {
			continue
		}
		if f == damaged && len(bare) < len(line) {
			return appendStatus(readings, e.channels, daq.Checksum), damaged
		}
		return appendStatus(readings, e.channels, known.status), max(f, labelled) // an error needs no checksum
	}
	best := unmatched
	for _, template := range e.templates {
		if !template.Match(bare) {
			e.noteDifference(template, bare)
			continue
		}
		fits := f
		if f == unlabelled && template.Labelled() {
			fits = labelled
		}
		if len(line) == len(received) {
			e.width = len(line)
		} else if fits == unlabelled && e.mayLackFirst(line) {
			continue
		}
		earlier := readings
		for _, field := range template.Fields() {
			if !has(earlier, field.Name) {
				readings = append(readings, readingOf(field, f))
			}
		}
		best = max(best, fits)
	}
	return readings, best
}

// noteDifference keeps the place where a line has failed a template, unless that is at its very start.
func (e *entry) noteDifference(template *text.Template, line []byte) {
	rest, source := template.Mismatch()
	if found := (difference{rest, source}); len(line)-len(rest) > 1 && found.isNearerThan(e.nearest) {
		e.nearest = found
	}
}

// mayLackFirst reports whether the zero byte before a line may stand for a
// damaged digit or sign, since that is how a port delivers those too.
func (e *entry) mayLackFirst(line []byte) bool {
	signed := bytes.HasPrefix(line, []byte("+")) || bytes.HasPrefix(line, []byte("-"))
	return !signed && (e.parity || len(line) < e.width)
}

func readingOf(field text.Field, f fit) acquire.Reading {
	reading := acquire.Reading{Channel: field.Name, Unit: field.Unit}
	switch {
	case f == damaged:
		reading.Status, reading.Transient = daq.Checksum, true
	case math.IsNaN(field.Value):
		reading.Status, reading.Transient = daq.Missing, true
	case math.IsInf(field.Value, +1):
		reading.Status = daq.Overrange
	case math.IsInf(field.Value, -1):
		reading.Status = daq.Underrange
	default:
		reading.Value, reading.Resolution = field.Value, field.Resolution
	}
	return reading
}

// appendStatus gives a status to those of the channels that readings lacks.
func appendStatus(readings []acquire.Reading, channels []acquire.Channel, status daq.Status) []acquire.Reading {
	for _, channel := range channels {
		if has(readings, channel.Name) {
			continue
		}
		readings = append(readings, acquire.Reading{
			Channel: channel.Name, Unit: channel.Unit, Status: status, Transient: status != daq.Overrange && status != daq.Underrange,
		})
	}
	return readings
}

// hasChecksum reports whether a line has one that is right.
func hasChecksum(line []byte) bool {
	_, right := text.StripXOR(make([]byte, 0, 128), line)
	return right
}

// withoutBinary removes what is no text from ahead of an NMEA sentence. Many
// receivers send binary messages in between, which have no line end.
func withoutBinary(line []byte) []byte {
	start := bytes.LastIndexByte(line, '$')
	isBinary := func(b byte) bool { return b < ' ' && b != '\t' || b > '~' }
	if start > 0 && (line[start-1] == '$' || slices.ContainsFunc(line[:start], isBinary)) && hasChecksum(line[start:]) {
		return line[start:]
	}
	return line
}
