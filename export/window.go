package export

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/window"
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

func (w *windowRows) addWindow(start daq.Time, series int, s *window.Statistics) {
	name := &w.names[series]
	var sd cell
	if s.Count > 1 {
		sd = numberCell(s.Deviation())
	}
	w.cells = append(w.cells[:0],
		cell{text: name.Station}, cell{text: name.Device}, cell{text: name.Channel},
		numberCell(s.Mean()), numberCell(s.Min), numberCell(s.Max), sd, numberCell(s.Count),
		cell{text: name.Unit})
	w.table.row(start, w.cells)
	w.rows++
}

func (w *windowRows) finish() int64 { return w.rows }

// windowReceiver takes finished windows in order of time, then series.
type windowReceiver interface {
	addWindow(start daq.Time, series int, s *window.Statistics)
	finish() int64
}

// windows gathers the statistics of one window at a time.
type windows struct {
	receiver   windowReceiver
	grid       window.Grid
	start, end daq.Time
	sums       []window.Statistics // by series
	filled     []int               // the series with values in this window
}

func newWindows(p *plan, receiver windowReceiver) rowMaker {
	w := &windows{
		receiver: receiver, grid: window.NewGrid(p.Every, p.Zone),
		end: math.MinInt64, sums: make([]window.Statistics, len(p.series)),
	}
	if p.kept != nil {
		return newMergedWindows(w, p.kept)
	}
	return w
}

func (w *windows) reach(t daq.Time) daq.Time {
	if t >= w.end {
		w.flush()
		w.start, w.end = w.grid.Start(t), w.grid.End(t)
	}
	return w.end
}

func (w *windows) add(p part) {
	s := &w.sums[p.series]
	wasEmpty := s.Count == 0
	s.Add(p.block, p.from, p.to)
	if wasEmpty && s.Count > 0 {
		w.filled = append(w.filled, p.series)
	}
}

func (w *windows) flush() {
	slices.Sort(w.filled)
	for _, series := range w.filled {
		w.receiver.addWindow(w.start, series, &w.sums[series])
		w.sums[series] = window.Statistics{}
	}
	w.filled = w.filled[:0]
}

func (w *windows) finish() int64 {
	w.flush()
	return w.receiver.finish()
}
