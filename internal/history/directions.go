package history

import (
	"cmp"
	"context"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// Directions sums up a channel on the circle, in n equal slices of a query's time. It reads every sample.
func (r *Reader) Directions(ctx context.Context, query store.Query, circle float64, n int) ([]window.Statistics, error) {
	slices, width := make([]window.Statistics, n), float64(query.To-query.From)/float64(n)
	for i := range slices {
		slices[i] = window.OnCircle(circle)
	}
	for block, err := range r.Blocks(query) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		for from := 0; from < block.Len(); {
			i := min(int(float64(block.Time(from)-query.From)/width), n-1)
			to := max(block.Search(query.From+daq.Time(float64(i+1)*width)), from+1)
			slices[i].Add(block, from, to)
			from = to
		}
	}
	return slices, nil
}
