// Package survey runs a job's measurement: one poll, or a round of them with
// statistics, a correction for the air, and a displacement.
//
// Devices store their own raw readings. A round only adds what it derives.
package survey

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

// Poller takes one reading of each of a device's channels, as [acquire.Device] does.
type Poller interface {
	Channels() []acquire.Channel
	Poll(context.Context) []acquire.Reading
}

// Plan is what a job measures each time.
type Plan struct {
	Device Poller
	Repeat int    // 0 is one plain poll, without retries or statistics
	Prefix string // for the derived channels

	// Both of these work on [DistanceChannel].
	Atmosphere *Atmosphere
	Reference  *float64 // metres
}

// DistanceChannel is the channel that is corrected for the air and compared with the reference.
const DistanceChannel = "slope_distance"

// The derived channels, and the endings of those for statistics.
const (
	ppmChannel          = "atmosphere_ppm"
	correctedChannel    = "corrected_distance"
	displacementChannel = "displacement"

	meanSuffix, sdSuffix, countSuffix = "_mean", "_sd", "_n"
)

// DerivedChannels lists all that the plan may write, given the channels of its device.
func (p Plan) DerivedChannels(measured []acquire.Channel) (derived []acquire.Channel) {
	add := func(name, unit string) {
		derived = append(derived, acquire.Channel{Name: p.prefixed(name), Unit: unit})
	}
	for _, channel := range measured {
		if p.Repeat > 0 && !channel.Label {
			add(channel.Name+meanSuffix, channel.Unit)
			derived[len(derived)-1].Direction = channel.Direction
			add(channel.Name+sdSuffix, channel.Unit)
			add(channel.Name+countSuffix, "")
		}
	}
	if p.Atmosphere != nil {
		add(ppmChannel, "ppm")
		add(correctedChannel, "m") // unless the instrument is set to feet
	}
	if p.Reference != nil {
		add(displacementChannel, "m")
	}
	return derived
}

func (p Plan) prefixed(channel string) string {
	if p.Prefix == "" {
		return channel
	}
	return strings.TrimSuffix(p.Prefix, "_") + "_" + channel
}

// Round is all that one run of a plan read and derived, in order.
type Round struct {
	Rows []Row
	// A round of many points says itself that it is worth having although some are missing, or why it is not.
	Partial bool
	Fault   string
}

// Row is one reading of a round.
type Row struct {
	Device string // empty for the job's own
	acquire.Reading
	Note string // why it does not count, or has no value
}

const (
	noteRetry     = "retry"
	noteFailed    = "left out"
	noteBlunder   = "blunder"
	noteOtherUnit = "other unit"
	noteSurplus   = "surplus"
	noteSingle    = "one reading"
	noteCancelled = "cancelled"
)

// OK reports whether the round ran to its end and every result has a value.
// Readings that failed on the way do not count against it.
func (r Round) OK() bool {
	excused := []string{noteRetry, noteFailed, noteSingle}
	measured := slices.ContainsFunc(r.Rows, func(row Row) bool { return row.Status.HasValue() })
	return r.Partial || measured && !slices.ContainsFunc(r.Rows, func(row Row) bool {
		return row.Note == noteCancelled || !row.Status.HasValue() && !slices.Contains(excused, row.Note)
	})
}

// round is a plan at work.
type round struct {
	Plan
	sink    acquire.Sink
	rows    []Row
	tallies []*tally // in the order of their first readings
	polls   int
	time    time.Time // of the last reading; the derived values carry it
}

var spareRounds sync.Pool

// Discard lets a later round use the memory of one that nobody will look at.
func (r Round) Discard() { spareRounds.Put(&r) }

// Measure runs the plan once. Derived readings and events go to sink. Nothing
// is derived from readings or weather that ctx cut short.
func (p Plan) Measure(ctx context.Context, sink acquire.Sink) Round {
	r := &round{Plan: p, sink: sink}
	if p.Repeat <= 0 && p.Atmosphere == nil && p.Reference == nil {
		readings := p.Device.Poll(ctx)
		if spare, ok := spareRounds.Get().(*Round); ok {
			r.rows = spare.Rows[:0]
		}
		r.rows = slices.Grow(r.rows, len(readings))
		for _, reading := range readings {
			r.rows = append(r.rows, Row{Reading: reading})
		}
		return Round{Rows: r.rows}
	}

	complete := r.collect(ctx)
	if complete {
		r.summarise()
		complete = r.reduceDistance(ctx)
	}
	if !complete && len(r.rows) > 0 {
		for i := range r.rows {
			r.rows[i].Note = noteCancelled
		}
		r.event("the round was cancelled; its raw readings are kept")
	}
	return Round{Rows: r.rows}
}

// derive stores a result of the round. It has a value only if status allows one.
func (r *round) derive(channel, unit string, value float64, status daq.Status, note string) {
	reading := acquire.Reading{Channel: r.prefixed(channel), Unit: unit, Time: r.time, Status: status}
	if status.HasValue() {
		reading.Value = value
	}
	r.sink.Reading(reading)
	r.rows = append(r.rows, Row{Reading: reading, Note: note})
}

func (r *round) event(format string, args ...any) {
	detail := fmt.Sprintf(format, args...)
	if r.Prefix != "" {
		detail = r.Prefix + ": " + detail
	}
	r.sink.Event(daq.KindRound, detail)
}
