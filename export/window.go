package export

import (
	"math"
	"slices"

	"github.com/daq/daq"
)

// windowShape has a row per series and window.
type windowShape struct{ *plan }

func (windowShape) columns() []column {
	return []column{
		{"station", textColumn}, {"device", textColumn}, {"channel", textColumn},
		{"mean", statisticColumn}, {"min", valueColumn}, {"max", valueColumn}, {"sd", statisticColumn},
		{"count", countColumn}, {"unit", textColumn},
	}
}

func (s windowShape) into(t table) rowMaker {
	return newWindows(s.plan, &windowRows{table: t, names: validNames(s.series)})
}

type windowRows struct {
	table table
	names []daq.Series
	cells []cell
	rows  int64
}

func (w *windowRows) addWindow(start daq.Time, series int, s *statistics) {
	name := &w.names[series]
	var sd cell
	if s.count > 1 {
		sd = numberCell(s.deviation())
	}
	w.cells = append(w.cells[:0],
		cell{text: name.Station}, cell{text: name.Device}, cell{text: name.Channel},
		numberCell(s.mean()), numberCell(s.min), numberCell(s.max), sd, numberCell(s.count),
		cell{text: name.Unit})
	w.table.row(start, w.cells)
	w.rows++
}

func (w *windowRows) finish() int64 { return w.rows }

// windowSink takes finished windows in order of time, then series.
type windowSink interface {
	addWindow(start daq.Time, series int, s *statistics)
	finish() int64
}

// windows gathers the statistics of one window at a time.
type windows struct {
	sink       windowSink
	grid       grid
	start, end daq.Time
	statistics []statistics // by series
	filled     []int        // the series with values in this window
}

func newWindows(p *plan, sink windowSink) *windows {
	return &windows{
		sink: sink, grid: newGrid(p.Every, p.Zone),
		end: math.MinInt64, statistics: make([]statistics, len(p.series)),
	}
}

func (w *windows) reach(t daq.Time) daq.Time {
	if t >= w.end {
		w.flush()
		w.start, w.end = w.grid.start(t), w.grid.end(t)
	}
	return w.end
}

func (w *windows) add(r run) {
	s := &w.statistics[r.series]
	wasEmpty := s.count == 0
	s.addRun(r)
	if wasEmpty && s.count > 0 {
		w.filled = append(w.filled, r.series)
	}
}

func (w *windows) flush() {
	slices.Sort(w.filled)
	for _, series := range w.filled {
		w.sink.addWindow(w.start, series, &w.statistics[series])
		w.statistics[series] = statistics{}
	}
	w.filled = w.filled[:0]
}

func (w *windows) finish() int64 {
	w.flush()
	return w.sink.finish()
}
