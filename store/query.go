package store

import (
	"cmp"
	"iter"
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// Query selects samples. The zero value selects all.
type Query struct {
	Match     func(daq.Series) bool // nil: every series
	From, To  daq.Time              // From inclusive, To exclusive; 0: unbounded
	Positions []Range               // in rising order; nil: every position
}

// selection is a Query with its defaults filled in.
type selection struct {
	Query
	positions []ranges.Range
	// What Match has said of the heads of the latest file: for each series of the head, or nil for none.
	matches map[*record.Head][]bool
}

func newSelection(q Query) *selection {
	q.From, q.To = cmp.Or(q.From, math.MinInt64), cmp.Or(q.To, math.MaxInt64)
	if q.Positions == nil {
		q.Positions = []Range{{0, math.MaxUint64}}
	}
	return &selection{Query: q, positions: ranges.Union(convert[ranges.Range](q.Positions)), matches: map[*record.Head][]bool{}}
}

func (q *selection) touches(first, last daq.Time, positions ranges.Range) bool {
	if first >= q.To || last < q.From || len(q.positions) == 0 || positions.To <= q.positions[0].From {
		return false
	}
	return len(ranges.Touching(q.positions, positions)) > 0
}

func (q *selection) wantsSegment(s *segment.Segment) bool {
	return s.Samples.N > 0 && q.touches(s.Samples.First, s.Samples.Last, s.Range)
}

func (q *selection) wantsEntry(e *segment.Entry) bool {
	if !q.touches(e.First, e.Last, e.Positions()) || e.Head.Kind == wire.Events {
		return false
	}
	switch {
	case q.Match == nil:
		return true
	case e.Head.Kind == wire.Samples && e.Items > 1 && !e.Head.Fast:
		return q.Match(e.Head.Series) // a file has few of these for each series
	}
	return q.matching(e) != nil
}

func (q *selection) matching(e *segment.Entry) []bool {
	matches, known := q.matches[e.Head]
	if !known {
		heads := e.Heads()
		for i, head := range heads {
			if q.Match == nil || q.Match(head.Series) {
				if matches == nil {
					matches = make([]bool, len(heads))
				}
				matches[i] = true
			}
		}
		q.matches[e.Head] = matches
	}
	return matches
}

// spans reports whether the selection has all these times and positions.
func (q *selection) spans(first, last daq.Time, positions ranges.Range) bool {
	return first >= q.From && last < q.To && ranges.Contains(q.positions, positions)
}

// selected returns the records of s that may hold samples of the selection.
func (r *Reader) selected(s *segment.Segment, q *selection) ([]*segment.Entry, error) {
	if !q.wantsSegment(s) {
		return nil, nil
	}
	clear(q.matches)
	return r.entries(s, q.positions[0].From, q.From, q.wantsEntry)
}

// Events yields the events from from (inclusive) to to (exclusive), 0 being unbounded, in order of arrival.
func (r *Reader) Events(from, to daq.Time) iter.Seq2[daq.Event, error] {
	return func(yield func(daq.Event, error) bool) {
		q := newSelection(Query{From: from, To: to})
		for _, s := range r.segments {
			if s.Events.N == 0 || !q.touches(s.Events.First, s.Events.Last, s.Range) {
				continue
			}
			more, err := r.segmentEvents(s, q, func(event daq.Event) bool { return yield(event, nil) })
			if err != nil {
				yield(daq.Event{}, err)
			}
			if !more {
				return
			}
		}
	}
}

func (r *Reader) segmentEvents(s *segment.Segment, q *selection, yield func(daq.Event) bool) (more bool, err error) {
	entries, err := r.entries(s, 0, math.MinInt64, func(e *segment.Entry) bool {
		return e.Head.Kind == wire.Events && q.touches(e.First, e.Last, s.Range)
	})
	var rec segment.Loaded
	for _, e := range entries {
		intact, err := r.load(s, e, &rec)
		if err != nil {
			return false, err
		}
		for _, event := range rec.Events {
			if intact && event.Time >= q.From && event.Time < q.To && !yield(event) {
				return false, nil
			}
		}
	}
	return err == nil, err
}
