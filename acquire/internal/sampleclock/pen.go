package sampleclock

import (
	"slices"
	"time"
)

// pen writes the times. It never jumps within a stretch of frames: it follows
// the fitted line by changing its period a little, about once a second.
type pen struct {
	next     time.Duration // the time of the next frame
	period   time.Duration
	left     int // frames until it is steered again
	doubtful bool

	earliest time.Duration // that next may be moved back to, so that times keep rising
	placed   bool          // next belongs to this stream, and not to the one before
	down     bool          // the next frame continues the last
	pause    string        // why the stream before was stopped, until that gap is reported
}

const (
	// slack is the error that is not worth a new period, which costs the store a new block.
	slack = 20 * time.Microsecond
	// overrun is how far frames may run ahead of real time before the rate is in doubt.
	overrun = 100 * time.Millisecond
)

// span is the frames from one index up to another.
type span struct{ from, to int64 }

// cut returns how many of n frames from index on are on the same side of the span's ends, and whether inside.
func (s span) cut(index int64, n int) (same int, inside bool) {
	switch {
	case index >= s.to:
		return n, false
	case index < s.from:
		return int(min(int64(n), s.from-index)), false
	}
	return int(min(int64(n), s.to-index)), true
}

// doubt has some frames that are still held passed on as doubtful.
func (c *Clock) doubt(from, to int64) {
	if c.unplaced.to > c.sent {
		from, to = min(from, c.unplaced.from), max(to, c.unplaced.to)
	}
	c.unplaced = span{from, to}
}

// deliver passes on the cleared frames.
func (c *Clock) deliver() {
	ready := int(min(c.cleared, c.added()) - c.sent)
	done := 0
	for done < ready {
		if !c.pen.down {
			c.land()
		}
		if c.pen.left == 0 {
			c.steer()
		}
		n, unplaced := c.unplaced.cut(c.sent, min(ready-done, c.pen.left))
		c.out.Run(c.origin.Add(c.pen.next), c.pen.period, c.held[done:done+n], c.pen.doubtful || unplaced)
		c.pen.next += time.Duration(n) * c.pen.period
		c.pen.earliest = c.pen.next - c.pen.period/2
		c.pen.left -= n
		c.sent += int64(n)
		done += n
	}
	c.held = slices.Delete(c.held, 0, done)
}

// fitted returns the line's time for the frame that is ahead frames after the next to be passed on.
func (c *Clock) fitted(ahead int) time.Duration {
	frame := c.sent + c.lost + int64(ahead)
	return time.Duration(frame)*c.nominal + c.line.offset(frame)
}

// land puts the pen on the line, unless that would take it backwards.
func (c *Clock) land() {
	at := max(c.fitted(0), c.pen.earliest)
	if lost := int64((at - c.pen.next + c.nominal/2) / c.nominal); c.pen.pause != "" && lost > 0 {
		c.out.Gap(c.origin.Add(c.pen.next), lost, c.pen.pause)
	}
	c.pen = pen{next: at, earliest: c.pen.earliest, placed: true, down: true}
}

// steer picks the period that meets the line in about a second.
func (c *Clock) steer() {
	const fewestFrames = 8
	frames := max(int(time.Second/c.nominal), fewestFrames)
	span := c.fitted(frames) - c.pen.next
	if (span - time.Duration(frames)*c.pen.period).Abs() > slack {
		c.pen.period = min(max(span/time.Duration(frames), c.nominal/2), 2*c.nominal)
	}
	ahead := c.pen.next - c.fitted(0)
	c.pen.left, c.pen.doubtful = frames, ahead.Abs() > batch
	c.suspect = c.suspect || ahead > overrun
}

// gap reports lost frames after the cleared ones, and numbers the later ones accordingly.
func (c *Clock) gap(lost int64, why string) {
	c.deliver()
	if !c.pen.placed {
		c.land()
	}
	c.out.Gap(c.origin.Add(c.pen.next), lost, why)
	c.lost += lost
	c.pen.next += time.Duration(lost) * c.nominal
	c.pen.down = false
}
