package catalog

import (
	"cmp"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// Totals say what the sealed segments hold of each series, so that listing a store takes no index.
// Once shared they are replaced, never changed.
type Totals struct {
	List    []Total             // in order of first use
	numbers map[record.Head]int // in List; only totals that may be changed have it
}

// Total counts the samples of one series and, for a stream, of one scale.
type Total struct {
	record.Head // only Kind, Series and Scale
	segment.Tally
	position uint64 // of the first
}

func keyOf(h *record.Head) record.Head {
	return record.Head{Kind: h.Kind, Series: h.Series, Scale: h.Scale}
}

// NewTotals returns those of no segment.
func NewTotals() *Totals { return &Totals{numbers: map[record.Head]int{}} }

// Clone returns a copy that may be changed.
func (t *Totals) Clone() *Totals {
	clone := &Totals{slices.Clone(t.List), make(map[record.Head]int, len(t.List))}
	clone.renumber()
	return clone
}

func (t *Totals) renumber() {
	clear(t.numbers)
	for i, total := range t.List {
		t.numbers[total.Head] = i
	}
}

// Add counts in a segment that is later than the others of its class.
func (t *Totals) Add(c *segment.Contents) {
	for e := range c.All() {
		if e.Head.Kind == wire.Events {
			continue
		}
		key := keyOf(e.Head)
		i, known := t.numbers[key]
		if !known {
			i, t.numbers[key] = len(t.List), len(t.List)
			t.List = append(t.List, Total{Head: key, position: e.From})
		}
		t.List[i].Add(segment.Tally{N: int64(e.Items), First: e.First, Last: e.Last})
		t.List[i].position = min(t.List[i].position, e.From)
	}
}

// Remove counts a segment out, and finds in the rest, which are in order, where its series now begin. That mostly
// takes one more index. It fails if open returns nil, or if a series that stays ended there, as after a clock step.
func (t *Totals) Remove(s *segment.Segment, rest []*segment.Segment, open func(*segment.Segment) *segment.Contents) bool {
	c, gone := open(s), NewTotals()
	if c == nil {
		return false
	}
	gone.Add(c)
	changed := map[record.Head]*Total{}
	for _, part := range gone.List {
		i, known := t.numbers[part.Head]
		if !known || t.List[i].N != part.N && t.List[i].Last == part.Last {
			return false
		}
		total := &t.List[i]
		if total.N -= part.N; total.N > 0 {
			changed[part.Head], total.First, total.position = total, total.Last+1, math.MaxUint64
		}
	}
	latestFirst := func() (latest daq.Time) {
		latest = math.MinInt64
		for _, total := range changed {
			latest = max(latest, total.First)
		}
		return latest
	}
	before := latestFirst()
	onlyCounts := !slices.ContainsFunc(gone.List, func(part Total) bool { return part.Kind != wire.Counts })
	for _, other := range rest {
		if other.Samples.N == 0 || other.Samples.First >= before || onlyCounts && other.Class == segment.Slow {
			continue
		}
		if c = open(other); c == nil {
			return false
		}
		for e := range c.All() {
			if total := changed[keyOf(e.Head)]; total != nil {
				total.First, total.position = min(total.First, e.First), min(total.position, e.From)
			}
		}
		before = latestFirst()
	}
	t.List = slices.DeleteFunc(t.List, func(total Total) bool { return total.N == 0 })
	t.Sort()
	return true
}

// Sort restores the order of first use, after segments were added out of turn.
func (t *Totals) Sort() {
	slices.SortFunc(t.List, func(a, b Total) int { return cmp.Compare(a.position, b.position) })
	t.renumber()
}

// encode appends nothing for totals that are unknown, so that a catalog then ends as one of format 2 does.
func (t *Totals) encode(e *wire.Encoder) {
	if t == nil {
		return
	}
	var list record.HeadList
	var previous Total
	e.Len(len(t.List))
	for _, total := range t.List {
		list.Encode(e, &total.Head)
		e.Int(int64(total.position - previous.position))
		e.Int(total.N - previous.N)
		e.Int(int64(total.First - previous.First))
		e.Int(int64(total.Last - previous.Last))
		previous = total
	}
}

func decodeTotals(d *wire.Decoder) *Totals {
	if !d.More() {
		return nil
	}
	var list record.HeadList
	var total Total
	t := &Totals{List: make([]Total, d.Len())}
	for i := range t.List {
		list.Decode(d, &total.Head)
		total.position += uint64(d.Int())
		total.N += d.Int()
		total.First += daq.Time(d.Int())
		total.Last += daq.Time(d.Int())
		t.List[i] = total
	}
	return t
}
