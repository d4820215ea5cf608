// Package triggers selects the samples that lie inside triggers' stored ranges.
package triggers

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

// Everything is all the positions that a store can have.
var Everything = store.Range{To: math.MaxUint64}

// Narrow cuts query down to the ranges of the named triggers. The queries that it
// returns are in order of time and do not overlap.
//
// They select what the positions in arrived add: every sample so far in a range
// that has arrived, and the samples that have arrived late in an earlier range.
// So a consumer that goes through the positions, in any order, gets each sample once.
func Narrow(r *store.Reader, names []string, query store.Query, arrived store.Range) ([]store.Query, error) {
	edges := edges{}
	if err := edges.read(r, names, query, arrived, depth{arrived: 1}); err != nil {
		return nil, err
	}
	if arrived.From > 0 {
		during, err := timesOf(r, names, query, arrived)
		if err == nil && during.From < during.To {
			err = edges.read(r, names, during, store.Range{To: arrived.From}, depth{earlier: 1})
		}
		if err != nil {
			return nil, err
		}
	}

	var queries []store.Query
	var inside depth
	times := slices.Sorted(maps.Keys(edges))
	for i, t := range times {
		if inside = inside.plus(edges[t]); inside == (depth{}) {
			continue
		}
		part := store.Query{Match: query.Match, From: t, To: times[i+1], Positions: []store.Range{{To: arrived.To}}}
		if inside.earlier > 0 {
			part.Positions[0].From = arrived.From
		}
		if n := len(queries); n > 0 && queries[n-1].To == t && queries[n-1].Positions[0] == part.Positions[0] {
			queries[n-1].To = part.To
		} else {
			queries = append(queries, part)
		}
	}
	return queries, nil
}

// depth counts the ranges that cover a time.
type depth struct{ arrived, earlier int }

func (d depth) plus(other depth) depth {
	return depth{d.arrived + other.arrived, d.earlier + other.earlier}
}

// edges holds by how much the depth changes at each time.
type edges map[daq.Time]depth

// read adds the ranges that are stored at some positions, cut to the times of within.
func (e edges) read(r *store.Reader, names []string, within store.Query, positions store.Range, each depth) error {
	query := store.Query{To: within.To, Positions: []store.Range{positions}, Match: func(s daq.Series) bool { return holdsRanges(s, names) }}
	if within.From != 0 {
		query.From = within.From - longest
	}
	for block, err := range r.Blocks(query) {
		if err != nil {
			return err
		}
		for one := range triggered.In(block) {
			// To a query 0 means unbounded, so no range may begin there.
			if from, to := max(one.Start, within.From, 1), min(one.End+1, cmp.Or(within.To, math.MaxInt64)); from < to {
				e[from], e[to] = e[from].plus(each), e[to].plus(depth{-each.arrived, -each.earlier})
			}
		}
	}
	return nil
}

const longest = daq.Time(triggered.MaxLength / 1000)

func holdsRanges(s daq.Series, names []string) bool { return slices.Contains(names, triggered.Name(s)) }

// timesOf returns the part of query's time in which the samples and ranges at some positions can lie.
func timesOf(r *store.Reader, names []string, query store.Query, positions store.Range) (store.Query, error) {
	series, err := r.Series(store.Query{Positions: []store.Range{positions}})
	from, to := daq.Time(math.MaxInt64), daq.Time(0)
	for _, s := range series {
		if holdsRanges(s.Series, names) {
			from, to = min(from, s.First), max(to, s.Last+longest+1)
		} else if query.Match == nil || query.Match(s.Series) {
			from, to = min(from, s.First), max(to, s.Last+1)
		}
	}
	return store.Query{From: max(from, query.From), To: min(to, cmp.Or(query.To, to))}, err
}
