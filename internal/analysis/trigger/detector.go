// Package trigger finds the ranges of time in which a channel is beyond a level, or far from its own recent mean.
package trigger

import (
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
)

// Rule is one [[trigger]].
type Rule struct {
	Name  string
	Input pipeline.Channel

	// The trigger fires beyond Above or Below, of which an unused one is infinite, and holds
	// until the value is back by Hysteresis. With a Baseline, they apply to the value less
	// its exponential mean over that time.
	Above, Below, Hysteresis float64
	Baseline                 time.Duration

	Before, After time.Duration // the margins
	MaxLength     time.Duration // at most [triggered.MaxLength]
	MaxPerHour    int
}

// Firing is a trigger's range with what was found in it.
type Firing struct {
	triggered.Range
	Epoch uint32
	// Peak is the sample that was furthest beyond the limit. Its status is the worst of those
	// beyond it, so it has no value if the input went out of range.
	Peak   daq.Sample
	Unit   string
	Excess float64 // how far the peak was beyond
	Merged int     // how many times the trigger fired
	Cut    bool    // the range reached its greatest length
	Early  bool    // it fired before the mean had settled
}

// take adds a sample that is beyond the limit by excess.
func (f *Firing) take(block *daq.Block, sample daq.Sample, excess float64) {
	status := max(f.Peak.Status, sample.Status)
	if excess > f.Excess {
		f.Peak, f.Unit, f.Excess = sample, block.Unit, excess
	}
	f.Peak.Status = status
}

// doubt follows a gap across which the value has moved. The mean starts afresh, since that may be a
// lasting step. But if the value soon returns, it was a load, and its leaving must not count as another.
type doubt struct {
	Until    daq.Time
	Baseline float64 // the mean before the gap
	Firing   Firing  // the range as it would be by that mean
}

// detectorState is what a detector carries over a restart.
type detectorState struct {
	Timeline analysis.Timeline
	Baseline float64
	// Started is when the mean last started afresh, or 0 if there is none that the next value can be compared with.
	Started daq.Time
	Stale   bool // a gap has come since the latest value
	Doubt   doubt
	Holding bool // the condition held at the latest sample
	// Spent says that the condition has outlasted a range, and must end before it fires again.
	Spent bool

	Open   bool
	Firing Firing // the open range, or else the one before
	// PaidUntil is the time at which the ranges so far would have ended, had they come at the greatest rate.
	PaidUntil daq.Time
}

// detector applies a rule to a channel.
type detector struct {
	detectorState
	rule  Rule
	found func(Firing)
	times daq.Block // reused, so that nothing is allocated per reading
}

func newDetector(rule Rule, found func(Firing)) *detector {
	d := &detector{rule: rule, found: found}
	d.Timeline.OnChange = rule.Input.OnChange
	return d
}

// Recalibrate counts as a gap, so that the baseline starts afresh and the step does not fire.
func (d *detector) Recalibrate() { d.Timeline.Broken, d.Started, d.Doubt = true, 0, doubt{} }

// Add takes the channel's next block.
func (d *detector) Add(block *daq.Block) {
	if len(block.Counts) > 0 {
		d.add(block, block)
	}
	for i, sample := range block.Samples {
		// Out of range is beyond any limit on that side, and so is no gap.
		if sample.Status == daq.Overrange && !math.IsInf(d.rule.Above, 0) || sample.Status == daq.Underrange && !math.IsInf(d.rule.Below, 0) {
			sample.Status = daq.OK
		}
		if !sample.Status.HasValue() {
			d.Advance(sample.Time) // a channel that is sent on change has held until now
		}
		part := block.Slice(i, i+1)
		d.times.Samples = append(d.times.Samples[:0], sample)
		d.add(&part, &d.times)
	}
}

// add takes a block, whose gaps are those of times.
func (d *detector) add(block, times *daq.Block) {
	rule := &d.rule
	for run := range d.Timeline.Runs(times) {
		if run.Back {
			d.Finish()
			d.Firing, d.PaidUntil, d.Started, d.Doubt = Firing{}, 0, 0, doubt{}
		}
		if run.Gap {
			d.Holding, d.Stale = false, true
		}
		weight := min(float64(run.Step)/float64(rule.Baseline), 1)
		for i := run.From; i < run.To; i++ {
			sample, excess := block.At(i), 0.0
			if d.Open {
				d.closeBy(sample.Time)
			}
			hasValue := sample.Status.HasValue()
			if hasValue {
				excess = d.follow(block, sample, weight)
			}
			holds := !hasValue || excess > 0 || d.Holding && excess > -rule.Hysteresis
			if d.Spent = d.Spent && holds; holds && !d.Spent {
				d.extend(block, sample, excess)
			}
			d.Holding = holds
		}
	}
}

// follow moves the mean towards a value, and returns how far that is beyond the limit.
func (d *detector) follow(block *daq.Block, sample daq.Sample, weight float64) (excess float64) {
	rule, x := &d.rule, sample.Value
	if d.Stale {
		d.restart(block, sample)
	}
	if rule.Baseline == 0 {
		d.Baseline = x // for a reload that gives the rule a baseline
		return max(x-rule.Above, rule.Below-x)
	}
	if sample.Time < d.Doubt.Until {
		d.reconsider(block, sample)
	}
	// The mean follows also while the trigger holds, so that a lasting step ends it.
	d.Baseline += float64((x - d.Baseline) * weight)
	return math.Abs(x-d.Baseline) - rule.Above
}

// restart begins the mean at the first value after a gap.
func (d *detector) restart(block *daq.Block, sample daq.Sample) {
	if d.Started != 0 && sample.Time >= d.Doubt.Until && math.Abs(sample.Value-d.Baseline) > d.rule.Above {
		load := d.Firing
		if !d.Open {
			load = d.begin(block.Epoch, sample.Time)
		}
		until := min(sample.Time+durations.Micros(d.rule.Baseline), load.Start+durations.Micros(d.rule.MaxLength))
		d.Doubt = doubt{until, d.Baseline, load}
	}
	d.Baseline, d.Started, d.Stale = sample.Value, sample.Time, false
}

// reconsider goes back to the mean from before the gap once the value has.
func (d *detector) reconsider(block *daq.Block, sample daq.Sample) {
	load := &d.Doubt.Firing
	if excess := math.Abs(sample.Value-d.Doubt.Baseline) - d.rule.Above; excess > 0 {
		load.take(block, sample, excess)
		load.End = sample.Time + durations.Micros(d.rule.After)
		return
	}
	if load.Excess > 0 && load.Start <= load.End {
		if d.Open {
			load.Peak.Status = max(load.Peak.Status, d.Firing.Peak.Status) // it may have been out of range
		}
		d.Firing, d.Open = *load, true
	}
	d.Baseline, d.Started, d.Doubt = d.Doubt.Baseline, 1, doubt{} // that mean has long settled
}

// begin returns the range that a sample at the given time opens.
func (d *detector) begin(epoch uint32, at daq.Time) Firing {
	start := max(at-durations.Micros(d.rule.Before), d.Firing.End+1)
	return Firing{Range: triggered.Range{Trigger: d.rule.Name, Start: start}, Epoch: epoch, Excess: -math.MaxFloat64, Merged: 1}
}

// extend takes a sample at which the condition holds into the open range, or a new one.
func (d *detector) extend(block *daq.Block, sample daq.Sample, excess float64) {
	f := &d.Firing
	switch {
	case d.Open && !d.Holding:
		f.Merged++
	case !d.Open && sample.Time <= f.End:
		return // it came after its range had been stored
	case !d.Open:
		*f, d.Open = d.begin(block.Epoch, sample.Time), true
		f.Early = sample.Time < d.Started+durations.Micros(d.rule.Baseline)
	}
	f.End = sample.Time + durations.Micros(d.rule.After)
	f.take(block, sample, excess)
}

// Advance notes that no sample before the given time is still to come.
func (d *detector) Advance(to daq.Time) {
	d.Holding = d.Holding && !d.Timeline.Ended(to)
	// Whether a steady channel still holds is for its next sample to say, or for a gap.
	if d.Open && int64(to)*1000 > d.Timeline.LastNanos && (!d.Holding || d.rule.Input.OnChange) {
		d.closeBy(to)
	}
}

// closeBy closes the open range if no sample from the given time on can join it. Beyond
// the greatest rate the range stays open, so that firings are merged and none is dropped.
func (d *detector) closeBy(at daq.Time) {
	f := &d.Firing
	if d.Holding && d.rule.Input.OnChange {
		f.End = at + durations.Micros(d.rule.After)
	}
	switch {
	case at > f.Start+durations.Micros(d.rule.MaxLength):
		// A firing that was merged into the end of the range goes on in the next.
		d.Spent = d.Holding && f.Merged == 1
		d.Finish()
	case at < d.Doubt.Until && f.Start == d.Doubt.Firing.Start: // its load may still be there
	case !d.Holding && at-durations.Micros(d.rule.Before) > f.End && at+durations.Micros(time.Hour) >= d.PaidUntil+d.spacing():
		d.Finish()
	}
}

// Finish closes the open range.
func (d *detector) Finish() {
	if !d.Open {
		return
	}
	f := &d.Firing
	limit := f.Start + durations.Micros(d.rule.MaxLength)
	f.End, f.Cut = min(f.End, limit), f.End > limit || d.Spent
	d.Open, d.PaidUntil = false, max(d.PaidUntil, f.Start)+d.spacing()
	if d.Doubt.Until != 0 {
		d.Doubt.Firing = d.begin(f.Epoch, d.Started) // what is stored stays
	}
	d.found(*f)
}

// spacing returns the time between ranges at the greatest rate.
func (d *detector) spacing() daq.Time {
	return durations.Micros(time.Hour) / daq.Time(d.rule.MaxPerHour)
}
