package computed

import (
	"cmp"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/history/correction"
)

// evaluator turns samples of a channel's origin into results. It runs the whole
// chain of formulas from there, so that a chain is rounded only once.
type evaluator struct {
	links  []link
	others []other
	ladder ladder
	fixed  bool // the config gives the resolution

	x               float64    // the input, while a result's side is sought
	lowest, highest float64    // of the single samples so far
	status          daq.Status // the worst of the others
	// Noise moves a stream among a few dozen counts, so most have been seen
	// since the scale or the others last changed.
	scale      daq.Scale
	generation uint64
	seen       [256]seenCount
}

type link struct {
	formula *formula.Formula
	frame   formula.Frame
	zero    zero // of its input
}

// zero is what the logger subtracts from a source.
type zero struct {
	steps *correction.Steps
	now   correction.Offset
}

// other is a variable of "with".
type other struct {
	source
	zero    zero
	recent  *recent
	inputs  *recent // of the origin, if both come with one poll
	maxAge  time.Duration
	value   *float64 // in its link's frame
	clipped bool
}

type seenCount struct {
	count      int32
	generation uint64
	result
}

func newEvaluator(c *Channel, recentOf func(name) *recent, stepsOf func(name) *correction.Steps) *evaluator {
	e := &evaluator{ladder: decimalLadder, generation: 1}
	if c.resolution > 0 {
		e.ladder, e.fixed = ladder{newStep(c.resolution)}, true
	}
	for _, member := range c.chain() {
		values := make([]float64, 1+len(member.with))
		for i, v := range member.with {
			o := other{source: v.source, zero: zero{steps: stepsOf(v.name)}, recent: recentOf(v.name), maxAge: member.maxAge, value: &values[1+i]}
			if member.sharesPoll(v) {
				o.inputs = recentOf(c.input.origin())
			}
			e.others = append(e.others, o)
		}
		e.links = append(e.links, link{member.formula, formula.Frame{Values: values}, zero{steps: stepsOf(member.input.name)}})
	}
	return e
}

// lookUp gives the others their values at t, and returns the time from which these may differ.
func (e *evaluator) lookUp(t daq.Time, epoch uint32) (until daq.Time) {
	until, e.status = never, daq.OK
	for i := range e.links {
		until = min(until, e.moveZero(&e.links[i].zero, t))
	}
	for i := range e.others {
		o := &e.others[i]
		var sample daq.Sample
		changes := t + 1
		if o.inputs != nil {
			sample, _ = o.ofPoll(t, epoch)
		} else {
			sample, changes = o.recent.at(t, epoch, o.maxAge)
		}
		until = min(until, changes, e.moveZero(&o.zero, t))
		if sample.Value = o.zero.now.Subtract(sample.Value); !sample.Status.HasValue() {
			sample.Status = daq.Missing
		}
		e.status, o.clipped = max(e.status, sample.Status), sample.Status == daq.Clipped
		if sample.Value != *o.value {
			*o.value = sample.Value
			e.generation++
		}
	}
	return until
}

// moveZero gives z its offset at t, and returns when that ends.
func (e *evaluator) moveZero(z *zero, t daq.Time) daq.Time {
	now, until := z.steps.At(t)
	if now != z.now {
		z.now = now
		e.generation++
	}
	return until
}

// at returns the result for sample i of block.
func (e *evaluator) at(block *daq.Block, i int) (r result) {
	status := block.Status(i)
	if status.HasValue() {
		status = max(status, e.status)
	} else if status == daq.Overrange || status == daq.Underrange {
		status = e.sideOfInput(status)
	}
	switch {
	case !status.HasValue():
		r.rung = noRung
	case len(block.Counts) == 0:
		r = e.ofSample(block.Samples[i].Value)
	default:
		if block.Scale != e.scale {
			e.scale = block.Scale
			e.generation++
		}
		count := block.Counts[i]
		seen := &e.seen[uint8(count)]
		if seen.count != count || seen.generation != e.generation {
			*seen = seenCount{count, e.generation, e.ofCount(count)}
		}
		r = seen.result
		r.atTop = status == daq.Clipped && e.clipsAtTop(count)
	}
	r.status = max(r.status, status)
	return r
}

func (e *evaluator) ofSample(x float64) result {
	e.x, e.lowest, e.highest = x, min(cmp.Or(e.lowest, x), x), max(cmp.Or(e.highest, x), x)
	value, status := e.eval(x)
	if e.fixed {
		value = e.ladder.round(value, 0).value
	}
	return result{value: withoutDust(value), status: e.sideOfTable(status), rung: noRung}
}

func (e *evaluator) ofCount(count int32) result {
	x := e.scale.Value(count)
	value, status := e.eval(x)
	switch {
	case status != daq.OK:
		e.x = x
		return result{status: e.sideOfTable(status), rung: noRung}
	case e.fixed:
		return e.ladder.round(value, 0)
	}
	return e.ladder.fit(value, e.effect(x, value))
}

// effect returns by how much one count changes the value: the less of up and down.
func (e *evaluator) effect(x, value float64) float64 {
	least, most := math.Inf(1), 0.0
	for _, neighbour := range [...]float64{x - e.scale.Gain, x + e.scale.Gain} {
		if next, status := e.eval(neighbour); status == daq.OK {
			least, most = min(least, math.Abs(next-value)), max(most, math.Abs(next-value))
		}
	}
	if most == 0 || least < most*1e-6 {
		return 0 // flat to one side, apart from rounding errors
	}
	return least
}

func (e *evaluator) eval(x float64) (value float64, status daq.Status) {
	value = x
	for i := 0; i < len(e.links) && status == daq.OK; i++ {
		l := &e.links[i]
		l.frame.Values[0] = l.zero.now.Subtract(value)
		value, status = l.formula.Eval(&l.frame)
	}
	return value, status
}
