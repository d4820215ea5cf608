package hsi88

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/hsi88"
)

const (
	// checkEvery is how often a stream asks for the state: a quiet layout and
	// an interface that has lost power look the same.
	checkEvery = 2 * time.Second
	// tick is the longest that a stream ignores its context.
	tick = 100 * time.Millisecond
)

// stream is one call of Stream.
type stream struct {
	*driver
	sink acquire.Sink

	checkDue   time.Time
	unanswered int       // checks since the last state
	doubtSince time.Time // zero while reports can be trusted
	starting   bool      // no state is known yet, so nothing can be missed
}

// Stream delivers each contact once, and then its changes. When the framing is
// in doubt it uses no report until it has asked for the whole state and got it.
func (d *driver) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	// Reads outlive ctx, so that a message on its way is not cut in two.
	reading := context.WithoutCancel(ctx)
	if err := d.line.attach(reading, port); err != nil {
		return err
	}
	s := &stream{driver: d, sink: sink, checkDue: time.Now().Add(checkEvery)}
	s.begin()
	for ctx.Err() == nil {
		if err := s.check(); err != nil {
			return err
		}
		if err := s.step(reading, tick); err != nil && !errors.Is(err, errIdle) {
			return err
		}
	}
	for deadline := time.Now().Add(brokenOff); time.Now().Before(deadline); {
		err := s.step(reading, afterMessage)
		if errors.Is(err, errIdle) && len(d.line.inbox) == 0 && s.unanswered == 0 {
			break
		}
		if err != nil && !errors.Is(err, errIdle) {
			return err
		}
	}
	return nil
}

// begin delivers the changes that came during Connect or a command.
func (s *stream) begin() {
	if s.line.lapsed {
		s.contacts.forget()
		s.line.kept = nil
	}
	for _, change := range s.line.kept {
		s.change(change)
	}
	s.line.kept, s.line.lapsed = nil, false
	for _, known := range s.contacts.known[:s.modules.total()] {
		s.starting = s.starting || !known
	}
	if s.starting || s.line.garbled {
		s.doubt()
	}
}

// check asks for the state when that is due.
func (s *stream) check() error {
	if time.Now().Before(s.checkDue) {
		return nil
	}
	if s.unanswered >= attempts && s.doubtSince.IsZero() {
		return errSilent
	}
	if s.unanswered > attempts {
		return errGarbled
	}
	s.unanswered++
	s.checkDue = time.Now().Add(s.line.timeout)
	return s.line.port.Write([]byte(hsi88.AskState))
}

func (s *stream) step(ctx context.Context, wait time.Duration) error {
	got, err := s.line.next(ctx, wait)
	switch {
	case errors.Is(err, errGarbled):
		s.doubt()
	case err != nil:
		return err
	case got.Kind == hsi88.Change:
		s.change(got)
	case got.Kind == hsi88.State:
		return s.state(got)
	}
	return nil
}

func (s *stream) change(report message) {
	if !s.fits(report) {
		s.doubt()
	}
	if s.doubtSince.IsZero() {
		s.contacts.deliver(report, s.sink)
	}
}

func (s *stream) state(report message) error {
	switch {
	case s.unanswered == 0:
		// Nobody asked: it may be a Change whose letter lost a bit, or a second reply.
		s.doubt()
		return nil
	case !s.fits(report):
		return errForgot
	}
	doubtSince, starting := s.doubtSince, s.starting
	s.unanswered, s.checkDue = 0, time.Now().Add(checkEvery)
	s.doubtSince, s.starting, s.line.garbled = time.Time{}, false, false

	changes := s.contacts.deliver(report, s.sink)
	switch {
	case starting:
	case !doubtSince.IsZero():
		s.sink.Gap(doubtSince, 0, fmt.Sprintf(
			"garbled reports were discarded and the state read anew; %d contacts had changed", changes))
	case changes > 0:
		s.sink.Gap(report.at, 0, fmt.Sprintf(
			"%d contacts had changed without a report, and carry the time of the check that found them", changes))
		// After a power cycle the interface may answer checks, but it sends no reports.
		return s.line.port.Write(hsi88.AppendRegister(nil, s.terminal, s.modules))
	}
	return nil
}

// doubt stops the use of reports, and has the state asked for at once.
func (s *stream) doubt() {
	s.line.garbled = true
	if s.doubtSince.IsZero() {
		s.doubtSince, s.checkDue = time.Now(), time.Time{}
	}
}
