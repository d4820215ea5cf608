package sampleclock

import "time"

// arrivals is what the clock has learnt about the line's habits.
type arrivals struct {
	reads int64
	first time.Duration
	last  mark
	size  int64 // frames in the last read

	jitter time.Duration // the mean delay over about a second
	judged mark          // the last read that was found on time
	// lockstep is the share of reads with as many frames as the one before, and more than one.
	lockstep float64
	// upsets counts losses with no calm between them.
	upsets, calm int
}

// note reports whether a read brought a frame.
func (a *arrivals) note(read mark) bool {
	size := read.index - a.last.index
	a.last.index = read.index
	if size <= 0 {
		return false
	}
	if a.reads++; a.reads == 1 {
		a.first = read.at
	}
	same := 0.0
	if size == a.size && size > 1 {
		same = 1
	}
	a.lockstep += (same - a.lockstep) / 32
	a.last, a.size = read, size
	return true
}

// locked reports whether batches come in step with the frames. As the two
// drift apart, the delay then creeps down to nothing and jumps by one period,
// just as if a frame were lost.
func (a *arrivals) locked() bool { return a.lockstep > 0.8 }

// tolerance is the delay up to which a read counts as on time.
func (c *Clock) tolerance() time.Duration {
	const scheduling = 4 * time.Millisecond
	least := c.nominal * 3 / 4
	if c.arrivals.locked() {
		least = c.nominal * 5 / 4
	}
	if c.sparse() {
		return least
	}
	// Half a period of the mean delay is only the age of a batch's last frame.
	return max(least, scheduling+max(c.arrivals.jitter-c.nominal/2, 0))
}

// stretch gathers about a second of arrivals, of which the earliest goes into the fit.
type stretch struct {
	began    time.Duration
	reads    int
	earliest point

	onLine bool  // the last stretch touched the line
	step   int64 // whole periods by which the stretches since then have missed it
	steps  int
}

// accept takes a read that came on time.
func (c *Clock) accept(read mark) {
	p := c.point(read, 0)
	delay, tolerance := c.line.delay(p), c.tolerance()
	c.learnDelay(read, max(delay, 0))
	if c.arrivals.calm++; c.arrivals.calm >= 8 {
		c.arrivals.upsets = 0
	}
	switch {
	case delay < -tolerance:
		c.restartFit(p) // frames were counted twice, or the fit began with late ones
	case delay < 0:
		c.line.anchor = p
	}

	s := &c.stretch
	if s.reads == 0 {
		s.began, s.earliest = read.at, p
	} else if c.line.delay(p) < c.line.delay(s.earliest) {
		s.earliest = p
	}
	const fewestReads = 12
	if s.reads++; s.reads >= fewestReads && read.at-s.began >= time.Second {
		s.reads = 0
		c.endStretch()
	}
}

// learnDelay weighs a delay by the time since the last, so that a burst of reads counts once.
func (c *Clock) learnDelay(read mark, delay time.Duration) {
	a := &c.arrivals
	weight := min((read.at - a.judged.at).Seconds(), 1.0/16)
	a.jitter += time.Duration(weight * float64(delay-a.jitter))
	a.judged = read
}

func (c *Clock) restartFit(p point) {
	c.line.moveTo(p)
	c.stretch = stretch{}
}

// endStretch fits the line anew. It also finds losses of a few frames, which
// hide in the jitter of single reads: they lift the earliest arrival of every
// later stretch by the same whole number of periods, as a busy host does not.
func (c *Clock) endStretch() {
	const proof = 4 // stretches
	s := &c.stretch
	delay := c.line.delay(s.earliest)
	step := int64((delay + c.nominal/2) / c.nominal)
	whole := (delay - time.Duration(step)*c.nominal).Abs() < c.nominal/4
	sharp := c.arrivals.jitter-delay < 3*c.nominal && len(c.line.history) >= proof && (step > 1 || !c.arrivals.locked())
	switch {
	case !whole || step == 0 || !sharp || !s.onLine && step != s.step:
		s.onLine, s.step, s.steps = whole && step == 0, 0, 0
		c.line.add(s.earliest, c.nominal)
	case s.steps+1 < proof:
		s.onLine, s.step, s.steps = false, step, s.steps+1
	default:
		s.onLine, s.step, s.steps = true, 0, 0
		c.gap(step, "whole frames went missing a few seconds before this")
	}
}
