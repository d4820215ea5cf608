package export

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/resample"
	"github.com/daq/daq/store"
)

// longestPause is how many rows without any value a table has in one piece.
const longestPause = 100_000

// resampling is the rows and columns of a table on an even grid.
type resampling struct {
	resample.Grid
	first, end int64               // the rows
	channels   []*resample.Channel // by series
}

// planResampling also lists the series that have values in the range, though no sample.
func (p *plan) planResampling(ctx context.Context, grid resample.Grid) error {
	around, inside := store.Query{Match: p.query.Match, To: p.query.To}, p.series
	if p.query.From != 0 && !p.selectsContacts() {
		around.From = p.query.From - resample.SlowestPoll
	}
	p.series, p.resampling = nil, &resampling{Grid: grid, first: math.MaxInt64}
	for _, station := range p.reader.Stations() {
		series, err := station.Series(around)
		if err != nil {
			return err
		}
		var ranges []store.Query
		if len(p.Triggers) > 0 {
			if ranges, err = station.Narrow(p.Triggers, p.query, history.Everything); err != nil {
				return err
			} else if len(ranges) == 0 {
				continue
			}
		}
		outages := new(resample.Outages)
		for _, s := range series {
			end := max(station.Stats().Newest, s.Last) + 1
			c := &resample.Channel{
				Station: station, Series: s.Series, Grid: grid, Within: ranges, Outages: outages,
				From: grid.Row(max(s.First, p.query.From)), To: grid.Row(min(cmp.Or(p.query.To, end), end)),
			}
			if i := slices.IndexFunc(inside, func(other store.Summary) bool { return other.Series == s.Series }); i >= 0 {
				s.Samples = inside[i].Samples
			} else if s.Samples = 0; !hasRuns(ctx, c) {
				continue
			}
			last, err := p.lastTime(station, s, end-1)
			if err != nil {
				return err
			}
			p.series, p.resampling.channels = append(p.series, s), append(p.resampling.channels, c)
			p.resampling.first, p.resampling.end = min(p.resampling.first, c.From), max(p.resampling.end, min(c.To, grid.Row(last+1)))
		}
	}
	p.resampling.first = min(p.resampling.first, p.resampling.end)
	for _, c := range p.resampling.channels {
		c.To = min(c.To, p.resampling.end)
	}
	return ctx.Err()
}

// selectsContacts reports whether a selected channel keeps its value for as long as it has no sample.
func (p *plan) selectsContacts() bool {
	for _, station := range p.reader.Stations() {
		for _, device := range station.Description().Devices {
			for _, c := range device.Channels {
				if c.OnChange && p.query.Match(daq.Series{Device: device.Name, Channel: c.Name}) {
					return true
				}
			}
		}
	}
	return false
}

// lastTime returns up to when a series may have values.
func (p *plan) lastTime(station *history.Reader, s store.Summary, newest daq.Time) (daq.Time, error) {
	if station.Facts(s.Series).OnChange {
		return newest, nil
	}
	if p.query.To == 0 || s.Last >= p.query.To {
		return s.Last, nil
	}
	later, err := station.Series(store.Query{Match: history.Only(s.Series), From: p.query.To, To: p.query.To + resample.SlowestPoll})
	if len(later) > 0 {
		return p.query.To, err
	}
	return s.Last, err
}

// hasRuns is also true after an error, which the read that follows reports.
func hasRuns(ctx context.Context, c *resample.Channel) bool {
	for run, err := range c.Runs(ctx) {
		return err != nil || len(run.Values) > 0
	}
	return false
}

// resampledColumn is a channel, and the part of its latest run that is yet to be written.
type resampledColumn struct {
	resample.Run
	next func() (resample.Run, error, bool)
}

// writeResampled reads the channels side by side, each at its own pace: a slow one must look far ahead.
func (p *plan) writeResampled(out *output, shape *wideShape, t table) (rows int64, _ error) {
	grid, columns, cells := p.resampling, make([]resampledColumn, len(shape.list)), make([]cell, len(shape.list))
	for i, c := range grid.channels {
		if column := shape.columnOf[i]; column != noColumn {
			next, stop := iter.Pull2(c.Runs(out.ctx))
			defer stop()
			columns[column].next = next
		}
	}
	progress, skipped := progressMeter{report: p.Progress, total: countSamples(p.series)}, int64(0)
	for row := grid.first; row < grid.end; {
		until, anyValue := grid.end, false // up to there, the same columns have values
		for i := range columns {
			c := &columns[i]
			if len(c.Values) == 0 && c.First < grid.end {
				run, err, more := c.next()
				if err != nil {
					return rows, err
				}
				if c.Run = run; !more {
					c.First = grid.end
				}
			}
			if c.First > row {
				until, cells[i] = min(until, c.First), cell{}
			} else {
				until, anyValue = min(until, c.First+int64(len(c.Values))), true
			}
		}
		if !anyValue && (until-row > longestPause || len(p.Triggers) > 0) {
			skipped, row = skipped+until-row, until
		}
		for ; row < until; row, rows = row+1, rows+1 {
			for i := range columns {
				if c := &columns[i]; c.First == row {
					cells[i], c.First, c.Values = cell{number: c.Values[0], hasNumber: true}, row+1, c.Values[1:]
				}
			}
			t.row(grid.Time(row), cells)
		}
		progress.advance(int64(float64(progress.total)*float64(row-grid.first)/float64(grid.end-grid.first)) - progress.done)
		if err := out.check(); err != nil {
			return rows, err
		}
	}
	if progress.finish(); skipped > 0 && len(p.Triggers) == 0 {
		p.warn("%d rows are left out of the grid, in long pauses without any value", skipped)
	}
	return rows, nil
}

// warnOfResampling says what would otherwise look like missing data.
func (p *plan) warnOfResampling() {
	for _, c := range p.resampling.channels {
		name := c.Series.Device + "." + c.Series.Channel
		if c.Repeated > 0 {
			p.warn("left out %d samples of %s at times that it has twice, after the clock was set back or from a second import", c.Repeated, name)
		}
		if c.TooShort {
			p.warn("%s has no stretch without a gap that is long enough to be filtered (choose a higher rate, or use --every)", name)
		}
	}
}
