package store

import (
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// Summary describes what a query selects of one series. For a stream of counts it is made
// from indexes: at a bound of the query it may include one record's samples too many.
type Summary struct {
	daq.Series
	First, Last daq.Time
	Samples     int64
	Scales      []daq.Scale // of a stream, in order of first use
}

// Series returns the series that have samples in the query, sorted by station, device, channel and unit.
// Like Blocks, it skips what is damaged, which Damage then lists. Without bounds, it opens no sealed file.
func (r *Reader) Series(query Query) ([]Summary, error) {
	l := listing{reader: r, selection: newSelection(query), numbers: map[daq.Series]int{}}
	useTotals := r.totals != nil && !r.closed && !slices.ContainsFunc(r.segments, func(s *segment.Segment) bool {
		return s.Sealed() && s.Samples.N > 0 && !l.selection.spans(s.Samples.First, s.Samples.Last, s.Range)
	})
	if useTotals {
		for _, total := range r.totals.List {
			if query.Match == nil || query.Match(total.Series) {
				l.add(&total.Head, total.Tally)
			}
		}
	}
	for _, s := range r.segments {
		if !s.Sealed() || !useTotals {
			if err := l.addSegment(s); err != nil {
				return nil, err
			}
		}
	}
	slices.SortFunc(l.found, func(a, b Summary) int { return catalog.CompareSeries(a.Series, b.Series) })
	return l.found, nil
}

// listing sums up what a selection has of each series.
type listing struct {
	reader    *Reader
	selection *selection
	found     []Summary
	numbers   map[daq.Series]int // in found
}

func (l *listing) add(head *record.Head, more segment.Tally) {
	i, known := l.numbers[head.Series]
	if !known {
		i, l.numbers[head.Series] = len(l.found), len(l.found)
		l.found = append(l.found, Summary{Series: head.Series, First: more.First, Last: more.Last})
	}
	sum := &l.found[i]
	sum.First, sum.Last, sum.Samples = min(sum.First, more.First), max(sum.Last, more.Last), sum.Samples+more.N
	if head.Kind == wire.Counts && !slices.Contains(sum.Scales, head.Scale) {
		sum.Scales = append(sum.Scales, head.Scale)
	}
}

func (l *listing) addSegment(s *segment.Segment) error {
	q := l.selection
	entries, err := l.reader.selected(s, q)
	if err != nil {
		return err
	}
	whole := func(e *segment.Entry) bool { return q.spans(e.First, e.Last, e.Positions()) }
	entries, skipped := segment.SkipRepeats(entries, whole)
	for _, e := range entries {
		// A record of single samples may reach over weeks and restarts, so its summary cannot stand for a part of it.
		if e.Head.Kind == wire.Batch || e.Head.Kind == wire.Samples && !whole(e) {
			if err := l.addSamples(s, e); err != nil {
				return err
			}
		} else if _, known := l.numbers[e.Head.Series]; known || l.hasAny(s, e) {
			l.add(e.Head, segment.Tally{N: int64(e.Items), First: e.First, Last: e.Last})
		}
	}
	for layout, batches := range skipped {
		for i, head := range layout.Heads {
			if number, known := l.numbers[head.Series]; known {
				l.found[number].Samples += batches * int64(layout.Counts[i])
			}
		}
	}
	return nil
}

func (l *listing) addSamples(s *segment.Segment, e *segment.Entry) error {
	c := &l.reader.scratch
	_, err := c.open(l.reader, s, e, l.selection)
	for _, p := range c.pieces {
		l.add(p.Head, segment.Tally{N: int64(p.Len), First: c.time(p, 0), Last: c.time(p, p.Len-1)})
	}
	return err
}

// hasAny reports whether a record that touches the selection has a sample in it, and not just to either side.
func (l *listing) hasAny(s *segment.Segment, e *segment.Entry) bool {
	q := l.selection
	if q.spans(e.First, e.First, ranges.Range{From: e.From, To: e.From + 1}) || q.spans(e.Last, e.Last, ranges.Range{From: e.To - 1, To: e.To}) {
		return true
	}
	ok, err := l.reader.scratch.open(l.reader, s, e, q)
	return ok || err != nil
}
