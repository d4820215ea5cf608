package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
)

// corrections are those that the logger has seen. It takes them along when it goes on with another disk.
type corrections struct {
	sync.Mutex
	known correction.List
}

// Correct implements [control.Actions].
func (s *Station) Correct(ctx context.Context, request corrected.Request) (corrected.Outcome, error) {
	s.corrections.Lock()
	defer s.corrections.Unlock()
	s.pipeline.Drain(ctx)
	err := s.store.Flush()
	if stats := s.store.Stats(); err == nil && !isWhole(stats) {
		err = cmp.Or(stats.Fault, errors.New("the store is taking in what the standby has logged"))
	}
	if err != nil {
		return corrected.Outcome{}, fmt.Errorf(`%w (correct once the store is in order; see "daq status")`, err)
	}
	stored, err := history.Now(s.store)
	if err != nil {
		return corrected.Outcome{}, err
	}
	defer func() { _ = stored.Close() }() // it only read
	out, err := corrected.Make(ctx, stored, request, s.pipeline.Now())
	if err != nil {
		return out, err
	}
	s.log.Info("correction", "id", out.Entry.ID, "kind", out.Entry.Kind, "by", out.Entry.By, "reason", out.Entry.Reason)
	if err := s.takeCorrections(stored); err != nil {
		out.Warnings = append(out.Warnings, fmt.Sprintf("it is stored, but the logger's formulas and alarms do not follow yet: %v (then restart the logger)", err))
	}
	for _, t := range out.Entry.Touched { // an alarm that watches for a change reads its past again
		s.alarms.Changed(change.Change{Device: t.Device, Channel: t.Name})
	}
	out.Sent = s.parts.Load().config.Amendments(out)
	// A commit wakes those who wait for news.
	s.store.SetNote("station/correction", out.Entry.ID)
	_ = s.store.Flush() // the correction is on the disk, and the store reports its own faults
	return out, nil
}

// resumeCorrections takes up those that were made while the logger was stopped, or that lie on another disk.
func (s *Station) resumeCorrections() {
	s.corrections.Lock()
	defer s.corrections.Unlock()
	stored, err := history.Now(s.store)
	if err == nil {
		err = errors.Join(s.takeCorrections(stored), stored.Close())
	}
	if err != nil {
		s.log.Warn("cannot take up the corrections, so the zeros stay as they were", "error", err)
	}
}

// takeCorrections makes the zeros hold live.
func (s *Station) takeCorrections(stored *history.Reader) error {
	folder := stored.CorrectionFolders()[0]
	list, damage, err := correction.Load(folder)
	if err == nil && len(damage) > 0 {
		err = errors.New(damage[0])
	}
	missing := s.corrections.known.Without(list.IDs())
	for _, e := range missing {
		if err == nil {
			err = e.Save(folder)
		}
	}
	if err == nil && len(missing) > 0 {
		list, _, err = correction.Load(folder)
	}
	if err != nil {
		return err
	}
	inForce := list.InForce()
	for _, c := range list.Corrections() {
		if c.Kind == correction.Zero {
			s.pipeline.Sink(c.Device).Zero(c.Name, correction.StepsOf(inForce[c.Channel]).Last())
		}
	}
	s.corrections.known = list
	return nil
}

// followDisks calls resumeCorrections whenever the store has moved to its standby, or back.
func (s *Station) followDisks(ctx context.Context) {
	for {
		select {
		case <-s.moved:
			s.resumeCorrections()
		case <-ctx.Done():
			return
		}
	}
}
