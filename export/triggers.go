package export

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/triggers"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

// triggerView shows only the samples inside triggers.
type triggerView struct {
	view
	parts []store.Query // in order of time
}

// source returns what to read for query. With triggers, that is what the positions in arrived add to them.
func (o Options) source(r *store.Reader, query store.Query, arrived store.Range) (view, error) {
	source := cmp.Or[view](o.View, r)
	if len(o.Triggers) == 0 {
		return source, nil
	}
	parts, err := triggers.Narrow(r, o.Triggers, query, arrived)
	return triggerView{source, parts}, err
}

// narrow yields query cut to each part. The parts decide on the positions.
func (v triggerView) narrow(query store.Query) iter.Seq[store.Query] {
	return func(yield func(store.Query) bool) {
		for _, part := range v.parts {
			part.Match, part.From, part.To = query.Match, max(part.From, query.From), min(part.To, cmp.Or(query.To, math.MaxInt64))
			if part.Positions[0] == triggers.Everything {
				part.Positions = nil
			}
			if part.From < part.To && !yield(part) {
				return
			}
		}
	}
}

func (v triggerView) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		for part := range v.narrow(query) {
			for block, err := range v.view.Blocks(part) {
				if !yield(block, err) || err != nil {
					return
				}
			}
		}
	}
}

func (v triggerView) Series(query store.Query) ([]store.Summary, error) {
	var all []store.Summary
	for part := range v.narrow(query) {
		series, err := v.view.Series(part)
		if err != nil {
			return nil, err
		}
		all = joinSummaries(all, series)
	}
	return all, nil
}

// joinSummaries returns one summary for each series in either list, sorted as the store sorts them.
func joinSummaries(a, b []store.Summary) []store.Summary {
	joined := map[daq.Series]store.Summary{}
	for _, s := range slices.Concat(a, b) {
		if before, known := joined[s.Series]; known {
			s.First, s.Last, s.Samples = min(s.First, before.First), max(s.Last, before.Last), s.Samples+before.Samples
			s.Scales = slices.Concat(before.Scales, slices.DeleteFunc(s.Scales, func(scale daq.Scale) bool { return slices.Contains(before.Scales, scale) }))
		}
		joined[s.Series] = s
	}
	return slices.SortedFunc(maps.Values(joined), func(a, b store.Summary) int {
		return cmp.Or(cmp.Compare(a.Station, b.Station), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel), cmp.Compare(a.Unit, b.Unit))
	})
}

// checkTriggers refuses a name that has no range in the whole store.
func (o Options) checkTriggers(r *store.Reader) error {
	if len(o.Triggers) == 0 {
		return nil
	}
	series, err := r.Series(store.Query{Match: func(s daq.Series) bool { return triggered.Name(s) != "" }})
	var known []string
	for _, s := range series {
		known = append(known, triggered.Name(s.Series))
	}
	slices.Sort(known)
	for _, name := range o.Triggers {
		switch {
		case err != nil || slices.Contains(known, name):
		case len(known) == 0:
			return optionErrorf("no trigger has fired in this store, so %q selects nothing (daq triggers tries the rules on stored data)", name)
		default:
			return optionErrorf("no trigger %q has fired in this store (choose from: %s)", name, strings.Join(slices.Compact(known), ", "))
		}
	}
	return err
}
