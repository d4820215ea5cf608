package analysis

import (
	"cmp"
	"iter"
	"time"

	"github.com/daq/daq"
)

const (
	// Single readings have a gap where they are gapIntervals of their usual intervals apart, and at least shortestGap.
	gapIntervals, shortestGap = 5, 500 * time.Millisecond
	// jitter is how far off the times of readings may be that an adapter hands over in bursts.
	jitter = 60 * time.Millisecond
)

// Timeline finds the gaps in a channel. It goes by times and statuses alone, so
// its answers do not depend on where blocks are cut. The zero value is ready.
type Timeline struct {
	// OnChange marks a channel that is silent for as long as its value stays the same.
	OnChange bool `json:"-"`

	LastNanos int64         // the time of the latest value; 0 before the first
	Interval  time.Duration // a stream's period, or the usual time between readings; 0 while unknown
	Stream    bool          // the latest value was a count
	Bursts    bool          // readings have come much closer than usual
	Broken    bool          // a sample without a value has come since

	firstBurst int // how many readings came together with the first
}

// Run is the samples of a block from From up to To: all counts of a stream, or one reading with a value.
type Run struct {
	From, To int
	// Step is the time that each sample stands for: 0 for a reading after a gap.
	Step time.Duration
	// Gap says that samples are missing before the run, or that it is the first.
	Gap bool
	// Uneven says that the run does not keep the spacing of the samples before it.
	Uneven bool
	// Back says that the clock has been set back before the run.
	Back bool
}

// Runs yields the values of the channel's next block.
func (t *Timeline) Runs(block *daq.Block) iter.Seq[Run] {
	return func(yield func(Run) bool) {
		if len(block.Counts) > 0 {
			yield(t.counts(block))
		}
		for i, sample := range block.Samples {
			if !sample.Status.HasValue() {
				t.Broken = true
			} else if !yield(t.reading(i, sample.Time)) {
				return
			}
		}
	}
}

func (t *Timeline) counts(block *daq.Block) Run {
	elapsed := time.Duration(block.StartNanos - t.LastNanos)
	usual := cmp.Or(t.Interval, block.Period)
	gap := t.Broken || (elapsed-usual).Abs() > usual/2
	t.LastNanos, t.Interval, t.Stream, t.Broken = Nanos(block, len(block.Counts)-1), block.Period, true, false
	return Run{To: len(block.Counts), Step: block.Period, Gap: gap, Uneven: gap, Back: elapsed <= 0}
}

func (t *Timeline) reading(i int, at daq.Time) Run {
	elapsed := time.Duration(int64(at)*1000 - t.LastNanos)
	run := Run{From: i, To: i + 1, Gap: t.Ended(at) || elapsed <= 0, Back: elapsed <= 0}
	if !run.Gap {
		run.Step = elapsed
	}
	if t.LastNanos != 0 && !t.Broken && !run.Back {
		run.Uneven = !t.learn(elapsed)
	}
	run.Uneven = run.Uneven || run.Gap
	t.LastNanos, t.Stream, t.Broken = int64(at)*1000, false, false
	return run
}

// learn takes the time between two readings, and reports whether it is about the usual one.
func (t *Timeline) learn(elapsed time.Duration) (usual bool) {
	if t.Interval == 0 && elapsed <= time.Microsecond {
		t.firstBurst++ // only the time to the next burst tells the rate
		return true
	}
	t.Interval = cmp.Or(t.Interval, elapsed/time.Duration(1+t.firstBurst))
	t.Bursts = t.Bursts || t.firstBurst > 0 || elapsed < t.Interval/2
	off := (elapsed - t.Interval).Abs()
	usual = off <= t.Interval/2 || t.Bursts && off <= jitter
	// An outage hardly moves the usual interval, but a new schedule is soon learnt.
	t.Interval += (min(elapsed, max(gapIntervals*t.Interval, jitter)) - t.Interval) / 8
	return usual
}

// Ended reports whether a value that came at the given time, or later, would follow a gap.
func (t *Timeline) Ended(at daq.Time) bool {
	return t.Broken || t.LastNanos == 0 || t.IsGap(time.Duration(int64(at)*1000-t.LastNanos))
}

// IsGap reports whether so long a time without a value is a gap.
func (t *Timeline) IsGap(elapsed time.Duration) bool {
	if t.Stream {
		return elapsed > t.Interval+t.Interval/2
	}
	return !t.OnChange && t.Interval > 0 && elapsed > max(gapIntervals*t.Interval, shortestGap)
}

// Nanos returns the time of a block's sample in nanoseconds since 1970.
func Nanos(block *daq.Block, i int) int64 {
	if len(block.Counts) == 0 {
		return int64(block.Samples[i].Time) * 1000
	}
	return block.StartNanos + int64(i)*int64(block.Period)
}
