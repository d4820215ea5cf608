package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// corrections are those that the logger has seen. It takes them along when it goes on with another disk.
type corrections struct {
	sync.Mutex
	known correction.List
	// latest has those of the channels' latest samples that a correction has changed. The report must not wait for a disk.
	latest atomic.Pointer[map[resultKey]daq.Sample]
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
	s.correctLatest(nil)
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

// correctLatest reads the latest samples again whose times were past when a correction of them was made, such as
// a slow channel's, or the statistic of a window that was open. It takes what it can from an earlier result.
func (s *Station) correctLatest(earlier map[resultKey]daq.Sample) {
	if len(s.corrections.known) == 0 {
		return
	}
	latest := map[resultKey]daq.Sample{}
	for name, d := range s.parts.Load().devices {
		var device health.Device
		d.sink.Describe(&device)
		for _, shown := range device.Channels {
			c, t := correction.Channel{Device: name, Name: shown.Name}, daq.TimeOf(shown.Time)
			key, at := resultKey{channelKey{name, shown.Name}, t}, correction.Span{From: t, To: t + 1}
			if sample, found := earlier[key]; found {
				latest[key] = sample
			} else if shown.Value != nil && slices.ContainsFunc(s.corrections.known, func(e *correction.Entry) bool { return t < e.Made && e.Touches(c, at) }) {
				latest[key] = s.readCorrected(c, t)
			}
		}
	}
	s.corrections.latest.Store(&latest)
}

// readCorrected returns a channel's sample at a time, or the zero Sample. The store reports its own faults.
func (s *Station) readCorrected(c correction.Channel, t daq.Time) (sample daq.Sample) {
	reader, err := s.flushedHistory()
	if err != nil {
		return sample
	}
	defer func() { _ = reader.Close() }() // it only read
	for block, err := range reader.Blocks(store.Query{Match: c.Matches, From: t, To: t + 1}) {
		if err == nil {
			sample = block.At(0)
		}
	}
	return sample
}

// latestSamples returns the last result of correctLatest.
func (c *corrections) latestSamples() map[resultKey]daq.Sample {
	if latest := c.latest.Load(); latest != nil {
		return *latest
	}
	return nil
}

// describe puts the corrected samples in a device's report.
func (c *corrections) describe(device *health.Device) {
	for i := range device.Channels {
		shown := &device.Channels[i]
		if sample := c.latestSamples()[resultKey{channelKey{device.Name, shown.Name}, daq.TimeOf(shown.Time)}]; sample.Time != 0 {
			fresh := health.ChannelOf(shown.Name, shown.Unit, sample)
			shown.Value, shown.Status = fresh.Value, fresh.Status
		}
	}
}

// followCorrections takes them along whenever the store has moved to its standby or back, and keeps the report corrected.
func (s *Station) followCorrections(ctx context.Context) {
	for tick := time.Tick(time.Second); ; {
		select {
		case <-s.moved:
			s.resumeCorrections()
		case <-tick:
			s.corrections.Lock()
			s.correctLatest(s.corrections.latestSamples())
			s.corrections.Unlock()
		case <-ctx.Done():
			return
		}
	}
}
