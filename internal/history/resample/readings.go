package resample

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
)

const (
	// Two readings have a gap between them if they are gapFactor times as far apart as is usual among
	// the neighbours on either side, and further than an adapter's bursts are.
	gapFactor, neighbours          = 2.5, 6
	shortestGap           daq.Time = 100_000
	// A stream of readings is filtered if its pace shows in at least fewestFast of the next lookAhead, none slower than slowestFast.
	lookAhead, fewestFast          = 256, 32
	slowestFast           daq.Time = 200_000
)

// readings fills the rows from each single reading to the next.
type readings struct {
	out     *output
	stream  *stream
	facts   history.Channel
	circle  float64
	outages []daq.Time // of a channel that is sent on change

	queue    []daq.Sample
	next     int     // the first in the queue that has not been used
	unbroken bool    // it follows the one before without a gap
	filtered bool    // the stream has those since the last gap
	period   float64 // of the latest fast ones, in nanoseconds
	signed   bool
}

func (r *readings) add(sample daq.Sample) {
	r.queue, r.signed = append(r.queue, sample), r.signed || sample.Value < 0
	if len(r.queue)-r.next > lookAhead {
		r.use()
	}
	if r.next > lookAhead {
		r.queue, r.next = slices.Delete(r.queue, 0, r.next-neighbours), neighbours
	}
}

// finish uses all readings, since no more follow them.
func (r *readings) finish() {
	for r.next < len(r.queue) {
		r.use()
	}
	r.queue, r.next = r.queue[:0], 0
}

func (r *readings) use() {
	i, begins := r.next, !r.unbroken
	from := r.queue[i]
	r.next++
	r.unbroken = from.Status.HasValue() && r.next < len(r.queue) && r.queue[r.next].Status.HasValue() && !r.isGapAfter(i)
	if begins {
		r.stream.end()
		period := r.fastPeriod(i)
		if r.filtered = period > 0; r.filtered {
			r.stream.begin(period)
		}
	}
	if r.filtered {
		r.stream.addReading(from)
		return
	}
	if r.out.skipTo(nanosOf(from.Time)); !from.Status.HasValue() {
		return
	}
	until, rise := from.Time, 0.0
	switch {
	case r.facts.OnChange:
		outage, _ := slices.BinarySearch(r.outages, from.Time)
		if until = r.outages[min(outage, len(r.outages)-1)]; r.next < len(r.queue) {
			until = min(until, r.queue[r.next].Time)
		}
	case r.unbroken && r.facts.Label:
		until = r.queue[r.next].Time
	case r.unbroken:
		if until, rise = r.queue[r.next].Time, r.queue[r.next].Value-from.Value; r.circle > 0 {
			rise = math.Remainder(rise, r.circle)
		}
	}
	r.fill(from, until, rise)
}

// fill draws a straight line from a reading on. A row at the reading's own time gets it in any case.
func (r *readings) fill(from daq.Sample, until daq.Time, rise float64) {
	start, length := nanosOf(from.Time), nanosOf(until-from.Time)
	for end := r.out.rowAt(start + max(length, 1)); r.out.next < end && !r.out.done(); {
		value := from.Value
		if elapsed := r.out.Nanos(r.out.next) - start; rise != 0 && elapsed > 0 {
			value = digits.RoundLike(value+rise*float64(elapsed)/float64(length), math.Abs(value)+math.Abs(rise))
			if r.circle > 0 {
				value = window.Turn(value, r.circle, r.signed)
			}
		}
		r.out.put(value)
	}
}

func (r *readings) isGapAfter(i int) bool {
	pause := r.queue[i+1].Time - r.queue[i].Time
	if pause <= shortestGap {
		return false
	}
	usual := max(usualPause(r.queue[max(i-neighbours, 0):i+1]), usualPause(r.queue[i+1:min(i+2+neighbours, len(r.queue))]))
	return usual > 0 && float64(pause) > gapFactor*float64(usual)
}

// usualPause returns the median time between samples, or 0 for a single one.
func usualPause(samples []daq.Sample) daq.Time {
	var all [neighbours]daq.Time
	pauses := all[:max(len(samples)-1, 1)]
	for i := range len(samples) - 1 {
		pauses[i] = samples[i+1].Time - samples[i].Time
	}
	slices.Sort(pauses)
	return pauses[(len(pauses)-1)/2]
}

// fastPeriod returns the period of the readings from i on, if they are a stream that the grid would alias, and else 0.
func (r *readings) fastPeriod(i int) float64 {
	if r.facts.Polled || r.facts.Label || r.facts.OnChange || !r.queue[i].Status.HasValue() {
		return 0
	}
	last := i
	for last+1 < len(r.queue) && r.queue[last+1].Time-r.queue[last].Time <= slowestFast && !r.isGapAfter(last) {
		last++
	}
	if last-i >= fewestFast { // fewer keep the pace of those before
		r.period = float64(nanosOf(r.queue[last].Time-r.queue[i].Time)) / float64(last-i)
	} else if last+1 < len(r.queue) && !r.isGapAfter(last) {
		r.period = 0
	}
	if r.period > (1-rateChange)*r.out.Period() {
		return 0
	}
	return r.period
}
