package station

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// After a crash each stream has a gap, from its last stored sample to its next. Either may be on a disk
// that is away, or in the standby. So the start only keeps its time, and the gap is recorded once the store has both.

const (
	// runningKey is set while a logger runs, so the next one finds it after a crash.
	runningKey = "station/running"
	// restartsKey, with a device's name, lists the starts whose gaps have yet to be recorded.
	restartsKey = "station/restarts/"
	maxRestarts = 1000

	byCrash = "daq did not stop cleanly"
)

func isWhole(stats store.Stats) bool { return stats.Away.IsZero() && !stats.Copying }

func (s *Station) restarts(d *device) []daq.Time {
	times, _ := notelist.Load[daq.Time](s.store, restartsKey+d.config.Name) // it leaves out what it cannot read
	return times
}

func (s *Station) setRestarts(d *device, times []daq.Time) {
	_ = notelist.Save(s.store, restartsKey+d.config.Name, times[:min(len(times), maxRestarts)]) // numbers always fit
}

// recordCrash records that the run before did not stop cleanly.
func (s *Station) recordCrash(p *parts) {
	for _, d := range p.devices {
		if p.streams(d) {
			s.setRestarts(d, append(s.restarts(d), s.pipeline.Now()))
		}
	}
	detail := "daq was killed, or the power failed"
	if stats := s.store.Stats(); stats.Newest != 0 && isWhole(stats) {
		detail += "; the newest stored sample is from " + stats.Newest.String()
	}
	s.record(daq.KindUncleanStop, detail)
}

// commit flushes the store, which nothing can interrupt, and waits for that until ctx ends.
func (s *Station) commit(ctx context.Context) bool {
	result := make(chan error, 1)
	go func() { result <- s.store.Flush() }()
	select {
	case err := <-result:
		return err == nil
	case <-ctx.Done():
		return false
	}
}

// followUpStart commits the start, so that even a kill before the first flush shows, and then records the gaps that wait.
func (s *Station) followUpStart(ctx context.Context) {
	s.commit(ctx)
	for wait.Sleep(ctx, time.Second/2) {
		p, waiting := s.parts.Load(), false
		for _, d := range p.devices {
			waiting = p.streams(d) && !s.recordGaps(ctx, p, d) || waiting
		}
		if !waiting {
			return
		}
	}
}

// recordGaps reports whether no gap of d waits any more. That takes a whole store, with samples since the last restart.
func (s *Station) recordGaps(ctx context.Context, p *parts, d *device) bool {
	restarts := s.restarts(d)
	delivers := slices.ContainsFunc(d.Progress(), func(channel acquire.Progress) bool { return !channel.Last.IsZero() })
	if len(restarts) == 0 || !delivers || !isWhole(s.store.Stats()) || !s.commit(ctx) {
		return len(restarts) == 0
	}
	reader, err := s.store.Reader()
	if err != nil {
		return false
	}
	defer func() { _ = reader.Close() }() // it only read
	var gaps []crashGap
	var next daq.Time
	for _, restart := range slices.Backward(restarts) {
		after, err := reader.Series(p.measuredBy(d, restart, next))
		if err != nil || len(after) == 0 && next == 0 {
			return false
		}
		before, err := reader.Series(p.measuredBy(d, restart-lookBack, restart))
		if err != nil {
			return false
		}
		if next = restart; len(before) > 0 && len(after) > 0 { // else the next start's gap covers this run too
			gaps = append(gaps, p.gapBetween(reader, before, after))
		}
	}
	if !isWhole(s.store.Stats()) { // the view may be of the standby
		return false
	}
	for _, gap := range slices.Backward(gaps) {
		d.sink.Gap(s.monotonic(gap.at), gap.lost, byCrash)
	}
	s.setRestarts(d, nil)
	return true
}

func (p *parts) measuredBy(d *device, from, to daq.Time) store.Query {
	return store.Query{From: from, To: to, Match: func(series daq.Series) bool {
		listed, _ := p.config.Channels.Lookup(series.Device, series.Channel)
		return series.Station == p.config.Station && series.Device == d.config.Name && listed.Writer == ""
	}}
}

// monotonic returns a stored time as the drivers' clock would have told it.
func (s *Station) monotonic(t daq.Time) time.Time {
	return time.Now().Add(t.UTC().Sub(s.pipeline.Now().UTC()))
}

type crashGap struct {
	at   daq.Time
	lost int64
}

// gapBetween adds up what the channels lost that were being sent evenly until the crash.
func (p *parts) gapBetween(reader *store.Reader, before, after []store.Summary) crashGap {
	newest := slices.MaxFunc(before, func(a, b store.Summary) int { return cmp.Compare(a.Last, b.Last) }).Last
	resumed := slices.MinFunc(after, func(a, b store.Summary) int { return cmp.Compare(a.First, b.First) })
	gap := crashGap{at: newest + 1}
	for _, series := range before {
		period := p.lastPeriod(reader, series)
		if series.Series == resumed.Series {
			period = cmp.Or(firstPeriod(reader, resumed), period)
		}
		if period > 0 && newest-series.Last < durations.Micros(time.Second+3*period) {
			gap.lost += max(0, int64((resumed.First.UTC().Sub(series.Last.UTC())-period/2)/period))
		}
	}
	return gap
}

// lastPeriod returns the spacing of a series' samples in its last minute, or 0 if too few tell it or they have none.
func (p *parts) lastPeriod(reader *store.Reader, series store.Summary) (period time.Duration) {
	if listed, _ := p.config.Channels.Lookup(series.Device, series.Channel); listed.OnChange {
		return 0
	}
	var first daq.Time
	var count int
	for block, err := range reader.Blocks(store.Query{Match: history.Only(series.Series), From: series.Last - durations.Micros(time.Minute), To: series.Last + 1}) {
		if err != nil {
			return 0
		}
		if count == 0 {
			first = block.Time(0)
		}
		count, period = count+block.Len(), block.Period
	}
	if period == 0 && count > 10 {
		return time.Duration(series.Last-first) * time.Microsecond / time.Duration(count-1)
	}
	return period
}

// firstPeriod returns 0 unless a series begins evenly spaced. That period is the exact one: the sample clock adjusts later ones.
func firstPeriod(reader *store.Reader, series store.Summary) time.Duration {
	for block, err := range reader.Blocks(store.Query{Match: history.Only(series.Series), From: series.First}) {
		if err == nil {
			return block.Period
		}
	}
	return 0
}
