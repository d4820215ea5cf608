package station

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/diagnose"
	"github.com/daq/daq/internal/station/control"
)

// Diagnose implements [control.Station].
func (s *Station) Diagnose(ctx context.Context, name string) (control.Diagnosis, error) {
	p := s.parts.Load()
	settings, err := p.config.Device(name)
	if err != nil {
		return control.Diagnosis{}, s.unknown(err)
	}
	d := p.devices[name]
	ctx, done := until(ctx, d.port.open)
	defer done()

	var result diagnose.Result
	portErr := d.Lend(ctx, func(conn acquire.Conn) {
		result, err = diagnose.Examine(ctx, settings.Entry.Model, settings.Settings, conn)
	})
	if s.running() && !s.parts.Load().inUse(d.port) {
		d.port.release()
	}
	config, configErr := settings.TOML()
	if err := cmp.Or(err, ctx.Err(), configErr); err != nil {
		return control.Diagnosis{}, fmt.Errorf("%s: %w", name, err)
	}
	if portErr != nil {
		result.OK, result.Report = false, fmt.Sprintf("The port FAILED: %v\n%s", portErr, result.Report)
	}
	result.Report = fmt.Sprintf("%s (%s) on %s, %v\ndaq %s, %s\n\n%s", name, settings.Entry.Title,
		settings.Settings.Port, settings.Settings.Line, s.version, s.env.Wall().UTC().Format(time.RFC3339), result.Report)
	return control.Diagnosis{OK: result.OK, Report: result.Report, Transcript: diagnose.Transcript(result, config)}, nil
}
