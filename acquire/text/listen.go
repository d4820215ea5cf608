package text

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

const (
	// otherKindsWait is how long a poll without a timeout waits for further kinds of line.
	otherKindsWait = 5 * time.Second
	// alone is the silence on both sides of a first line that shows it to be whole.
	alone = 2 * time.Second
	// A large backlog reaches the port in parts, as it is read. This allows for them.
	timePerByte, longestBacklog = 10 * time.Microsecond, 2 * time.Second
)

// opening is the time from when daq begins to listen until the first line end.
// What comes in it may be a line's tail, and "34.5" is no reading of 1234.5.
type opening struct {
	began  time.Time
	silent time.Duration // before the first byte
	// held is the readings of a line that are delivered at heldUntil, unless more bytes come.
	held      []acquire.Reading
	heldUntil time.Time
}

func (d *driver) loseStep() { d.lines.inStep, d.opening = false, opening{began: time.Now()} }

// took notes a line that matched.
func (d *driver) took(m dialog.Message, f fit) {
	if f == damaged {
		d.skipped.set(m, badChecksum)
	} else if !d.lines.paused {
		d.lines.byPause = false // its lines have ends after all, so a pause in one is no end
	}
}

// heardLine is what hear made of a line.
type heardLine struct {
	dialog.Stamp
	size    int
	fit     fit
	dropped bool // it may have been a tail
	unknown bool // it matches nothing, and has no checksum to show that it is another kind of line
}

// hear waits a short time for a line, and appends its readings to d.readings. Without one, size is 0.
func (d *driver) hear(ctx context.Context, r *request) (heardLine, error) {
	wait := pause
	if d.lines.byPause {
		wait = dialog.Linger / 2 // a longer read could wait through the pause
	}
	m, err := d.dialog.Next(ctx, time.Now().Add(wait))
	if errors.Is(err, acquire.ErrSilent) {
		if !d.lines.inStep && len(d.dialog.Pending()) == 0 && d.dialog.Heard().Before(d.opening.began) {
			d.opening.silent = time.Since(d.opening.began)
		}
		return heardLine{}, d.repeatStart()
	}
	if err != nil {
		return heardLine{}, err
	}
	heard, whole, before := heardLine{Stamp: m.Stamp, size: len(m.Bytes)}, d.lines.inStep, len(d.readings)
	if d.lines.paused {
		whole, d.lines.inStep = (whole || d.opening.silent >= endPause) && !m.Delayed, true // lines that waited have run together
	}
	if isTail := d.mayBeTail(r, m.Bytes); isTail || m.Overflow {
		heard.dropped = true
		return heard, nil
	}
	if m.Junk {
		d.skipped.set(m, tooLong)
		heard.unknown = true
		return heard, nil
	}
	d.readings, heard.fit = r.read(d.readings, m.Bytes)
	d.stamp(d.readings[before:], m.Stamp)
	switch {
	case whole && heard.fit == unmatched, d.opening.silent >= pause && heard.fit == unmatched:
		d.skipped.setUnmatched(m, nearestOf(r))
		heard.unknown = !hasChecksum(m.Bytes) && !d.isOwnCommand(m.Bytes)
	case whole, heard.fit == verified, d.opening.silent >= pause && heard.fit == labelled:
		d.took(m, heard.fit)
	default:
		if heard.fit == unlabelled && d.opening.silent >= alone {
			d.opening.held, d.opening.heldUntil = slices.Clone(d.readings[before:]), m.At.Add(alone)
		}
		d.readings, heard.fit, heard.dropped = d.readings[:before], unmatched, true
		return heard, nil
	}
	d.opening.held = nil
	return heard, nil
}

// skipBacklog discards what is waiting in the port, so that the next line is a fresh one.
func (d *driver) skipBacklog(ctx context.Context) error {
	d.passed = 0
	err := d.dialog.Listen(ctx, 0)
	backlog := d.passed
	if backlog >= dialog.FullBuffer {
		d.loseStep()
	}
	if err == nil && !d.lines.inStep {
		err = d.dialog.Listen(ctx, dialog.Linger+min(time.Duration(backlog)*timePerByte, longestBacklog))
	}
	if len(d.dialog.Pending()) > 0 {
		d.loseStep()
		d.opening.began = time.Time{} // no silence vouches for this line
	}
	d.opening.held = nil
	return err
}

// awaitFresh takes each channel's reading from the next line that has one.
func (d *driver) awaitFresh(ctx context.Context, r *request) (result outcome, err error) {
	result.status = daq.Timeout
	timeout := d.timeout
	if d.asks() {
		timeout = d.dialog.Timeout
	}
	err = d.skipBacklog(ctx)
	for since := time.Now(); err == nil && (!result.answered || len(d.readings) < len(r.channels)); {
		if timeout > 0 && time.Since(since) > timeout {
			break
		}
		var heard heardLine
		before := len(d.readings)
		switch heard, err = d.hear(ctx, r); {
		case heard.dropped:
			since = time.Now()
		case heard.fit == damaged: // the next may be sound
			d.readings, result.heard, result.status = d.readings[:before], true, daq.Checksum
		case heard.fit != unmatched:
			result.heard, result.answered = true, true
		}
		if result.heard && timeout == 0 {
			since, timeout = time.Now(), otherKindsWait
		}
	}
	return result, err
}

// awaitLife waits for a line that matches. A stream then begins with it.
func (d *driver) awaitLife(ctx context.Context) error {
	for since := time.Now(); time.Since(since) <= d.timeout; {
		d.readings = d.readings[:0]
		heard, err := d.hear(ctx, d.requests[0])
		if heard.dropped {
			since = time.Now()
		}
		if err != nil || heard.fit != unmatched {
			d.opening.held, d.opening.heldUntil = slices.Clone(d.readings), time.Time{}
			return err
		}
	}
	return d.silence()
}

// silence returns the fault of an instrument from which nothing of use has come.
func (d *driver) silence() error {
	if line, reason, at, _ := d.Unmatched(); time.Since(at) < 3*d.dialog.Timeout {
		return fmt.Errorf(`%w as described: "%s" %s (check the baud rate, the terminator and the templates)`, acquire.ErrSilent, line, reason)
	}
	return errSilent
}
