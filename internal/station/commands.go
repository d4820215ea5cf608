package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/service/services"
	"github.com/daq/daq/internal/station/control"
)

// Status implements [control.Station].
func (s *Station) Status(context.Context) (health.Report, error) { return s.Report(), nil }

// Command implements [control.Station].
func (s *Station) Command(ctx context.Context, request control.Command) (string, error) {
	p := s.parts.Load()
	if _, err := p.config.Device(request.Device); err != nil {
		return "", s.unknown(err)
	}
	d := p.devices[request.Device]
	ctx, done := until(ctx, d.port.open)
	defer done()
	text, err := d.Command(ctx, request.Name, request.Args)
	if s.running() && !s.parts.Load().inUse(d.port) {
		d.port.release()
	}
	if err != nil {
		return text, fmt.Errorf("%s: %w", request.Device, err)
	}
	_ = s.store.Flush() // the command has worked; a failing disk reports itself
	return text, nil
}

// Sync implements [control.Station].
func (s *Station) Sync(ctx context.Context, request control.Sync) (int64, error) {
	p := s.parts.Load()
	var all int64
	var outcomes []error
	for _, r := range p.services {
		if sender, ok := r.Service.(service.Sender); ok && r.Table == request.Table {
			sent, err := sender.Send(ctx, request)
			all, outcomes = all+sent, append(outcomes, err)
		}
	}
	if outcomes != nil {
		return all, errors.Join(outcomes...)
	}
	heading := "[" + request.Table + "]"
	if slices.ContainsFunc(services.Kinds, func(k service.Kind) bool { return k.Table == request.Table && k.List }) {
		heading = "[" + heading + "]"
	}
	return 0, cmp.Or(p.config.NotReady, s.unknown(fmt.Errorf(`the config has no %s (add it; "daq check" then says which keys it needs)`, heading)))
}

// unknown is the error for something that the station's config lacks.
func (s *Station) unknown(err error) error {
	if s.running() {
		err = fmt.Errorf("%w; the running logger reads a changed config on SIGHUP", err)
	}
	return acquire.UsageError(err.Error())
}
