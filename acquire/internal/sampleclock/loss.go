package sampleclock

import (
	"math"
	"time"
)

const (
	// patience is how long arrivals must stay late to prove a loss.
	patience = time.Second
	// fewestProofs is how many reads must be late.
	fewestProofs = 3
	// outage is the shortest silence in which an instrument can have been switched off and on.
	outage = 250 * time.Millisecond
	// backlog is the least that makes a read a backlog, and not one more batch.
	backlog = 50 * time.Millisecond
)

// lateness sums up some waiting reads.
type lateness struct {
	least time.Duration // the smallest delay
	best  point         // the arrival that had it

	// The reads since the delay last fell much, as it does while a backlog drains.
	since time.Duration
	reads int
}

// watch looks at the reads among the marks from a position on, up to the first
// that is on time. It returns that one's position, or -1.
func (c *Clock) watch(from int) (l lateness, onTime int) {
	tolerance := c.tolerance()
	l.least = math.MaxInt64
	var lost int64
	var level time.Duration
	for i, m := range c.marks {
		if lost += m.lost; m.broke || i < from {
			continue
		}
		p := c.point(m, lost)
		delay := c.line.delay(p)
		if delay <= tolerance {
			return l, i
		}
		if l.reads == 0 || delay < level-max(tolerance, batch) {
			level, l.since, l.reads = delay, m.at, 0
		}
		if l.reads++; delay < l.least {
			l.least, l.best = delay, p
		}
	}
	return l, -1
}

// proven reports whether reads have been late for long enough. If no more
// will come, less must do.
func (c *Clock) proven(l lateness, final bool) bool {
	if final {
		return l.reads >= 12 || l.reads > 0 && l.least > c.tolerance()+backlog
	}
	return l.reads >= fewestProofs && c.arrivals.last.at-l.since >= patience
}

// periods returns how many lost frames explain a delay. It rounds down rather
// than up, since some of any delay is only that.
func (c *Clock) periods(delay time.Duration) int64 {
	return int64(math.Floor(float64(delay)/(float64(c.nominal)+c.line.slope) + 0.3))
}

// settleRead decides on the first mark, a read. It returns how many marks are
// done with, and whether it must wait for more.
func (c *Clock) settleRead(final bool) (done int, wait bool) {
	late, onTime := c.watch(0)
	if onTime == 0 {
		c.clear(c.marks[0].index)
		c.accept(c.marks[0])
		return 1, false
	}
	if onTime > 0 || final && !c.proven(late, final) {
		c.learnDelay(c.marks[0], min(c.line.delay(c.point(c.marks[0], 0)), 2*c.tolerance()))
		return c.pass(onTime), false
	}
	if !c.proven(late, final) {
		return 0, true
	}

	// The last batch before a silence is late too, but by less than the reads that prove the loss.
	if rest, _ := c.watch(fewestProofs); late.least < backlog && rest.reads > 0 && rest.least > late.least+c.tolerance() {
		return c.pass(1), false
	}

	// When a buffer overflows it keeps the oldest frames, so the loss comes after a backlog.
	burst := c.burst()
	if burst < len(c.marks) && c.marks[burst].broke || burst+1 < len(c.marks) && c.marks[burst+1].broke {
		return c.pass(-1), false // the break is where it happened
	}
	frames := c.marks[burst-1].index - c.cleared
	if frames > 1 && time.Duration(frames)*c.nominal > backlog {
		done = c.pass(burst)
		c.lose(c.periods(late.least), late.best, "frames were not read in time, and a buffer overflowed")
		return done, false
	}
	c.lose(c.periods(late.least), late.best, "frames did not arrive")
	c.suspect = c.suspect || late.least >= outage
	return 0, false
}

// pass clears the frames of the leading reads, up to a break or the mark at
// position stop, and returns how many reads those are.
func (c *Clock) pass(stop int) (done int) {
	for done < len(c.marks) && done != stop && !c.marks[done].broke {
		done++
	}
	c.clear(c.marks[done-1].index)
	return done
}

// burst returns how many of the first marks are reads that came faster than the instrument sends.
func (c *Clock) burst() int {
	const atOnce = 2 * time.Millisecond
	n := 1
	for ; n < len(c.marks) && !c.marks[n].broke; n++ {
		worth := time.Duration(c.marks[n].index-c.marks[n-1].index) * c.nominal
		wait := c.marks[n].at - c.marks[n-1].at
		if wait > worth/2 || wait > atOnce && worth <= backlog {
			break
		}
	}
	return n
}

// lose reports a proven loss. best is the earliest arrival after it.
func (c *Clock) lose(lost int64, best point, why string) {
	c.gap(lost, why)
	best = point{best.frame + lost, best.offset - time.Duration(lost)*c.nominal}
	if c.line.delay(best) > batch {
		c.restartFit(best) // the instrument has started anew, in another phase
	}
	c.arrivals.calm = 0
	c.arrivals.upsets++
	c.suspect = c.suspect || c.arrivals.upsets >= 3
}

// settleBreak decides what the first mark, a break in the framing, has cost.
// The bytes around it tell only part: noise adds some, and a dropout hides more.
func (c *Clock) settleBreak(final bool) (done int, wait bool) {
	const why = "bytes were damaged, lost or added on the line"
	broke := c.marks[0]
	if late, onTime := c.watch(0); onTime < 0 && c.proven(late, final) {
		c.cleared = broke.index
		best := point{late.best.frame - broke.lost, late.best.offset + time.Duration(broke.lost)*c.nominal}
		c.lose(broke.lost+c.periods(late.least), best, why)
		return 1, false
	} else if onTime < 0 && !final {
		return 0, true
	}

	least, reads := time.Duration(math.MaxInt64), 0
	for _, m := range c.marks[1:] {
		if m.broke {
			break
		}
		least, reads = min(least, c.line.delay(c.point(m, broke.lost))), reads+1
	}
	if reads == len(c.marks)-1 && !final && !c.sparse() && c.arrivals.last.at-c.marks[1].at < glance {
		return 0, true
	}
	if reads > 0 {
		correction := c.periods(least)
		// A few late reads prove no loss, unless the host is quick.
		if sharp := reads >= 6 && c.arrivals.jitter < c.nominal*3/2; correction < 0 || sharp {
			broke.lost = max(broke.lost+correction, 0)
		}
	}
	c.cleared = broke.index
	c.gap(broke.lost, why)
	return 1, false
}
