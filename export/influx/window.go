package influx

import (
	"cmp"
	"context"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/backlog"
)

// windows sends the windows of ranges.
func (e *encoder) windows(ctx context.Context, ranges []backlog.Windows) (err error) {
	for _, r := range ranges {
		windows := history.NewWindows(r.Grid(), 1, func(w *history.Window) {
			if err == nil {
				// The tag keeps it from overwriting a window whose samples retention has taken.
				e.text = lineproto.AppendWindow(e.text, &daq.Block{Series: r.Series, Epoch: w.Epoch, Overlaps: w.Overlaps}, w.Start, r.Width, &w.Statistics)
				err = e.drainFull()
			}
		})
		if err := r.Read(e.history, windows, func(int) error { return cmp.Or(err, ctx.Err()) }); err != nil {
			return err
		}
		if windows.Flush(); err != nil {
			return err
		}
	}
	return nil
}
