// Package record encodes the unit that the store reads and checks: some samples of one series,
// a batch of the samples of one commit, or some events. A record needs nothing outside its frame.
package record

import (
	"iter"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// MaxCounts is the most counts in a record.
	MaxCounts = 8 * pack.MaxCounts
	// MaxSingles is the most single samples or events in a record.
	MaxSingles = 1024
	// PeakSize is the number of counts that a Peak covers.
	PeakSize = 1024
)

// Run is a stretch of a record with consecutive positions and, for counts, even spacing.
type Run struct {
	Head       *Head // of its samples, in a decoded record
	Position   uint64
	Len        int
	StartNanos int64
	Period     time.Duration
}

// End returns the position after the run.
func (r Run) End() uint64 { return r.Position + uint64(r.Len) }

// EndNanos returns the time at which the next count would fall.
func (r Run) EndNanos() int64 { return r.StartNanos + int64(r.Len)*int64(r.Period) }

// Time returns the time of count i of the run, as [daq.Block.Time] does.
func (r Run) Time(i int) daq.Time {
	block := daq.Block{Counts: make([]int32, 1), StartNanos: r.StartNanos, Period: r.Period}
	return block.Time(i)
}

// Slice returns the part of the run from item from (inclusive) to item to (exclusive).
func (r Run) Slice(from, to int) Run {
	return Run{r.Head, r.Position + uint64(from), to - from, r.StartNanos + int64(from)*int64(r.Period), r.Period}
}

// Peak is the lowest and highest of up to PeakSize counts.
type Peak struct{ Min, Max int32 }

// Items holds counts, samples or events; which one, the Kind says.
type Items struct {
	Counts  []int32
	Samples []daq.Sample
	Events  []daq.Event
}

// Len returns the number of items.
func (it Items) Len() int { return len(it.Counts) + len(it.Samples) + len(it.Events) }

// Slice returns the items from from (inclusive) to to (exclusive).
func (it Items) Slice(from, to int) Items {
	switch {
	case len(it.Counts) > 0:
		return Items{Counts: it.Counts[from:to]}
	case len(it.Samples) > 0:
		return Items{Samples: it.Samples[from:to]}
	}
	return Items{Events: it.Events[from:to]}
}

// Add appends copies of more.
func (it *Items) Add(more Items) {
	it.Counts = append(it.Counts, more.Counts...)
	it.Samples = append(it.Samples, more.Samples...)
	it.Events = append(it.Events, more.Events...)
}

// Reset empties the items and keeps their memory.
func (it *Items) Reset() { *it = Items{it.Counts[:0], it.Samples[:0], it.Events[:0]} }

// Record is a decoded record. Its memory is reused by the next Decode.
type Record struct {
	Head
	Runs  []Run
	Items // Decode leaves Counts empty: see Unpack
	Peaks []Peak

	size    int
	packs   [][]byte
	columns columns
	shared  [sharedColumns]sharedColumn
}

func (r *Record) reset() {
	r.Reset()
	r.Runs, r.Peaks, r.packs, r.size = r.Runs[:0], r.Peaks[:0], r.packs[:0], 0
}

// EachRun yields the runs of a record of single samples, each with its samples.
func (r *Record) EachRun() iter.Seq2[Run, []daq.Sample] {
	return func(yield func(Run, []daq.Sample) bool) {
		rest := r.Samples
		for _, run := range r.Runs {
			if !yield(run, rest[:run.Len]) {
				return
			}
			rest = rest[run.Len:]
		}
	}
}

// Take appends the single samples that other has at the positions from (inclusive) to to (exclusive).
func (r *Record) Take(other *Record, from, to uint64) {
	for run, samples := range other.EachRun() {
		if first, end := max(run.Position, from), min(run.End(), to); first < end {
			i, j := int(first-run.Position), int(end-run.Position)
			r.Runs, r.Samples = append(r.Runs, run.Slice(i, j)), append(r.Samples, samples[i:j]...)
		}
	}
	r.size = len(r.Samples)
}

// Size returns the number of items in a decoded record.
func (r *Record) Size() int { return r.size }

// Summary describes a record for indexes.
type Summary struct {
	From, To    uint64   // its positions lie in between; To is exclusive
	First, Last daq.Time // the earliest and latest time
	Min, Max    float64  // of the values; 0 if there are none
	Items       int32
	Values      int32 // how many items have a value
}

// Summary describes a decoded record.
func (r *Record) Summary() Summary {
	first, last := r.Runs[0], r.Runs[len(r.Runs)-1]
	s := Summary{From: first.Position, To: last.End(), Items: int32(r.size)}
	switch r.Kind {
	case wire.Counts:
		all := r.Peaks[0]
		for _, peak := range r.Peaks {
			all = Peak{min(all.Min, peak.Min), max(all.Max, peak.Max)}
		}
		s.First, s.Last, s.Values = first.Time(0), last.Time(last.Len-1), s.Items
		s.Min, s.Max = all.Values(&r.Scale)
	case wire.Samples:
		s.First, s.Last = r.Samples[0].Time, r.Samples[r.size-1].Time
		for _, sample := range r.Samples {
			if !sample.Status.HasValue() {
				continue
			}
			if s.Values++; s.Values == 1 {
				s.Min, s.Max = sample.Value, sample.Value
			}
			s.Min, s.Max = min(s.Min, sample.Value), max(s.Max, sample.Value)
		}
	case wire.Batch: // its times are in its frame, for Layout.Summary
	default:
		s.First, s.Last = r.Events[0].Time, r.Events[0].Time
		for _, event := range r.Events {
			s.First, s.Last = min(s.First, event.Time), max(s.Last, event.Time)
		}
	}
	return s
}

// Sum adds up the values of a decoded record, unless they cannot be unpacked or are too large.
func (r *Record) Sum() (sum float64, ok bool) {
	if r.UnpackAll() != nil {
		return 0, false
	}
	sum, _ = SumOf(&daq.Block{Samples: r.Samples, Counts: r.Counts, Scale: r.Scale})
	return sum, wire.Finite(sum)
}

// SumOf adds up the values of a block, and counts them.
func SumOf(b *daq.Block) (sum float64, n int64) {
	for _, count := range b.Counts {
		sum += float64(b.Scale.Digits(count)) // whole numbers add up exactly
	}
	sum, n = sum/math.Pow10(int(b.Scale.Decimals)), int64(len(b.Counts))
	for _, sample := range b.Samples {
		if sample.Status.HasValue() {
			sum, n = sum+sample.Value, n+1
		}
	}
	return sum, n
}

// PeakOf returns the lowest and highest of at least one count.
func PeakOf(counts []int32) Peak {
	low, high := counts[0], counts[0]
	for _, count := range counts {
		low, high = min(low, count), max(high, count)
	}
	return Peak{low, high}
}

// Values returns the lowest and highest value; a negative gain swaps the ends.
func (p Peak) Values(scale *daq.Scale) (low, high float64) {
	a, b := scale.Value(p.Min), scale.Value(p.Max)
	return min(a, b), max(a, b)
}
