package text

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

const tellUnknownEvery = time.Hour

// Stream delivers every line that matches.
func (l listener) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	wasAway := l.dialog.WasAway()
	l.attach(port)
	// Reads outlive ctx, so that the lines in hand are delivered and the instrument is stopped.
	s := &stream{driver: l.driver, sink: sink, matched: time.Now()}
	defer l.noteUnfinished()
	reading := context.WithoutCancel(ctx)
	var err error
	if wasAway {
		err = l.skipBacklog(reading)
	}
	if err == nil && !l.started {
		err = l.start(reading, port, sink)
	}
	s.deliverHeld()
	for err == nil && ctx.Err() == nil {
		if err = s.step(reading); err == nil && l.timeout > 0 && time.Since(s.matched) > l.timeout {
			l.silent = true
			return l.silence()
		}
	}
	if err != nil {
		return err
	}
	drain := func() error { return s.drain(reading) }
	return cmp.Or(l.stop(drain), drain())
}

// stream is one call of Stream.
type stream struct {
	*driver
	sink     acquire.Sink
	matched  time.Time // when the last line came that matched
	readAt   time.Time // when the last line came
	overflow dialog.Overflows
}

func (s *stream) step(ctx context.Context) error {
	s.readings = s.readings[:0]
	heard, err := s.hear(ctx, s.requests[0])
	if heard.size == 0 {
		s.deliverHeld()
		return err
	}
	if s.overflow.Skips(heard.Stamp, s.sink) {
		s.matched = heard.At
		return nil
	}
	if heard.fit != unmatched || heard.dropped {
		s.matched = heard.At
	}
	if heard.unknown {
		s.countUnknown(heard.At)
	}
	s.emit(s.readings)
	s.pace(heard)
	return nil
}

// pace lets the lines of a very fast stream gather for a moment. Waking for
// each would cost more than all the rest of their way to the store.
func (s *stream) pace(heard heardLine) {
	const gather, fastLine = 8 * time.Millisecond, 2 * time.Millisecond
	since, waiting := heard.At.Sub(s.readAt), len(s.dialog.Pending())
	lines := 1 + waiting/heard.size // about as many came in this read
	if since > 0 && since < min(gather*3/2, time.Duration(lines)*fastLine) && waiting < dialog.FullBuffer {
		time.Sleep(gather)
	}
	s.readAt = heard.At
}

// countUnknown leaves a trace of lines that may have been measurements.
func (s *stream) countUnknown(now time.Time) {
	if s.unknown++; now.Sub(s.unknownTold) < tellUnknownEvery {
		return
	}
	line, reason, _, _ := s.Unmatched()
	detail := fmt.Sprintf(`the line "%s" %s`, line, reason)
	if s.unknown > 1 {
		detail += fmt.Sprintf(", and %d more gave no value since the last such event", s.unknown-1)
	}
	if slices.ContainsFunc(s.requests[0].entries, func(e *entry) bool { return e.checksum }) {
		s.sink.Gap(now, 0, detail) // among lines with checksums, it is a damaged one
	} else {
		s.sink.Event(daq.KindInstrument, detail)
	}
	s.unknown, s.unknownTold = 0, now
}

func (s *stream) deliverHeld() {
	if time.Now().After(s.opening.heldUntil) && (s.opening.heldUntil.IsZero() || len(s.dialog.Pending()) == 0) {
		s.emit(s.opening.held)
		s.opening.held = nil
	}
}

func (s *stream) emit(readings []acquire.Reading) {
	for _, reading := range readings {
		s.sink.Reading(reading)
	}
}

// drain delivers the lines that are still on their way.
func (s *stream) drain(ctx context.Context) (err error) {
	for deadline := time.Now().Add(pause); err == nil && time.Now().Before(deadline); {
		err = s.step(ctx)
	}
	return err
}
