package export

import (
	"cmp"
	"context"
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/resample"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// MAT and UFF files hold one channel after the other, and state each one's size before its
// values. So a channel is read more than once, and nothing has to be kept in memory or sought.

// signal is one channel of such a file.
type signal struct {
	daq.Series
	name string // as a wide table heads it, but without the unit
	read func(take func(piece) error) error
}

// piece is values at even steps, or a single one. A failed reading is NaN.
type piece struct {
	nanos  int64   // the time of the first
	step   float64 // in nanoseconds; 0 for a single one
	values []float64
	row    int64 // of the first, on an even grid
	breaks bool  // it does not continue the piece before, whatever their times say
}

func (p piece) nanosAt(i int) int64 { return p.nanos + int64(math.Round(float64(i)*p.step)) }

// signals returns the columns that a wide table would have.
func (p *plan) signals(ctx context.Context) (signals []signal, _ error) {
	shape, err := newWideShape(p)
	if err != nil {
		return nil, err
	}
	stationOf, err := p.stationsBySeries()
	for i, s := range p.series {
		if shape.columnOf[i] == noColumn {
			continue
		}
		one, station := signal{Series: shape.shown(s.Series), name: shape.name(s.Series)}, cmp.Or(stationOf[s.Series], p.reader)
		switch {
		case p.resampling != nil:
			one.read = func(take func(piece) error) error { return readResampled(ctx, p.resampling.channels[i], take) }
		case p.Every > 0:
			one.read = func(take func(piece) error) error { return p.readWindows(ctx, shape, i, take) }
		default:
			one.read = func(take func(piece) error) error { return p.readSamples(ctx, station, s.Series, take) }
		}
		signals = append(signals, one)
	}
	return signals, err
}

func readResampled(ctx context.Context, c *resample.Channel, take func(piece) error) error {
	for run, err := range c.Runs(ctx) {
		if err == nil {
			err = take(piece{nanos: c.Grid.Nanos(run.First), row: run.First, step: c.Grid.Period(), values: run.Values})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *plan) readWindows(ctx context.Context, shape *wideShape, series int, take func(piece) error) (failure error) {
	grid, query := window.NewGrid(p.Every, p.Zone), p.query
	var end daq.Time
	windows := history.NewWindows(grid, 1, func(w *history.Window) {
		if failure == nil {
			failure = take(piece{nanos: int64(w.Start) * 1000, values: []float64{shape.take(series, &w.Statistics)}, breaks: w.Start != end})
		}
		end = grid.End(w.Start)
	})
	query.Match = history.Only(p.series[series].Series)
	err := p.reader.InOrder(query, p.series[series:series+1], windows, func(int) error { return cmp.Or(failure, ctx.Err()) })
	windows.Flush()
	return cmp.Or(err, failure)
}

// readSamples takes them in the order of measuring, so that a time that came twice does not mix two stretches.
func (p *plan) readSamples(ctx context.Context, station *history.Reader, series daq.Series, take func(piece) error) error {
	var (
		values  []float64
		epoch   uint32
		leftOut int64
	)
	query := store.Query{From: p.query.From, To: p.query.To, Match: history.Only(series)}
	for block, err := range station.AsMeasured(query, &leftOut) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if values = values[:0]; len(block.Counts) > 0 {
			for _, count := range block.Counts {
				values = append(values, block.Scale.Value(count))
			}
			err = take(piece{nanos: block.StartNanos, step: float64(block.Period), values: values, breaks: block.Epoch != epoch})
		}
		for _, sample := range block.Samples {
			if !sample.Status.HasValue() {
				sample.Value = math.NaN()
			}
			if values = append(values[:0], sample.Value); err == nil {
				err = take(piece{nanos: int64(sample.Time) * 1000, values: values})
			}
		}
		if epoch = block.Epoch; err != nil {
			return err
		}
	}
	if leftOut > 0 {
		p.warn("left out %d samples of %s.%s at times that it has twice, from a second import or a second logger", leftOut, series.Device, series.Channel)
	}
	return nil
}

// writeSignals writes a MAT or UFF file.
func (p *plan) writeSignals(out *output) (values int64, _ error) {
	signals, err := p.signals(out.ctx)
	if err != nil {
		return 0, err
	}
	progress := progressMeter{report: p.Progress, total: countSamples(p.series)}
	defer progress.finish()
	written := func() { progress.advance(progress.total / int64(len(signals))) }
	if p.Format == matlab {
		return p.writeMAT(out, signals, written)
	}
	return p.writeUFF(out, signals, written)
}
