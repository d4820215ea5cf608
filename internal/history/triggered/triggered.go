// Package triggered says how the time ranges of triggers are stored.
//
// A range is two ordinary samples of the trigger's device, both timed at its
// start: NAME_duration holds its length in seconds, margins included, and
// NAME_peak its peak. They are stored once the range is complete, so after the
// samples inside it, and never change. The ranges of one trigger do not overlap.
package triggered

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/store"
)

// What follows a trigger's name in the names of its channels, and the unit of the duration.
const (
	PeakSuffix     = "_peak"
	DurationSuffix = "_duration"
	DurationUnit   = "s"
)

// Kind is that of the event at the start of each range.
const Kind daq.Kind = "trigger"

// MaxLength bounds every range, so a reader knows how far to look back.
const MaxLength = time.Hour

// Range is one firing of a trigger.
type Range struct {
	Trigger    string
	Start, End daq.Time // both inclusive
}

// Seconds returns the value that stores the length of r.
func (r Range) Seconds() float64 { return float64(r.End-r.Start) / 1e6 }

// FromSample returns the range that a sample of a trigger's duration stands for, if any.
func FromSample(trigger string, s daq.Sample) (_ Range, ok bool) {
	return Range{trigger, s.Time, s.Time + daq.Time(math.Round(s.Value*1e6))}, s.Status.HasValue() && s.Value >= 0 && s.Value <= MaxLength.Seconds()
}

// Name returns the trigger whose ranges a series would hold, or "".
func Name(series daq.Series) string {
	if name, ok := strings.CutSuffix(series.Channel, DurationSuffix); ok && series.Unit == DurationUnit {
		return name
	}
	return ""
}

// In yields the ranges that a block holds. Most blocks hold none.
func In(block *daq.Block) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		name := Name(block.Series)
		if name == "" {
			return
		}
		for _, s := range block.Samples {
			isLength := s.Status.HasValue() && s.Value >= 0 && s.Value <= MaxLength.Seconds()
			if isLength && !yield(Range{name, s.Time, s.Time + daq.Time(math.Round(s.Value*1e6))}) {
				return
			}
		}
	}
}

// Read yields, in order of their start, the stored ranges of the named triggers that
// reach into the time from from (inclusive) to to (exclusive), 0 being unbounded.
func Read(reader *store.Reader, names []string, from, to daq.Time) iter.Seq2[Range, error] {
	return func(yield func(Range, error) bool) {
		query := store.Query{To: to, Match: func(series daq.Series) bool { return slices.Contains(names, Name(series)) }}
		if from != 0 {
			query.From = max(from-durations.Micros(MaxLength), 1)
		}
		// Blocks of several triggers or epochs overlap in time, so ranges wait until none can come before them.
		var waiting []Range
		release := func(before daq.Time) bool {
			slices.SortStableFunc(waiting, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) })
			for ; len(waiting) > 0 && waiting[0].Start < before; waiting = waiting[1:] {
				if waiting[0].End >= from && !yield(waiting[0], nil) {
					return false
				}
			}
			return true
		}
		for block, err := range reader.Blocks(query) {
			if err != nil {
				yield(Range{}, err)
				return
			}
			if !release(block.Time(0)) {
				return
			}
			waiting = slices.AppendSeq(waiting, In(block))
		}
		release(math.MaxInt64)
	}
}
