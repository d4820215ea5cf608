package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/control"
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

	results := &results{arrived: wait.NewSignal(), rows: map[resultKey]control.Row{}}
	if settings.Duration == 0 {
		for _, d := range j.uses {
			defer d.sink.WatchResults(results.add)()
		}
	}
	j.device.sink.Event(daq.KindManualRun, fmt.Sprintf("job %q was run by hand", name))
	round, streamed := j.runOnce(ctx)
	result := control.Measurement{Streamed: streamed, Fault: round.Fault, OK: streamed > 0 || settings.Duration == 0 && round.OK()}
	for _, row := range round.Rows {
		sample := daq.Sample{Time: s.pipeline.Time(row.Time), Value: row.Value, Status: row.Status}
		result.Rows = append(result.Rows, control.Row{
			Device: cmp.Or(row.Device, settings.Device.Name), Channel: health.ChannelOf(row.Channel, row.Unit, sample), Reason: row.Note,
		})
	}
	if _, _, fault := j.device.State(); fault != nil {
		result.Fault = settings.Device.Name + ": " + fault.Error()
	}
	s.pipeline.Drain(ctx)
	result.Rows = append(result.Rows, results.await(ctx, computedFrom(p.config.Computed, result.Rows))...)
	for _, row := range result.Rows {
		if value := row.Channel.Value; value != nil {
			*value = s.pipeline.Sink(row.Device).Offset(row.Channel.Name).Subtract(*value)
		}
	}
	return result, cmp.Or(ctx.Err(), s.store.Flush())
}

// Teach implements [control.Station].
func (s *Station) Teach(ctx context.Context, request control.Teach) (at [3]float64, _ error) {
	p := s.parts.Load()
	settings, err := p.config.Job(request.Job)
	if err == nil && settings.Wall == nil {
		err = fmt.Errorf("job %q has no points", request.Job)
	}
	if err != nil {
		return at, s.unknown(err)
	}
	j := p.jobs[slices.Index(p.config.Jobs, settings)]
	select {
	case j.turn <- struct{}{}:
		defer j.turn.Give()
	default:
		return at, errors.New("a round is turning the telescope (aim it again when that has ended)")
	}
	ctx, done := until(ctx, j.current)
	defer done()
	j.device.Prepare(ctx)
	j.device.sink.Event(daq.KindManualRun, fmt.Sprintf("job %q measures the new point %q", request.Job, request.Point))
	return j.wall.Teach(ctx, request.Point)
}

// resultKey names one sample of a computed channel.
type resultKey struct {
	named.Channel
	time daq.Time
}

// computedFrom lists the samples that the formulas owe for some rows.
func computedFrom(formulas computed.Channels, rows []control.Row) (due []resultKey) {
	for _, row := range rows {
		for _, channel := range formulas.Following(row.Device, row.Channel.Name) {
			due = append(due, resultKey{channel.Key(), daq.TimeOf(row.Channel.Time)})
		}
	}
	return due
}

// results gathers what the stages derive during a run by hand.
type results struct {
	arrived wait.Signal
	mu      sync.Mutex
	rows    map[resultKey]control.Row
}

func (r *results) add(block *daq.Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, sample := range block.Samples {
		key := resultKey{named.ChannelOf(block.Series), sample.Time}
		r.rows[key] = control.Row{Device: block.Device, Channel: health.ChannelOf(block.Channel, block.Unit, sample)}
	}
	r.arrived.Send()
}

// await returns those of the due samples that come in time.
func (r *results) await(ctx context.Context, due []resultKey) (rows []control.Row) {
	ctx, cancel := context.WithTimeout(ctx, formulaWait)
	defer cancel()
	for _, key := range due {
		row, ok := r.get(key)
		for !ok && ctx.Err() == nil {
			select {
			case <-r.arrived:
			case <-ctx.Done():
			}
			row, ok = r.get(key)
		}
		if ok {
			rows = append(rows, row)
		}
	}
	return rows
}

func (r *results) get(key resultKey) (control.Row, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	row, ok := r.rows[key]
	return row, ok
}
