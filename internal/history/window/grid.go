package window

import (
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

const (
	second daq.Time = 1_000_000
	day             = 24 * 3600 * second
	week            = 7 * day
)

// Grid cuts time into windows that start whenever a zone's clock shows a
// multiple of step, or jumps across one. So a day may last 23 or 25 hours.
type Grid struct {
	step daq.Time
	zone *time.Location
}

// Days returns the grid of a zone's calendar days.
func Days(zone *time.Location) Grid { return Grid{step: day, zone: zone} }

// NewGrid returns windows of length step.
func NewGrid(step time.Duration, zone *time.Location) Grid {
	return Grid{step: durations.Micros(step), zone: zone}
}

// Start returns the start of the window that holds t.
func (g Grid) Start(t daq.Time) daq.Time {
	for {
		_, into := g.slot(t)
		shift, _ := g.shifts(t)
		switch {
		case t-into > shift:
			return t - into
		case g.startsAt(shift):
			return shift
		}
		t = shift - 1
	}
}

// End returns the start of the window after the one that holds t.
func (g Grid) End(t daq.Time) daq.Time {
	for {
		_, into := g.slot(t)
		_, shift := g.shifts(t)
		switch {
		case t-into+g.step < shift:
			return t - into + g.step
		case g.startsAt(shift):
			return shift
		}
		t = shift
	}
}

// startsAt reports whether a window starts at t. An hour that the clock repeats
// is a new window, but a repeated midnight is no new day.
func (g Grid) startsAt(t daq.Time) bool {
	now, into := g.slot(t)
	before, _ := g.slot(t - 1)
	return now != before || into == 0 && g.step < day
}

// slot divides what the zone's clock shows at t by step.
func (g Grid) slot(t daq.Time) (number, into daq.Time) {
	_, offset := t.UTC().In(g.zone).Zone()
	clock := t + daq.Time(offset)*second
	if g.step%week == 0 {
		clock += 3 * day // weeks start on Monday, and 1970 began on a Thursday
	}
	into = (clock%g.step + g.step) % g.step
	return (clock - into) / g.step, into
}

// shifts returns when the zone's offset may last have changed, and may change next.
func (g Grid) shifts(t daq.Time) (last, next daq.Time) {
	last, next = math.MinInt64, math.MaxInt64
	from, to := t.UTC().In(g.zone).ZoneBounds()
	if !from.IsZero() {
		last = daq.TimeOf(from)
	}
	if !to.IsZero() {
		next = daq.TimeOf(to)
	}
	if next <= t {
		next += day // ZoneBounds ends a leap year a day early
	}
	return last, next
}
