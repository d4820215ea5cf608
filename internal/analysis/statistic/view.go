package statistic

import (
	"cmp"
	"iter"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// view shows a station as if today's statistics had always been taken. A query cannot name positions.
type view struct {
	history.Source
	rules   Rules
	outputs map[named.Channel]bool
}

// Recompute returns a layer over one station's history.
func (all Rules) Recompute(stored history.Source) history.Source {
	v := &view{stored, all, map[named.Channel]bool{}}
	for _, r := range all {
		for _, output := range r.Outputs {
			v.outputs[output.Key()] = true
		}
	}
	return v
}

func (v *view) isResult(s daq.Series) bool { return v.outputs[named.ChannelOf(s)] }

// Series describes what Blocks yields. It counts a result for every window from the input's first sample to its last.
func (v *view) Series(query store.Query) ([]store.Summary, error) {
	found, err := v.Source.Series(history.Except(query, v.isResult))
	for i := 0; i < len(v.rules) && err == nil; i++ {
		var results []store.Summary
		results, err = v.results(v.rules[i], query)
		found = append(found, results...)
	}
	return history.JoinSummaries(found), err
}

func (v *view) results(r *Rule, query store.Query) (results []store.Summary, _ error) {
	windows := r.inputQuery(query.From, query.To)
	if windows.To != 0 && windows.From >= windows.To {
		return nil, nil
	}
	inputs, err := v.Source.Series(windows)
	for _, input := range inputs {
		first, last := max(r.Grid.Start(input.First), windows.From), r.Grid.Start(min(input.Last, cmp.Or(windows.To, input.Last+1)-1))
		for _, output := range r.Outputs {
			if input.Channel = output.Name; query.Match == nil || query.Match(input.Series) {
				count := min(int64((last-first)/durations.Micros(r.Every))+1, input.Samples)
				results = append(results, store.Summary{Series: input.Series, First: first, Last: last, Samples: count})
			}
		}
	}
	return results, err
}

// Blocks yields the selected samples in blocks, in the order of their first samples.
func (v *view) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	sequences := []iter.Seq2[*daq.Block, error]{v.Source.Blocks(history.Except(query, v.isResult))}
	for _, r := range v.rules {
		selected, err := v.results(r, query)
		if err != nil {
			return func(yield func(*daq.Block, error) bool) { yield(nil, err) }
		}
		if len(selected) == 0 {
			continue
		}
		sequences = append(sequences, func(yield func(*daq.Block, error) bool) {
			for block, err := range r.Blocks(v.Source, query.From, query.To) {
				wanted := err != nil || slices.ContainsFunc(selected, func(s store.Summary) bool { return s.Series == block.Series })
				if wanted && !yield(block, err) {
					return
				}
			}
		})
	}
	return blocks.Merge(sequences, blocks.ByTime)
}
