package statistic

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

const (
	// leadIn is how many values before a range are read. They tell the channel's pace, and where a counter stood.
	leadIn = 16
	// batchWindows is how many windows are worked out before their results are put in order.
	batchWindows = 2048
)

// Blocks yields the results of the windows that start from from (inclusive) to to (exclusive; 0: unbounded), in order
// of time and one to a block. It takes the inputs from source, and leaves out a window that has not ended yet.
func (r *Rule) Blocks(source history.Source, from, to daq.Time) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		stored, err := source.Series(r.inputQuery(from, to))
		if err != nil {
			yield(nil, err)
		}
		if err != nil || len(stored) == 0 {
			return
		}
		first, last := stored[0].First, stored[0].Last
		for _, s := range stored {
			first, last = min(first, s.First), max(last, s.Last)
		}
		now, reader := max(daq.TimeOf(time.Now()), last), history.OfSource(source)
		from, to = max(r.Grid.End(from-1), r.Grid.Start(first)), r.Grid.End(min(cmp.Or(to, math.MaxInt64)-1, last))
		for from < to {
			var results []*daq.Block
			end := min(to, r.Grid.End(from+batchWindows*durations.Micros(r.Every)))
			e := newEngine(r, func(result *daq.Block) {
				if result.Time(0) >= from && r.Grid.End(result.Time(0)) <= now {
					results = append(results, result)
				}
			})
			if err := e.replay(reader, from, end); err != nil {
				yield(nil, err)
				return
			}
			e.advance(math.MaxInt64)
			slices.SortStableFunc(results, blocks.ByTime)
			for i, result := range results {
				// The clock was set back, and went through this window again.
				result.Overlaps = i >= len(r.Outputs) && results[i-len(r.Outputs)].Time(0) == result.Time(0)
				if !yield(result, nil) {
					return
				}
			}
			if from = end; len(results) == 0 { // skip a long pause at once
				next, found, err := reader.FirstTime(store.Query{Match: r.Inputs[0].Key().Matches, From: from, To: to})
				if err != nil {
					yield(nil, err)
				}
				if !found {
					return
				}
				from = r.Grid.Start(next)
			}
		}
	}
}

// inputQuery selects the samples of the windows that start in a range.
func (r *Rule) inputQuery(from, to daq.Time) store.Query {
	query := store.Query{Match: r.Inputs[0].Key().Matches}
	if from != 0 {
		query.From = r.Grid.End(from - 1)
	}
	if to != 0 && to < math.MaxInt64/2 {
		query.To = r.Grid.End(to - 1)
	}
	return query
}

// replay takes the stored samples of some whole windows, and a few before them. The caller drops the results of those.
func (e *engine) replay(reader *history.Reader, from, to daq.Time) error {
	input := e.Inputs[0]
	before, err := reader.ValuesBefore(context.Background(), input.Key().Matches, from, leadIn, math.MaxInt)
	if err != nil {
		return err
	}
	since := from
	if len(before) > 0 {
		since = before[0].Time
	}
	if slices.Contains(e.Take, increase) {
		changes, err := reader.Changes(input.Device, input.Name, since, to)
		if err != nil {
			return err
		}
		for _, c := range changes {
			e.expect(c)
		}
	}
	var leftOut int64
	measured := []iter.Seq2[*daq.Block, error]{reader.AsMeasured(store.Query{Match: input.Key().Matches, From: since, To: to}, &leftOut)}
	for _, weight := range e.Inputs[1:] {
		// The nearest weight may lie just outside.
		margin := durations.Micros(analysis.Lateness)
		measured = append(measured, reader.AsMeasured(store.Query{Match: weight.Key().Matches, From: from - margin, To: to + margin}, &leftOut))
	}
	asMeasured := func(a, b *daq.Block) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.Time(0), b.Time(0)))
	}
	for block, err := range blocks.Merge(measured, asMeasured) {
		if err != nil {
			return err
		}
		e.add(block)
	}
	return nil
}
