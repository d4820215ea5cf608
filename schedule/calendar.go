package schedule

import (
	"math/bits"
	"time"

	"github.com/robfig/cron/v3"
)

// horizon is longer than the eight years that can lie between two leap days.
const horizon = 10 * 366 * day

// calendar fires when the local clock matches a cron line. The line only ever
// sees clock readings written as UTC, where every day has 24 hours; the clock
// changes, which cron gets wrong, are dealt with here.
type calendar struct {
	line     *cron.SpecSchedule
	zone     *time.Location
	standard time.Duration // the zone's offset in winter
	hourly   bool          // the line names every hour
	fixed    bool          // it names times of day, each to be run once
}

// period is a stretch of time in which the local clock is not changed.
type period struct {
	start, end time.Time // end is exclusive
	offset     time.Duration
}

func (p period) reading(t time.Time) time.Time       { return t.UTC().Add(p.offset) }
func (p period) instant(reading time.Time) time.Time { return reading.Add(-p.offset) }

func (c *calendar) periodAt(t time.Time) period {
	local := t.In(c.zone)
	p := period{offset: offsetOf(local)}
	p.start, p.end = local.ZoneBounds()
	switch {
	case p.end.IsZero():
		p.end = t.Add(horizon)
	case !p.end.After(t): // ZoneBounds forgets the last day of a leap year
		p.end = t.Add(day)
	}
	if c.hourly { // a change by half an hour must not alter the spacing
		p.offset -= (p.offset - c.standard) % time.Hour
	}
	return p
}

// match returns the first matching reading after the given one, or zero.
func (c *calendar) match(after time.Time) time.Time {
	if reading := c.line.Next(after); !reading.IsZero() {
		return reading
	}
	return c.line.Next(after.AddDate(4, 0, 0)) // cron looks only five years ahead
}

func (c *calendar) next(after time.Time) time.Time {
	if c.fixed {
		return c.nextFixed(after)
	}
	return c.nextSpaced(after)
}

// nextFixed fires when the clock first reaches or passes a matching reading: at
// the jump if the reading is skipped, and not again if it is repeated.
func (c *calendar) nextFixed(after time.Time) time.Time {
	p := c.periodAt(after)
	beforeChange := p.start.Add(-time.Nanosecond)
	reading := c.match(later(p.reading(after), c.periodAt(beforeChange).reading(beforeChange)))
	if reading.IsZero() {
		return time.Time{}
	}
	for !p.instant(reading).Before(p.end) {
		p = c.periodAt(p.end)
	}
	return later(p.instant(reading), p.start)
}

// nextSpaced fires whenever the clock shows a matching reading, also for the second time.
func (c *calendar) nextSpaced(after time.Time) time.Time {
	p := c.periodAt(after)
	for limit := after.Add(horizon); after.Before(limit); {
		reading := c.match(p.reading(after))
		if reading.IsZero() {
			break
		}
		if due := p.instant(reading); due.Before(p.end) {
			return due
		}
		after, p = p.end.Add(-time.Nanosecond), c.periodAt(p.end)
	}
	return time.Time{}
}

func (c *calendar) count(first, last time.Time) int64 {
	var total int64
	counted := first.Add(-time.Nanosecond)
	for due := first; !due.IsZero() && !due.After(last); due = c.next(counted) {
		runs, until := c.stride(counted, due, last)
		total, counted = total+runs, until
	}
	return total
}

// stride counts the whole day, hour or minute around due if none of it is
// counted yet, it ends by last, and the clock is not changed in it. Otherwise
// it counts due alone. It returns the last instant that it counted.
func (c *calendar) stride(counted, due, last time.Time) (runs int64, until time.Time) {
	perMinute := int64(bits.OnesCount64(c.line.Second & (1<<60 - 1)))
	perHour := perMinute * int64(bits.OnesCount64(c.line.Minute&(1<<60-1)))
	perDay := perHour * int64(bits.OnesCount64(c.line.Hour&allHours))
	p := c.periodAt(due)
	for _, unit := range [...]struct {
		length time.Duration
		runs   int64
	}{{day, perDay}, {time.Hour, perHour}, {time.Minute, perMinute}} {
		start := p.instant(p.reading(due).Truncate(unit.length))
		end := start.Add(unit.length - time.Nanosecond)
		if start.After(counted) && start.After(p.start) && end.Before(p.end) && !end.After(last) {
			return unit.runs, end
		}
	}
	return 1, due
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
