package gsi

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/gsi"
)

// result is what came of one measurement: fields, or a status and its reason.
type result struct {
	stamp     dialog.Stamp
	fields    []gsi.Field
	status    daq.Status
	transient bool
	reason    string
}

// measure takes one measurement. It hands over the result before it tidies up,
// so that a fault at that stage does not lose it.
func (d *driver) measure(ctx context.Context, port *acquire.Port, p program, take func(result)) error {
	if err := d.ready(ctx, port); err != nil {
		return err
	}
	started := time.Now()
	if err := d.send(p.keys); err != nil {
		return err
	}
	r, err := d.await(ctx, p, started.Add(d.timeout))
	if err != nil && ctx.Err() == nil {
		return err
	}
	if err == nil {
		take(r)
		if p == single && r.status != daq.Timeout && r.status != daq.Checksum {
			return nil // the one program that is known to end by itself
		}
	}
	return cmp.Or(err, d.stop(ctx, started, nil))
}

// await returns the one reply to a request.
func (d *driver) await(ctx context.Context, p program, deadline time.Time) (result, error) {
	line, err := d.reply(ctx, deadline)
	if dialog.Failed(err) {
		return d.overdue(), nil
	}
	if err != nil {
		return result{}, err
	}
	line.Bytes = bytes.Clone(line.Bytes)
	r := d.interpret(line, p)
	if p.continuous || r.status == daq.Checksum {
		return r, nil
	}
	// More data means that noise has cut the reply in two, or that two
	// instruments have answered. A port that fails now will fail again at the
	// next request; the reply is good.
	_, err = d.reply(context.WithoutCancel(ctx), time.Now().Add(d.quiet))
	if rest := d.dialog.Pending(); err == nil || len(rest) > 0 && !gsi.IsAck(rest) {
		return damaged(r.stamp, "more bytes followed the reply (check the cable, and that each instrument has its own address)"), nil
	}
	return r, nil
}

func (d *driver) overdue() result {
	now := dialog.Stamp{At: time.Now()}
	if rest := d.dialog.Pending(); len(rest) > 0 {
		return damaged(now, fmt.Sprintf("the reply %.80q broke off (check the cable)", rest))
	}
	return result{
		stamp: now, status: daq.Timeout, transient: true,
		reason: "no measurement came in time (check the line of sight, or raise timeout)",
	}
}

func damaged(at dialog.Stamp, reason string) result {
	return result{stamp: at, status: daq.Checksum, transient: true, reason: reason}
}

// interpret reads a reply. One flaw voids all of it: a distance without its
// ppm would be corrected wrongly. The fields share the line's memory.
func (d *driver) interpret(line dialog.Message, p program) result {
	if code, ok := gsi.ParseCode(line.Bytes); ok && !line.Junk {
		return result{stamp: line.Stamp, status: daq.InstrumentError(uint32(code)), transient: code.Transient(), reason: refusal(code).Error()}
	}
	d.fields = appendLiveFields(d.fields[:0], line.Bytes)
	flaw := flawOf(d.fields, p)
	if line.Junk {
		flaw = "it is too long, or has lost bytes"
	}
	if flaw != "" {
		return damaged(line.Stamp, fmt.Sprintf("the reply %.80q is damaged: %s (check the cable, baud rate and parity)", line.Bytes, flaw))
	}
	return result{stamp: line.Stamp, fields: d.fields}
}

// appendLiveFields reads a line from a DISTOMAT, whose manual has word 58 in
// tenths of a millimetre whatever its unit digit. Later instruments, and so
// files, go by the digit. The two agree on the digit 6.
func appendLiveFields(fields []gsi.Field, line []byte) []gsi.Field {
	fields = gsi.AppendFields(fields, line)
	for i, f := range fields {
		if f.Index == constantWord && f.HasValue && strings.ContainsRune("01", unitDigit(f)) {
			fields[i].Value, fields[i].Resolution = math.Round(f.Value/f.Resolution)/10, 0.1
		}
	}
	return fields
}

const constantWord = 58

func unitDigit(f gsi.Field) rune { return rune(f.Word[bytes.IndexAny(f.Word, "+-")-1]) }

// examine tells a diagnosis what a result shows.
func examine(port *acquire.Port, p program, r result) {
	port.Assumed("replies are whole GSI words or error numbers", r.status != daq.Checksum)
	if p.channel == distance && r.status == daq.OK {
		port.Assumed("a distance comes with the instrument's ppm", slices.ContainsFunc(r.fields, func(f gsi.Field) bool { return f.Name == "ppm" }))
	}
	for _, f := range r.fields {
		if f.Index == constantWord {
			port.Assumed("word 58 has the unit digit 6, which leaves no doubt about its scale", unitDigit(f) == '6')
		}
	}
}

func flawOf(fields []gsi.Field, p program) string {
	complete := false
	for i, field := range fields {
		switch {
		case field.Err != nil:
			return field.Err.Error()
		case field.Irregular:
			return "a word's header has the wrong length"
		case slices.ContainsFunc(fields[:i], func(f gsi.Field) bool { return f.Index == field.Index && f.Offset != field.Offset }):
			return "a word comes twice"
		}
		complete = complete || field.Name == p.channel
	}
	if !complete {
		return "it has no " + p.channel
	}
	return ""
}

// deliver hands a result's numbers to sink as readings, and its text as an event.
func (d *driver) deliver(r result, sink acquire.Sink) {
	at := d.times.Next(r.stamp.At)
	if r.status != daq.OK {
		sink.Reading(acquire.Reading{
			Channel: d.program.channel, Unit: d.unit, Time: at, Status: r.status, Transient: r.transient,
		})
	}
	var texts []string
	for i := range r.fields {
		field := &r.fields[i]
		if field.Text != nil && !field.HasValue {
			texts = append(texts, field.Name+" "+textOf(field))
			continue
		}
		if isSuperseded(field, r.fields) {
			continue
		}
		reading := acquire.Reading{
			Channel: field.Name, Unit: field.Unit, Time: at, Status: r.stamp.Status(),
			Value: field.Value, Resolution: field.Resolution,
		}
		if !field.HasValue {
			reading.Status = daq.Missing
		}
		if field.Name == d.program.channel {
			d.unit = field.Unit
		}
		sink.Reading(reading)
	}

	news := r.reason + strings.Join(texts, ", ")
	if news != "" && news != d.lastNews {
		sink.Event(daq.KindInstrument, news)
	}
	d.lastNews = news
}

// isSuperseded reports whether a later word has the same channel, as the finer 58 and 59 have after 51.
func isSuperseded(field *gsi.Field, fields []gsi.Field) bool {
	return slices.ContainsFunc(fields, func(f gsi.Field) bool { return f.Name == field.Name && f.Index > field.Index })
}
