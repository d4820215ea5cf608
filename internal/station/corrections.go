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
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
)

// corrections are those that the logger has seen. It takes them along when it goes on with another disk.
type corrections struct {
	sync.Mutex
	known correction.List
	// latest has those of the channels' latest samples that a correction has changed. The report must not wait for a disk.
	latest atomic.Pointer[map[resultKey]daq.Sample]

	lastMade atomic.Int64 // the time when the last of known was made
	late     wait.Signal  // a sample from before then has come into the report
}

// notice takes the time of a sample that has come into the report. It does not wait.
func (c *corrections) notice(t daq.Time) {
	if t < daq.Time(c.lastMade.Load()) {
		c.late.Send()
	}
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
	out.Sent = s.parts.Load().config.AfterCorrection(out)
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
	inForce, zeroed := list.InForce(), map[named.Channel]bool{}
	for _, c := range list.Corrections() {
		if c.Kind == correction.Zero && !zeroed[c.Channel] {
			zeroed[c.Channel] = true
			s.pipeline.Sink(c.Device).Zero(c.Name, correction.StepsOf(inForce[c.Channel]).Last())
		}
	}
	var lastMade daq.Time
	for _, e := range list {
		lastMade = max(lastMade, e.Made)
	}
	s.corrections.known = list
	s.corrections.lastMade.Store(int64(lastMade))
	return nil
}

// correctLatest reads the latest samples again whose times were past when a correction of them was made, such as
// a slow channel's, or the statistic of a window that was open. It takes what it can from an earlier result.
func (s *Station) correctLatest(earlier map[resultKey]daq.Sample) {
	latest, lastMade := map[resultKey]daq.Sample{}, daq.Time(s.corrections.lastMade.Load())
	var unread []resultKey
	for name, d := range s.parts.Load().devices {
		var device health.Device
		d.sink.Describe(&device)
		for _, shown := range device.Channels {
			key := resultKey{named.Channel{Device: name, Name: shown.Name}, daq.TimeOf(shown.Time)}
			changes := func(e *correction.Entry) bool {
				return key.time < e.Made && e.Touches(key.Channel, correction.Span{From: key.time, To: key.time + 1})
			}
			if sample, found := earlier[key]; found {
				latest[key] = sample
			} else if shown.Value != nil && key.time < lastMade && slices.ContainsFunc(s.corrections.known, changes) {
				unread = append(unread, key)
			}
		}
	}
	s.readCorrected(unread, latest)
	s.corrections.latest.Store(&latest)
}

// readCorrected adds the samples that can be read. The store reports its own faults.
func (s *Station) readCorrected(keys []resultKey, into map[resultKey]daq.Sample) {
	if len(keys) == 0 {
		return
	}
	reader, err := s.flushedHistory()
	if err != nil {
		return
	}
	defer func() { _ = reader.Close() }() // it only read
	for _, key := range keys {
		into[key], _ = reader.SampleAt(key.Channel, key.time)
	}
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
		if sample := c.latestSamples()[resultKey{named.Channel{Device: device.Name, Name: shown.Name}, daq.TimeOf(shown.Time)}]; sample.Time != 0 {
			fresh := health.ChannelOf(shown.Name, shown.Unit, sample)
			shown.Value, shown.Status = fresh.Value, fresh.Status
		}
	}
}

// followCorrections takes them along whenever the store has moved to its standby or back, and keeps the report corrected.
func (s *Station) followCorrections(ctx context.Context) {
	for {
		select {
		case <-s.moved:
			s.resumeCorrections()
			s.corrections.late.Send()
		case <-s.corrections.late:
			s.corrections.Lock()
			s.correctLatest(s.corrections.latestSamples())
			s.corrections.Unlock()
			wait.Sleep(ctx, time.Second) // after the clock was set back, every sample is late
		case <-ctx.Done():
			return
		}
	}
}
