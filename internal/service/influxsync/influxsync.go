// Package influxsync is the service behind [influxdb].
package influxsync

import (
	"context"

	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/control"
)

// Service is a running sync.
type Service struct {
	*influx.Sync
	judge judge
	notes notelist.Notes
}

func newService(config influx.Config, host service.Host) (service.Service, error) {
	config.Log = host.Log
	sync, err := influx.New(config, host.Store)
	s := &Service{Sync: sync, notes: host.Store}
	s.judge.resume(s.notes)
	for _, window := range config.Downsample {
		s.judge.backlog.Window = max(s.judge.backlog.Window, window)
	}
	return s, err
}

// Send implements [service.Sender]. It counts points.
func (s *Service) Send(ctx context.Context, request control.Sync) (int64, error) {
	if request.Again {
		return s.Resend(ctx, request.From, request.To)
	}
	return s.Once(ctx)
}

// Finish gives a working server the last commit. What it does not get waits for the next start.
func (s *Service) Finish(ctx context.Context) {
	if s.Status().Fault == nil {
		_, _ = s.Once(ctx)
	}
}
