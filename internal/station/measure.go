package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// formulaWait is a little longer than a formula waits for its other inputs.
const formulaWait = 3 * time.Second

// Measure implements [control.Actions].
func (s *Station) Measure(ctx context.Context, name string) (control.Measurement, error) {
	p := s.parts.Load()
	settings, err := p.config.Job(name)
	if err != nil {
		return control.Measurement{}, s.unknown(err)
	}
	if settings.Continuous() {
		return control.Measurement{}, acquire.UsageError(fmt.Sprintf(
			`job %q streams for as long as daq runs (see its latest value with "daq status", or give it a schedule)`, name))
	}
	j := p.jobs[slices.Index(p.config.Jobs, settings)]
	ctx, done := until(ctx, j.current)
	defer done()

	j.device.sink.Event(daq.KindManualRun, fmt.Sprintf("job %q was run by hand", name))
	round, streamed := j.runOnce(ctx)
	result := control.Measurement{Streamed: streamed, OK: streamed > 0 || settings.Duration == 0 && round.OK()}
	for _, row := range round.Rows {
		sample := daq.Sample{Time: s.pipeline.Time(row.Time), Value: row.Value, Status: row.Status}
		result.Rows = append(result.Rows, control.Row{
			Device: cmp.Or(row.Device, settings.Device.Name), Channel: health.ChannelOf(row.Channel, row.Unit, sample), Reason: row.Note,
		})
	}
	if _, _, fault := j.device.State(); fault != nil {
		result.Fault = settings.Device.Name + ": " + fault.Error()
	}
	result.Rows, err = s.withComputed(ctx, p.config.Computed, result.Rows)
	return result, err
}

// withComputed commits a round, and adds to its rows what the formulas make of them.
func (s *Station) withComputed(ctx context.Context, formulas computed.Channels, rows []control.Row) ([]control.Row, error) {
	var from daq.Time
	wanted, due := map[[2]string]bool{}, 0
	for _, row := range rows {
		for _, channel := range formulas.Following(row.Device, row.Channel.Name) {
			at := daq.TimeOf(row.Channel.Time)
			from, wanted[[2]string{channel.Device, channel.Name}] = min(cmp.Or(from, at), at), true
			if row.Channel.Value != nil {
				due++
			}
		}
	}
	query := store.Query{From: from, To: s.pipeline.Now() + 1, Match: func(series daq.Series) bool { return wanted[[2]string{series.Device, series.Channel}] }}
	for deadline := time.Now().Add(formulaWait); ; {
		s.pipeline.Drain(ctx)
		if err := cmp.Or(ctx.Err(), s.store.Flush()); err != nil || len(wanted) == 0 {
			return rows, err
		}
		results, err := s.storedRows(query)
		if err != nil || len(results) >= due || time.Now().After(deadline) {
			return append(rows, results...), err
		}
		wait.Sleep(ctx, formulaWait/6)
	}
}

func (s *Station) storedRows(query store.Query) (rows []control.Row, err error) {
	reader, err := s.store.Reader()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	for block, err := range reader.Blocks(query) {
		if err != nil {
			return nil, err
		}
		for i := range block.Len() {
			rows = append(rows, control.Row{Device: block.Device, Channel: health.ChannelOf(block.Channel, block.Unit, block.At(i))})
		}
	}
	return rows, nil
}
