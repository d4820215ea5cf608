package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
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

// Envelope is as for a [store.Reader], and needs both ends of the time. It takes the stores' own summaries, past any layer but the corrections.
func (r *Reader) Envelope(ctx context.Context, query store.Query, n int) ([]store.Span, error) {
	if r.corrector != nil {
		return r.corrector.Envelope(ctx, query, n)
	}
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

// Failed counts the selected samples that were stored without a value and are not excluded, from the stores' summaries where it can.
func (r *Reader) Failed(ctx context.Context, query store.Query) (int64, error) {
	all, err := r.failed(ctx, query)
	if all == 0 || r.corrector == nil || err != nil {
		return all, err
	}
	series, err := r.stored.Series(query)
	for i := 0; i < len(series) && err == nil; i++ {
		var stretches []Stretch
		stretches, err = r.Stretches(named.ChannelOf(series[i].Series), correction.SpanOf(query.From, query.To))
		for _, s := range stretches {
			if s.Excluded && err == nil {
				var excluded int64
				excluded, err = r.failed(ctx, store.Query{Match: Only(series[i].Series), From: s.From, To: s.To})
				all -= excluded
			}
		}
	}
	return all, err
}

// failed takes, of a store's copies, the one with the most.
func (r *Reader) failed(ctx context.Context, query store.Query) (all int64, _ error) {
	counted := map[string]int64{}
	for _, s := range r.stores {
		failed, err := failedIn(ctx, s, query)
		if err != nil {
			return 0, err
		}
		more := max(failed-counted[s.ID()], 0)
		all, counted[s.ID()] = all+more, counted[s.ID()]+more
	}
	return all, nil
}

func failedIn(ctx context.Context, r *store.Reader, query store.Query) (failed int64, _ error) {
	series, err := r.Series(query)
	if err != nil || len(series) == 0 {
		return 0, err
	}
	// A summary counts whole records, which may reach beyond the query.
	whole := store.Query{Match: query.Match, From: series[0].First}
	for _, s := range series {
		whole.From, whole.To, failed = min(whole.From, s.First), max(whole.To, s.Last+1), failed+s.Samples
	}
	values, err := r.Envelope(ctx, whole, 1)
	if err != nil {
		return 0, err
	}
	failed -= values[0].Count
	for _, beyond := range []store.Query{{From: whole.From, To: query.From}, {From: query.To, To: whole.To}} {
		if beyond.Match = query.Match; failed <= 0 || beyond.From >= beyond.To {
			continue
		}
		for block, err := range r.Blocks(beyond) {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return 0, err
			}
			for _, sample := range block.Samples {
				if !sample.Status.HasValue() {
					failed--
				}
			}
		}
	}
	return max(failed, 0), nil
}

// ValuesBefore is Before for samples that have a value. It passes over about mostFailed others at the most.
func (r *Reader) ValuesBefore(ctx context.Context, match func(daq.Series) bool, to daq.Time, n, mostFailed int) (values []daq.Sample, _ error) {
	for step, more := n, true; more && len(values) < n && mostFailed > 0; step = min(16*step, 1<<16) {
		samples, err := r.Before(ctx, match, to, step)
		if err != nil {
			return nil, err
		}
		if more = len(samples) == step; more {
			to, mostFailed = samples[0].Time, mostFailed-step
		}
		values = append(slices.DeleteFunc(samples, func(s daq.Sample) bool { return !s.Status.HasValue() }), values...)
	}
	return values[max(len(values)-n, 0):], nil
}

// Before returns the last n selected samples before a time, in time order. It reads little more than those, however old they are.
func (r *Reader) Before(ctx context.Context, match func(daq.Series) bool, to daq.Time, n int) (found []daq.Sample, _ error) {
	const second, growth = daq.Time(1e6), 16
	for back := second; len(found) < n && to > 1; back *= growth {
		query := store.Query{Match: match, From: max(to-back, 1), To: to}
		series, err := r.Series(query)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		var last daq.Time
		for _, s := range series {
			last = max(last, s.Last)
		}
		if last > 0 && last+1 < to { // begin anew where the samples end
			to, back = last+1, second/growth
			continue
		}
		var more []daq.Sample
		for block, err := range r.Blocks(query) {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			more = more[max(len(more)-n, 0):]
			for i := max(block.Len()-n, 0); i < block.Len(); i++ {
				more = append(more, block.At(i))
			}
		}
		found, to = append(more, found...), query.From
	}
	return found[max(len(found)-n, 0):], nil
}
