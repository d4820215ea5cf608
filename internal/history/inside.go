package history

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// Everything is all the positions that a store can have.
var Everything = store.Range{To: math.MaxUint64}

// Inside returns a Reader of the samples that [Reader.Narrow] selects at each station.
func (r *Reader) Inside(names []string, query store.Query, arrived store.Range) (*Reader, error) {
	return r.Through(func(station *Reader) (Source, error) {
		parts, err := station.Narrow(names, query, arrived)
		return inside{station.Source, parts}, err
	})
}

type inside struct {
	Source
	parts []store.Query // in order of time
}

// cut yields query cut to each part. The parts decide on the positions.
func (v inside) cut(query store.Query) iter.Seq[store.Query] {
	return func(yield func(store.Query) bool) {
		for _, part := range v.parts {
			part.Match, part.From, part.To = query.Match, max(part.From, query.From), min(part.To, cmp.Or(query.To, math.MaxInt64))
			if part.Positions[0] == Everything {
				part.Positions = nil
			}
			if part.From < part.To && !yield(part) {
				return
			}
		}
	}
}

func (v inside) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		for part := range v.cut(query) {
			for block, err := range v.Source.Blocks(part) {
				if !yield(block, err) || err != nil {
					return
				}
			}
		}
	}
}

func (v inside) Series(query store.Query) (all []store.Summary, _ error) {
	for part := range v.cut(query) {
		series, err := v.Source.Series(part)
		if err != nil {
			return nil, err
		}
		all = JoinSummaries(append(all, series...))
	}
	return all, nil
}

// Narrow cuts query down to the ranges of one station's named triggers. The queries that it
// returns are in order of time and do not overlap.
//
// They select what the positions in arrived add: every sample so far in a range
// that has arrived, and the samples that have arrived late in an earlier range.
// So a consumer that goes through the positions, in any order, gets each sample once.
func (r *Reader) Narrow(names []string, query store.Query, arrived store.Range) ([]store.Query, error) {
	edges := edges{}
	if err := edges.read(r, names, query, arrived, depth{arrived: 1}); err != nil {
		return nil, err
	}
	if arrived.From > 0 {
		during, err := r.timesOf(names, query, arrived)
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
func (e edges) read(r *Reader, names []string, within store.Query, positions store.Range, each depth) error {
	query := store.Query{To: within.To, Positions: []store.Range{positions}}
	if within.From != 0 {
		query.From = within.From - longest
	}
	for one, err := range r.ranges(names, query) {
		if err != nil {
			return err
		}
		// To a query 0 means unbounded, so no range may begin there.
		if from, to := max(one.Start, within.From, 1), min(one.End+1, cmp.Or(within.To, math.MaxInt64)); from < to {
			e[from], e[to] = e[from].plus(each), e[to].plus(depth{-each.arrived, -each.earlier})
		}
	}
	return nil
}

// timesOf returns the part of query's time in which the samples and ranges at some positions can lie.
func (r *Reader) timesOf(names []string, query store.Query, positions store.Range) (store.Query, error) {
	series, err := r.stored.Series(store.Query{Positions: []store.Range{positions}})
	from, to := daq.Time(math.MaxInt64), daq.Time(0)
	for _, s := range series {
		if slices.Contains(names, triggerName(s.Series)) {
			from, to = min(from, s.First), max(to, s.Last+longest+1)
		} else if query.Match == nil || query.Match(s.Series) {
			from, to = min(from, s.First), max(to, s.Last+1)
		}
	}
	return store.Query{From: max(from, query.From), To: min(to, cmp.Or(query.To, to))}, err
}
