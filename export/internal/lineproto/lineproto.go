// Package lineproto writes samples in InfluxDB's line protocol.
package lineproto

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/number"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/window"
)

// Encoder writes one line for each sample. The zero value is ready for use, and
// allocates nothing once it has seen its longest name and each status.
type Encoder struct {
	// WritesOK has the status written for every sample, to replace one that the server has.
	WritesOK bool

	key      []byte // measurement and tags of the current block
	statuses map[daq.Status]string
}

// AppendBlock appends the lines of b, each ended by a line feed.
func (e *Encoder) AppendBlock(dst []byte, b *daq.Block) []byte {
	e.key = append(appendKey(e.key[:0], b), ' ')
	for i, count := range b.Counts {
		dst = append(append(dst, e.key...), "value="...)
		dst = number.AppendDigits(dst, b.Scale.Digits(count), b.Scale.Decimals)
		if e.WritesOK || b.Doubtful || b.Scale.Clips(count) {
			dst = e.appendStatus(append(dst, ','), b.At(i).Status)
		}
		dst = appendTime(dst, b.Time(i))
	}
	for _, sample := range b.Samples {
		dst = e.appendFields(append(dst, e.key...), sample)
		dst = appendTime(dst, sample.Time)
	}
	return dst
}

func (e *Encoder) appendFields(dst []byte, sample daq.Sample) []byte {
	switch {
	case !sample.Status.HasValue():
		return e.appendStatus(dst, sample.Status)
	case math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0): // the protocol has no word for these
		return e.appendStatus(dst, daq.Missing)
	}
	dst = number.AppendFloat(append(dst, "value="...), sample.Value)
	if e.WritesOK || sample.Status != daq.OK {
		dst = e.appendStatus(append(dst, ','), sample.Status)
	}
	return dst
}

func (e *Encoder) appendStatus(dst []byte, status daq.Status) []byte {
	field, known := e.statuses[status]
	if !known {
		if e.statuses == nil {
			e.statuses = map[daq.Status]string{}
		}
		field = `status="` + status.String() + `"`
		e.statuses[status] = field
	}
	return append(dst, field...)
}

// AppendWindow appends the line of a downsampled point, tagged as the samples of b would be.
func AppendWindow(dst []byte, b *daq.Block, start daq.Time, width time.Duration, w *window.Statistics) []byte {
	dst = appendTag(appendKey(dst, b), ",window=", durations.Name(width))
	dst = append(dst, ' ')
	if mean := w.Mean(); !math.IsNaN(mean) {
		dst = append(number.AppendFloat(append(dst, "mean="...), mean), ',')
	}
	dst = number.AppendFloat(append(dst, "min="...), w.Min)
	dst = number.AppendFloat(append(dst, ",max="...), w.Max)
	dst = strconv.AppendInt(append(dst, ",count="...), int64(w.Count), 10)
	return appendTime(append(dst, 'i'), start)
}

func appendTime(dst []byte, t daq.Time) []byte {
	return append(strconv.AppendInt(append(dst, ' '), int64(t), 10), "000\n"...)
}

// appendKey appends the measurement and the tags, in the sorted order that servers prefer.
func appendKey(dst []byte, b *daq.Block) []byte {
	device, isComment := strings.CutPrefix(b.Device, "#")
	if isComment || device == "" {
		dst = utf8.AppendRune(dst, unicode.ReplacementChar)
	}
	dst = appendName(dst, device, ", ")
	dst = appendTag(dst, ",channel=", b.Channel)
	if b.Overlaps {
		dst = strconv.AppendUint(append(dst, ",epoch="...), uint64(b.Epoch), 10)
	}
	dst = appendTag(dst, ",station=", b.Station)
	return appendTag(dst, ",unit=", b.Unit)
}

// appendTag leaves out a tag without a value, which servers refuse.
func appendTag(dst []byte, prefix, value string) []byte {
	if value == "" {
		return dst
	}
	return appendName(append(dst, prefix...), value, ",= ")
}

// appendName escapes the special characters. Control characters, backslashes
// and invalid UTF-8 have no escape that all servers read alike, and become U+FFFD.
func appendName(dst []byte, name, special string) []byte {
	for _, r := range name {
		switch {
		case r >= 'a' && r <= 'z' || r >= '0' && r <= '9': // most are, and need no closer look
		case r == '\\' || unicode.IsControl(r):
			r = unicode.ReplacementChar
		case strings.ContainsRune(special, r):
			dst = append(dst, '\\')
		}
		dst = utf8.AppendRune(dst, r)
	}
	return dst
}
