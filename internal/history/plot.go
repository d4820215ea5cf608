package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// Samples returns the selected samples in time order, unless there are more than most.
func (r *Reader) Samples(ctx context.Context, query store.Query, most int) (samples []daq.Sample, all bool, _ error) {
	for block, err := range r.Blocks(query) {
		if err = cmp.Or(err, ctx.Err()); err != nil || len(samples)+block.Len() > most {
			return nil, false, err
		}
		for i := range block.Len() {
			samples = append(samples, block.At(i))
		}
	}
	// Blocks overlap where the clock was set back.
	slices.SortStableFunc(samples, func(a, b daq.Sample) int { return cmp.Compare(a.Time, b.Time) })
	return samples, true, nil
}

// Envelope is as for a [store.Reader], and needs both ends of the time. It takes the stores' own summaries, past any layer.
func (r *Reader) Envelope(ctx context.Context, query store.Query, n int) ([]store.Span, error) {
	all, counted := make([]store.Span, n), map[string][]int64{}
	for _, s := range r.stores {
		spans, err := s.Envelope(ctx, query, n)
		if err != nil {
			return nil, err
		}
		if counted[s.ID()] == nil {
			counted[s.ID()] = make([]int64, n)
		}
		for i, span := range spans {
			if span.Count == 0 {
				continue
			}
			if all[i].Count > 0 {
				span.Min, span.Max = min(span.Min, all[i].Min), max(span.Max, all[i].Max)
			}
			more := max(span.Count-counted[s.ID()][i], 0) // than a copy of the store has given
			counted[s.ID()][i] += more
			all[i] = store.Span{Min: span.Min, Max: span.Max, Count: all[i].Count + more}
		}
	}
	return all, nil
}
