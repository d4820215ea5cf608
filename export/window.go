package export

import (
	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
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

// windows passes the windows of history to a receiver.
type windows struct {
	*history.Windows
	receiver windowReceiver
}

func newWindows(p *plan, receiver windowReceiver) rowMaker {
	grid := window.NewGrid(p.Every, p.Zone)
	if p.kept != nil {
		return newMergedWindows(p, grid, receiver)
	}
	return windows{history.NewWindows(grid, len(p.series), func(w *history.Window) { receiver.addWindow(w.Start, w.Series, &w.Statistics) }), receiver}
}

func (w windows) finish() int64 {
	w.Flush()
	return w.receiver.finish()
}
