package station

import (
	"context"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/pipeline"
)

// restoreLatest gives the report the channels' stored last samples, after the start and after each reload.
// It runs beside the logging, and tries again after each commit for as long as the store's disk is away.
func (s *Station) restoreLatest(ctx context.Context) {
	for {
		var retry <-chan struct{}
		if !isWhole(s.store.Stats()) {
			retry = s.store.Committed()
		} else {
			s.restoreChannels(ctx, s.parts.Load())
		}
		select {
		case <-s.reloaded:
		case <-retry:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Station) restoreChannels(ctx context.Context, p *parts) {
	var longest time.Duration // between two runs of a job
	for _, j := range p.config.Jobs {
		if j.Continuous() {
			continue
		}
		if next := j.Schedule.Next(s.env.Wall()); !next.IsZero() {
			longest = max(longest, j.Schedule.Next(next).Sub(next))
		}
	}
	ends, err := s.storedEnds(ctx, p, p.config.Sends, lookBack+durations.Micros(longest))
	if err != nil && ctx.Err() == nil {
		s.log.Warn("cannot read the last stored values", "error", err)
	}
	for _, end := range ends {
		// A clock that is behind the store must not put a sample's arrival in the future.
		arrived := s.monotonic(min(end.Last.Time, s.pipeline.Now()))
		p.devices[end.Device].sink.Restore(pipeline.Latest{
			Channel: end.Channel, Unit: end.Unit, Last: end.Last, Good: end.Good, Arrived: arrived, Interval: end.Interval,
		})
		s.corrections.notice(end.Last.Time)
	}
}

// storedEnds returns where the wanted channels end in the store, as far as that is within reach of its newest sample.
func (s *Station) storedEnds(ctx context.Context, p *parts, wanted func(pipeline.Channel) bool, reach daq.Time) ([]history.End, error) {
	var channels []daq.Series
	for _, d := range p.config.Devices {
		for _, channel := range p.config.Channels.Of(d.Name) {
			if wanted(channel) {
				channels = append(channels, daq.Series{Station: p.config.Station, Device: d.Name, Channel: channel.Name})
			}
		}
	}
	newest := min(s.store.Stats().Newest, s.pipeline.Now())
	if len(channels) == 0 || newest == 0 {
		return nil, nil
	}
	reader, err := s.pipeline.Host().Reader()
	if err != nil {
		return nil, err
	}
	defer func() { _ = reader.Close() }() // it only read
	return history.Latest(ctx, reader, channels, newest-reach, 0)
}
