package rainflow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
)

// maxRows bounds a histogram. A stream has at most one range for each count.
const maxRows = 1 << 19

// ErrTooManyRanges is returned, wrapped, by [Count] when the bins are too narrow.
var ErrTooManyRanges = errors.New("too many different ranges")

// Row is the cycles of one range, or of the bin that ends with it.
type Row struct{ Range, Cycles, Damage float64 }

// Histogram is the count of a stored range of time.
type Histogram struct {
	analysis.Scanned
	Totals
	Rows []Row // by rising range
}

// Count counts the cycles of stored samples. With a bin of 0, every range has
// its row. Damage is computed from the ranges before they are binned.
func Count(ctx context.Context, samples analysis.Selection, method Method, bin float64) (Histogram, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	rows := map[float64]Row{}
	c := newCounter(method)
	c.each = func(size, cycles, damage float64) {
		if bin > 0 {
			size = max(math.Ceil(size/bin*(1-1e-11)), 1) * bin // a range on an edge belongs to the bin below
		}
		row := rows[size]
		if rows[size] = (Row{size, row.Cycles + cycles, row.Damage + damage}); len(rows) > maxRows {
			cancel(fmt.Errorf("%v has %w: over %d", samples, ErrTooManyRanges, maxRows))
		}
	}
	scanned, err := samples.Scan(ctx, c)
	if err != nil {
		return Histogram{}, cmp.Or(context.Cause(ctx), err)
	}
	c.Recalibrate()
	// A range with only a start, such as the last week, reaches until now.
	to, slack := cmp.Or(samples.To, scanned.Latest), time.Duration(0)
	if now := daq.TimeOf(time.Now()); to > now || samples.To == 0 && samples.From != 0 {
		to, slack = now, analysis.Lateness
	}
	c.Totals.reach(cmp.Or(samples.From, scanned.Earliest), to, slack, c.Timeline)
	return Histogram{scanned, c.Totals, slices.SortedFunc(maps.Values(rows), func(a, b Row) int { return cmp.Compare(a.Range, b.Range) })}, nil
}
