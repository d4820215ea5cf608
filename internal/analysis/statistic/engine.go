package statistic

import (
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/window"
)

// engine works out one rule: blocks in, in the order of measuring, and results out, with no clock and no I/O.
// Only a time that has samples makes a window.
type engine struct {
	*Rule
	emit func(*daq.Block)

	timeline analysis.Timeline
	counter  counter
	gusts    gusts
	weights  weights
	zeros    map[named.Channel]correction.Steps // the logger's; history has subtracted its own
	less     correction.Subtractor
	seen     instant // the latest sample that has come
	taken    instant // and the latest that has left the queue of weights

	open       bool
	start, end daq.Time // of the open window, or else of the one before
	tally
}

// instant is a time within a clock epoch.
type instant struct {
	epoch uint32
	time  daq.Time
}

// advance returns those samples of a block that follow i, and moves i to its end. At a start, they may come both from the store and live.
func (i *instant) advance(block *daq.Block) daq.Block {
	news := *block
	if block.Epoch == i.epoch {
		news = block.Slice(block.Search(i.time+1), block.Len())
	}
	if news.Len() > 0 {
		*i = instant{news.Epoch, news.Time(news.Len() - 1)}
	}
	return news
}

// tally is what the open window has had so far.
type tally struct {
	series           daq.Series // the input's
	values, weighted window.Statistics
	unweighted       float64 // how many directions found no weight
	covered          time.Duration
	status           daq.Status // OK, TimeDoubtful or Clipped
	spoilt           bool       // it lacks samples that were measured, or mixes units
}

func newEngine(r *Rule, emit func(*daq.Block)) *engine {
	e := &engine{Rule: r, emit: emit, counter: counter{wrap: r.Wrap}, end: math.MinInt64}
	e.timeline.OnChange, e.timeline.Interval = r.OnChange, r.Pace
	return e
}

// add takes a block of one of the inputs.
func (e *engine) add(block *daq.Block) {
	e.zeros[named.ChannelOf(block.Series)].Subtract(block, &e.less, e.addZeroed)
}

func (e *engine) addZeroed(block *daq.Block) {
	if !e.Inputs[0].Key().Matches(block.Series) {
		e.weights.add(block, e.take)
		return
	}
	switch news := e.seen.advance(block); {
	case news.Len() == 0:
	case len(e.Inputs) > 1:
		e.weights.await(&news, e.take)
	default:
		e.take(&news)
	}
}

// expect takes a change, before the samples that follow it.
func (e *engine) expect(c change.Change) {
	// After a command that zeroes it, a counter starts again as after any fall.
	if slices.Contains(e.Take, increase) && c.Kind != change.Command && !c.Stated && c.Concerns(e.Inputs[0].Device, e.Inputs[0].Name) {
		e.counter.expect(c.At)
	}
}

// advance says that no sample before the given time is still to come.
func (e *engine) advance(to daq.Time) {
	if e.weights.release(to, e.take); to >= e.end && len(e.weights.waiting) == 0 {
		e.report()
	}
}

// take shares a block of the input out among the windows.
func (e *engine) take(block *daq.Block) {
	for from := 0; from < block.Len(); {
		first := block.Time(from)
		setBack := block.Epoch != e.taken.epoch && first <= e.taken.time
		if first >= e.end || setBack && (first < e.start || !e.open) {
			e.report()
			e.open, e.start, e.end, e.tally = true, e.Grid.Start(first), e.Grid.End(first), tally{series: block.Series}
			e.gusts.begin()
			e.counter.begin()
		}
		to := block.Search(e.end)
		// Samples that come after their window's results are left out, but not a counter's gain: the next sample brings that.
		if part := block.Slice(from, to); e.open {
			e.gather(&part)
		}
		e.taken, from = instant{block.Epoch, block.Time(to - 1)}, to
	}
	// The next result of a statistic would come a whole window of its own too late.
	if e.Pace > 0 && e.taken.time+durations.Micros(e.Pace) >= e.end {
		e.report()
	}
}

func (e *engine) gather(part *daq.Block) {
	if blocks.HasValues(part) {
		e.spoilt = e.spoilt || e.values.Count > 0 && part.Unit != e.series.Unit
		if e.series = part.Series; e.values.Count == 0 && e.Direction {
			circle := window.FullCircle(part.Unit)
			e.values, e.weighted, e.spoilt = window.OnCircle(circle), window.OnCircle(circle), e.spoilt || circle == 0
		}
		e.values.Add(part, 0, part.Len())
	}
	wantsGusts, isCounter, isWeighted := slices.Contains(e.Take, gust), slices.Contains(e.Take, increase), len(e.Inputs) > 1 && !e.spoilt
	for run := range e.timeline.Runs(part) {
		e.covered += time.Duration(run.To-run.From) * e.standsFor(run)
		for i := run.From; i < run.To; i++ {
			if e.status = max(e.status, part.Status(i)); !wantsGusts && !isCounter && !isWeighted {
				continue
			}
			sample, afterGap := part.At(i), run.Gap && i == run.From
			if wantsGusts {
				e.gusts.add(sample, e.timeline.Interval, afterGap)
			}
			if isCounter {
				// What it gained while it was away for a whole window may belong to that.
				e.counter.add(sample, part.Unit, afterGap && e.Coverage > 0 && e.counter.last.Time < e.Grid.Start(e.start-1))
			}
			if isWeighted {
				e.weigh(sample)
			}
		}
	}
}

// standsFor returns the time that each sample of a run covers.
func (e *engine) standsFor(run analysis.Run) time.Duration {
	if run.Gap || run.Uneven {
		return e.timeline.Interval
	}
	return run.Step
}

func (e *engine) weigh(direction daq.Sample) {
	switch weight, found := e.weights.at(direction.Time, e.Every); {
	case !found:
		e.unweighted++
	case weight > 0:
		e.weighted.AddDirection(direction.Value, weight)
	}
}

// report ends the open window, if there is one.
func (e *engine) report() {
	if !e.open {
		return
	}
	e.open = false
	// Readings come a little early or late, and half of them must make half a window.
	enough := e.covered.Seconds()*1.02 >= e.Coverage*e.end.UTC().Sub(e.start.UTC()).Seconds()
	for i, take := range e.Take {
		result := daq.Sample{Time: e.start, Value: e.value(take), Status: e.status}
		switch {
		case math.IsNaN(result.Value) || math.IsInf(result.Value, 0) || !enough && take != increase:
			result.Value, result.Status = 0, daq.Missing
		case take == increase && (!enough || e.counter.fromEarlier):
			// The increases must add up to all that was counted. Only when that happened is in doubt.
			result.Status = max(result.Status, daq.TimeDoubtful)
		}
		series := e.series
		series.Channel = e.Outputs[i].Name
		e.emit(&daq.Block{Series: series, Epoch: e.taken.epoch, Samples: []daq.Sample{result}})
	}
}

// value returns a statistic of the open window, or NaN.
func (e *engine) value(take string) float64 {
	switch v := &e.values; {
	case take == increase:
		return e.counter.increase()
	case v.Count == 0 || e.spoilt:
	case take == gust && e.gusts.found:
		return min(digits.RoundLike(e.gusts.highest, max(-v.Min, v.Max)), v.Max)
	case take != mean || len(e.Inputs) == 1:
		return v.Take(take)
	case e.unweighted <= v.Count/2:
		return e.weighted.Take(mean)
	}
	return math.NaN()
}
