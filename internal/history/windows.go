package history

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// Window sums up all values of a series whose times lie in one window of a grid.
type Window struct {
	Start  daq.Time
	Series int // as in a [Part]
	window.Statistics
	// Epoch and Overlaps are those of the sample that was measured first.
	Epoch    uint32
	Overlaps bool

	begun bool
}

// Windows is a [Receiver] that gathers one window at a time.
type Windows struct {
	grid       window.Grid
	done       func(*Window)
	start, end daq.Time
	open       []Window // by series
	begun      []int    // the series with samples in this window
}

// NewWindows returns Windows for so many series. done gets each window that has values, in order of time and series.
func NewWindows(grid window.Grid, series int, done func(*Window)) *Windows {
	return &Windows{grid: grid, done: done, end: math.MinInt64, open: make([]Window, series)}
}

// Reach implements [Receiver].
func (w *Windows) Reach(t daq.Time) daq.Time {
	if t >= w.end {
		w.Flush()
		w.start, w.end = w.grid.Start(t), w.grid.End(t)
	}
	return w.end
}

// Add implements [Receiver].
func (w *Windows) Add(p Part) {
	open := &w.open[p.Series]
	if !open.begun {
		*open = Window{Start: w.start, Series: p.Series, Statistics: window.OnCircle(p.Circle), Epoch: math.MaxUint32, begun: true}
		w.begun = append(w.begun, p.Series)
	}
	if p.Block.Epoch < open.Epoch {
		open.Epoch, open.Overlaps = p.Block.Epoch, p.Block.Overlaps
	}
	open.Add(p.Block, p.From, p.To)
}

// Flush ends the open window.
func (w *Windows) Flush() {
	slices.Sort(w.begun)
	for _, series := range w.begun {
		open := &w.open[series]
		if open.begun = false; open.Count > 0 {
			w.done(open)
		}
	}
	w.begun = w.begun[:0]
}

// Statistics sums up the selected values of a station's channel, apart for each unit that has any.
func (r *Reader) Statistics(ctx context.Context, query store.Query) (map[string]window.Statistics, error) {
	byUnit := map[string]window.Statistics{}
	for block, err := range r.Blocks(query) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		sums, begun := byUnit[block.Unit]
		if !begun {
			sums = window.OnCircle(r.Circle(block.Series))
		}
		if sums.Add(block, 0, block.Len()); sums.Count > 0 {
			byUnit[block.Unit] = sums
		}
	}
	return byUnit, nil
}
