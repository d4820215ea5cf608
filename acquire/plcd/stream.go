package plcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/plcd"
)

const (
	// checkEvery is how often a stream makes sure of a sensor that may rightly be silent.
	checkEvery = 2 * time.Second
	// mostDamaged is how many checks in a row may get a damaged reply.
	mostDamaged = 2
	// tick is the longest that a listening stream ignores its context, and grace the longest that any does.
	tick  = 100 * time.Millisecond
	grace = 2 * time.Second
)

// stream is one call of Stream.
type stream struct {
	*driver
	sink acquire.Sink

	due      time.Time // of the next check
	fetchDue time.Time // of the next result to ask for
	latest   time.Time // of the last result; zero before the first
	damaged  int       // checks in a row
	began    time.Time
	overflow dialog.Overflows
}

// Stream delivers what the sensor sends by itself. In the modes in which it
// sends nothing, Stream asks, and leaves the mode as it is.
func (d *driver) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	// Reads outlive ctx a little, so that a measurement under way is not lost.
	reading, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, stop) })()
	if err := d.attach(reading, port); err != nil {
		return err
	}
	s := &stream{driver: d, sink: sink, due: time.Now(), began: time.Now()}
	defer s.deliverUnasked()
	for ctx.Err() == nil {
		s.deliverUnasked()
		if err := s.step(reading); err != nil && reading.Err() == nil {
			return err
		}
	}
	return d.dialog.Listen(context.WithoutCancel(ctx), 0)
}

func (s *stream) sendsByItself() bool { return s.mode() == trigger || s.mode() == continuous }

func (s *stream) step(ctx context.Context) error {
	if wait := time.Until(s.due); wait > 0 {
		return s.dialog.Listen(ctx, min(wait, tick))
	}
	s.due = time.Now().Add(checkEvery)
	// The check comes first, so that it flushes out a late result.
	if err := s.check(ctx); err != nil || s.sendsByItself() {
		return err
	}
	return s.fetch(ctx)
}

// check fails if the sensor is gone, was swapped, or has stopped sending.
func (s *stream) check(ctx context.Context) error {
	swapped, err := s.swapped(ctx)
	if swapped {
		return fmt.Errorf("the sensor %s was swapped for another", s.serial)
	}
	if err == nil && s.actual[plcd.DataMode] != 0 {
		var mode int
		if mode, err = dataMode.outcome(s.query(ctx, plcd.DataMode)); err == nil && mode != s.mode() {
			return fmt.Errorf("the sensor's data mode is now %s (it probably lost power)", dataMode.show(mode))
		}
	}
	// Some damaged replies are no reason to let go of a sensor that may send at any moment.
	switch {
	case errors.Is(err, dialog.ErrDamaged) && s.damaged < mostDamaged:
		s.damaged++
	case err != nil && !errors.Is(err, errRefused):
		return err
	default:
		s.damaged = 0
	}
	s.deliverUnasked()
	if period := s.period(); s.mode() == continuous && period > 0 &&
		time.Since(cmp.Or(s.latest, s.began)) > 2*period+checkEvery {
		return fmt.Errorf("the sensor answers, but sends no result every %v as it should", period)
	}
	return nil
}

// period is the time between results, or 0 if a trigger decides it.
func (s *stream) period() time.Duration {
	switch s.mode() {
	case polling:
		return s.pace()
	case continuous:
		return time.Duration(s.actual[plcd.ContTime]) * time.Second
	}
	return 0
}

// pace is how often a sensor that sends nothing is asked. Its own interval is
// meant for another mode, so only the user's counts. A measurement must fit in.
func (s *stream) pace() time.Duration {
	least := time.Second
	if s.mode() == polling {
		least += (s.measuringTime() + defaultTimeout).Truncate(time.Second)
	}
	return max(time.Duration(s.wanted[plcd.ContTime])*time.Second, least)
}

func (s *stream) deliverUnasked() {
	if s.sendsByItself() { // or else they are late replies
		for _, result := range s.unasked {
			s.account(result)
		}
	}
	s.unasked = nil
}

// account delivers a result, and reports those that are missing before it.
func (s *stream) account(result reply) {
	if period := s.period(); period > 0 && !s.latest.IsZero() && !result.Delayed {
		if lost := int64((result.At.Sub(s.latest)+period/2)/period) - 1; lost > 0 {
			s.sink.Gap(s.latest.Add(period), lost, fmt.Sprintf("a result is due every %v", period))
		}
	}
	s.latest = result.At
	if !s.overflow.Skips(result.Stamp, s.sink) {
		s.deliver(result, s.sink)
	}
}

// fetch asks for a result when it is time.
func (s *stream) fetch(ctx context.Context) error {
	if now := time.Now(); !now.Before(s.fetchDue) {
		// The steps are whole, so that the times do not creep.
		s.fetchDue = cmp.Or(s.fetchDue, now)
		s.fetchDue = s.fetchDue.Add(now.Sub(s.fetchDue).Truncate(s.pace()) + s.pace())
		result, err := s.measure(ctx)
		if err != nil {
			return err
		}
		if !s.isStale(result) {
			s.account(result)
		}
	}
	s.due = time.Now().Add(min(time.Until(s.fetchDue), checkEvery))
	return nil
}

// isStale reports whether a held result is the one before. Only a wire of its
// own, not the serial line, tells of a new one.
func (s *stream) isStale(result reply) bool {
	if s.mode() != triggerHold || result.fault != nil {
		return false
	}
	before := s.held
	s.held = string(result.Value)
	return s.held == before
}
