// Package rainflow counts load cycles as ASTM E1049 does, and sums their fatigue damage.
//
// Samples pass a spike filter, then a gate that finds the reversals, then the
// four-point rule: of four reversals A B C D, B-C is a cycle if it lies within
// A-D. The reversals that have closed no cycle yet are the residue. Counting
// that as half cycles gives the result of the standard's three-point rule.
package rainflow

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/digits"
)

const (
	// maxResidue bounds the residue, which a long ring-down makes grow, to what fits into a note of the store.
	maxResidue = 1024
	// slack keeps a difference that equals a limit from exceeding it by a rounding error.
	slack = 1 + 1e-6
	// huge bounds values and damages, so that sums stay finite whatever an instrument sends.
	huge = 1e200
)

// Method says how to count.
type Method struct {
	// Gate is how far the signal must come back, and more, to make a reversal.
	Gate float64
	// Spike, if not 0, drops a sample that leaves both its neighbours by more than this, to the same side.
	Spike float64
	Curve Curve
}

// Check returns an [*acquire.SettingError] that names the key or flag at fault.
// Given reports whether the user has set one.
func (m Method) Check(given func(key string) bool) error {
	within := func(x, low, high float64) bool { return x >= low && x <= high } // and is a number
	var key, problem string
	switch {
	case !within(m.Gate, 0, math.MaxFloat64):
		key, problem = "gate", "must be 0 or more (give the largest range to ignore as noise)"
	case given("spike") && !(m.Spike > m.Gate):
		key, problem = "spike", "must be above 0 and the gate (give a jump that no real load makes from one sample to the next)"
	case given("category") && !within(m.Curve.Category, 1e-9, 1e12):
		key, problem = "category", "must be above 0 (give the range that the detail survives 2 million times, such as 71)"
	case given("slope") && !within(m.Curve.Slope, 1, 30):
		key, problem = "slope", "must be from 1 to 30 (give the exponent of the S-N curve, such as 3)"
	case given("slope") && !given("category"):
		key, problem = "slope", "needs a category (give the range that the detail survives 2 million times)"
	default:
		return nil
	}
	return &acquire.SettingError{Key: key, Problem: problem}
}

// point is a sample's value and time. Its JSON is short, since a residue has many.
type point struct {
	Value float64  `json:"v"`
	Time  daq.Time `json:"t"`
}

// direction is where the signal has gone since its last reversal. The numbers are stored.
type direction int

const (
	noSamples direction = 0
	undecided direction = 1 // it has stayed within the gate so far
	rising    direction = 2
	falling   direction = 3
)

// counterState is what a counter carries over a restart.
type counterState struct {
	Timeline analysis.Timeline
	Totals   Totals

	Before  float64 // the latest value that passed the spike filter
	Suspect *point  // the sample after it, if that may yet prove a spike

	Direction direction
	Low, High point // the extremes since the last reversal; of equal ones, the latest
	Residue   []point
}

// counter counts the cycles of one channel.
type counter struct {
	counterState
	method      Method
	gate, spike float64 // with slack; an unused spike is infinite
	// each, if set, is told of all cycles: of small ones only when they are flushed.
	each func(stressRange, cycles, damage float64)

	suspect point // what Suspect points to
	sieve   sieve
}

func newCounter(m Method) *counter {
	c := &counter{method: m, gate: m.Gate * slack, spike: math.Inf(1)}
	if m.Spike > 0 {
		c.spike = m.Spike * slack
	}
	return c
}

// Add counts the channel's next block. The residue is carried over gaps.
func (c *counter) Add(block *daq.Block) {
	for run := range c.Timeline.Runs(block) {
		c.Totals.cover(block, run)
		if len(block.Counts) > 0 {
			c.addCounts(block)
			continue
		}
		sample := block.Samples[run.From]
		c.filter(point{min(max(sample.Value, -huge), huge), sample.Time})
	}
	// A sample out of range hides a peak just as a clipped one does.
	for _, sample := range block.Samples {
		if s := sample.Status; s == daq.Clipped || s == daq.Overrange || s == daq.Underrange {
			c.Totals.Clipped++
		}
	}
}

// filter passes on a sample, unless the next one shows it to be a spike.
func (c *counter) filter(p point) {
	if s := c.Suspect; s != nil {
		c.Suspect = nil
		if a, b := s.Value-c.Before, s.Value-p.Value; min(a, b) > c.spike || max(a, b) < -c.spike {
			c.Totals.Spikes++
		} else {
			c.follow(*s)
		}
	}
	if c.Direction != noSamples && math.Abs(p.Value-c.Before) > c.spike {
		c.suspect, c.Suspect = p, &c.suspect
		return
	}
	c.follow(p)
}

// follow finds the reversals.
func (c *counter) follow(p point) {
	c.Before = p.Value
	if c.Direction == noSamples {
		c.Direction, c.Low, c.High = undecided, p, p
	}
	if c.Direction != falling && p.Value >= c.High.Value {
		c.High = p
	}
	if c.Direction != rising && p.Value <= c.Low.Value {
		c.Low = p
	}
	switch {
	case c.Direction != falling && c.High.Value-p.Value > c.gate:
		c.push(c.High)
		c.Direction, c.Low = falling, p
	case c.Direction != rising && p.Value-c.Low.Value > c.gate:
		c.push(c.Low)
		c.Direction, c.High = rising, p
	}
}

// push adds a reversal to the residue, and takes out the cycles that it closes.
func (c *counter) push(d point) {
	r := c.Residue
	for ; len(r) >= 3; r = r[:len(r)-2] {
		a, from, to := r[len(r)-3].Value, r[len(r)-2], r[len(r)-1]
		if peak := from.Value > to.Value; peak && (to.Value < a || from.Value > d.Value) || !peak && (to.Value > a || from.Value < d.Value) {
			break
		}
		c.count(from, to, 1)
	}
	if len(r) >= maxResidue {
		c.count(r[0], r[1], 0.5)
		r = slices.Delete(r, 0, 1)
	}
	r = append(r, d)
	c.Residue = r
}

// count takes a whole or half cycle.
func (c *counter) count(from, to point, cycles float64) {
	size := math.Abs(to.Value - from.Value)
	steps, whole := c.sieve.steps(size)
	switch {
	case whole && cycles == 1 && steps < int64(len(c.sieve.small)):
		c.sieve.small[steps]++
		return
	case whole:
		size = c.sieve.size(steps)
	default:
		// The difference of two close values has fewer good digits than they have.
		lost := math.Log10(max(math.Abs(from.Value), math.Abs(to.Value)) / size)
		size = digits.Round(size, min(max(14-int(lost), 1), digits.Significant))
	}
	c.sum(size, cycles)
	if c.Totals.list(Cycle{size, cycles, from.Time, to.Time}) {
		c.sieve.widen(c.Totals.unlisted())
	}
}

func (c *counter) sum(size, cycles float64) {
	damage := cycles * min(c.method.Curve.Damage(size), huge)
	c.Totals.Cycles += cycles
	c.Totals.Damage += damage
	if c.each != nil {
		c.each(size, cycles, damage)
	}
}

// flush brings the totals up to date with the small cycles.
func (c *counter) flush() {
	for steps, cycles := range c.sieve.small {
		if size := float64(steps) * c.sieve.step; cycles > 0 && size > c.gate {
			c.sum(c.sieve.size(int64(steps)), float64(cycles))
		}
	}
	clear(c.sieve.small)
}

// Recalibrate closes the residue as half cycles, since later values are not comparable with it.
func (c *counter) Recalibrate() {
	if c.Suspect != nil {
		c.Totals.Spikes++ // no sample will vouch for it
	}
	switch c.Direction {
	case rising:
		c.push(c.High)
	case falling:
		c.push(c.Low)
	}
	for i := 1; i < len(c.Residue); i++ {
		c.count(c.Residue[i-1], c.Residue[i], 0.5)
	}
	c.Suspect, c.Direction, c.Residue = nil, noSamples, c.Residue[:0]
	c.flush()
}

// totals returns the count so far, with the residue as half cycles. The residue stays open.
func (c *counter) totals() Totals {
	c.flush()
	closed := counter{counterState: c.counterState, method: c.method, sieve: sieve{step: c.sieve.step}}
	closed.Residue, closed.Totals.Largest, closed.Suspect = slices.Clone(c.Residue), slices.Clone(c.Totals.Largest), nil
	closed.Recalibrate()
	return closed.Totals
}
