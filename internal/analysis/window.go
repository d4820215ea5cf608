package analysis

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/window"
)

// Window cuts a channel into the windows of a [window.Grid] in UTC, as its samples arrive.
// Only a time that has samples makes a window.
type Window struct {
	Every time.Duration `json:"-"`

	Open  bool
	End   daq.Time // of the open window, or else of the one before
	Last  daq.Time // the time of the latest sample
	Epoch uint32   // of that sample

	part daq.Block // reused, so that nothing is allocated per block
}

// WindowReporter gathers the samples of one window at a time.
type WindowReporter interface {
	// Gather takes samples of the open window.
	Gather(part *daq.Block)
	// Report ends the window. Its results get the given time.
	Report(at daq.Time)
}

// Add passes a block to r, and has r report each window that ends before or within it.
func (w *Window) Add(block *daq.Block, r WindowReporter) {
	grid := window.NewGrid(w.Every, time.UTC)
	for rest := *block; rest.Len() > 0; {
		first, sameEpoch := rest.Time(0), rest.Epoch == w.Epoch
		w.Advance(first, r)
		if !sameEpoch && first <= w.Last {
			w.Finish(r) // the clock was set back
		}
		if !w.Open {
			end := grid.End(first)
			if sameEpoch {
				end = max(end, grid.End(w.End)) // samples that come too late for their window join the next
			}
			w.Open, w.End = true, end
		}
		n := rest.Search(w.End)
		w.part, rest = rest.Slice(0, n), rest.Slice(n, rest.Len())
		r.Gather(&w.part)
		w.Last, w.Epoch = w.part.Time(n-1), w.part.Epoch
	}
}

// Advance has r report the open window if that ends by the given time.
func (w *Window) Advance(to daq.Time, r WindowReporter) {
	if w.Open && to >= w.End {
		w.Open = false
		r.Report(w.End)
	}
}

// Finish has r report the open window as ending with its latest sample.
func (w *Window) Finish(r WindowReporter) {
	if w.Open {
		w.End = w.Last + 1
		w.Advance(w.End, r)
	}
}
