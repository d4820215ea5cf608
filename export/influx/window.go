package influx

import (
	"cmp"
	"context"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// windows sends the windows of ranges. It reads them by time, so each has all
// that the store holds of it, whenever and in whatever order that arrived.
func (e *encoder) windows(ctx context.Context, ranges []windowRange) (err error) {
	for _, r := range ranges {
		grid := r.grid()
		windows := history.NewWindows(grid, 1, func(w *history.Window) {
			if err == nil {
				// The tag keeps it from overwriting a window whose samples retention has taken.
				e.text = lineproto.AppendWindow(e.text, &daq.Block{Series: r.Series, Epoch: w.Epoch, Overlaps: w.Overlaps}, w.Start, r.Width, &w.Statistics)
				err = e.drainFull()
			}
		})
		query := store.Query{Match: history.Only(r.Series), From: grid.Start(r.From), To: grid.End(r.To - 1)}
		if err := e.history.InOrder(query, []store.Summary{{Series: r.Series}}, windows, func(int) error { return cmp.Or(err, ctx.Err()) }); err != nil {
			return err
		}
		if windows.Flush(); err != nil {
			return err
		}
	}
	return nil
}
