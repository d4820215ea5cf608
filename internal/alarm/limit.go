package alarm

import (
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
)

// limit judges a channel against the above and below of a rule, or its changes against the rule's change.
type limit struct {
	*alarm
	bounds
	evidence evidence
	changes  changes // if within is set. Its samples and values are then changes, too.
	// describeReturn is l.returned, made once so that a flapping signal allocates nothing.
	describeReturn func() finding

	unclipped   float64 // the latest value that was within the converter's range
	over, under bool    // the side that was crossed last; both if that was before a restart

	// A crossing is a run of samples beyond the limit. It raises the alarm once it has lasted for hold.
	crossing  bool
	held      time.Duration
	holdSaved bool // the saved state has held, and is outdated once the crossing ends

	inputCalm time.Duration // see afterTrigger

	last   daq.Sample // the latest beyond the limit
	excess float64    // of values.Extreme; 0 if there is none
	back   daq.Sample // the one that ended the condition
}

// values are what a limit alarm shows. They belong to the alarm and not to
// its limit, since they outlast a restart and a change of the bounds.
type values struct {
	Unit    string     `json:"unit,omitempty"`
	Latest  daq.Sample `json:"latest"`
	Extreme daq.Sample `json:"extreme"` // the furthest beyond the limit since the raising
}

// bounds are the parts of a rule that a limit depends on.
type bounds struct {
	above, below, hysteresis float64
	hold, within             time.Duration
	turn                     float64
}

func changeBoundsOf(r Rule) bounds {
	return bounds{above: r.Change, below: -r.Change, hysteresis: r.Hysteresis, hold: r.Hold, within: r.Within, turn: r.Turn}
}

func boundsOf(r Rule) bounds {
	b := bounds{above: math.Inf(1), below: math.Inf(-1), hysteresis: r.Hysteresis, hold: r.Hold}
	if r.Pace.Trigger != "" {
		b.hold = 0
	}
	if r.Above != nil {
		b.above = *r.Above
	}
	if r.Below != nil {
		b.below = *r.Below
	}
	return b
}

func (b bounds) hasAbove() bool { return !math.IsInf(b.above, 0) }
func (b bounds) hasBelow() bool { return !math.IsInf(b.below, 0) }

// excessOf returns how far beyond the limit a sample is, or may be.
func (b bounds) excessOf(sample daq.Sample) float64 {
	if isOutOfRange(sample) {
		return math.Inf(1)
	}
	return max(sample.Value-b.above, b.below-sample.Value)
}

func isOutOfRange(sample daq.Sample) bool {
	return sample.Status == daq.Clipped || sample.Status == daq.Overrange || sample.Status == daq.Underrange
}

func newLimit(a *alarm, b bounds) *limit {
	l := &limit{alarm: a, bounds: b, over: true, under: true}
	l.describeReturn = l.returned
	if a.restoredHold > 0 {
		l.crossing, l.holdSaved, l.held = true, true, a.restoredHold
		a.restoredHold = 0
	}
	if a.values.Extreme != (daq.Sample{}) {
		l.excess = l.excessOf(a.values.Extreme)
	}
	return l
}

func (l *limit) observe(block *daq.Block, now time.Time) {
	l.values.Unit = block.Unit
	for i := range block.Len() {
		sample, covered := block.At(i), l.evidence.of(block, i)
		low, high := sample.Value, sample.Value
		switch {
		case sample.Status == daq.Clipped:
			low, high = l.clippedRange(block, i)
		case sample.Status.HasValue():
			l.unclipped = sample.Value
		// Out of range is no value: it crosses a limit on its side, and says nothing of the other.
		case sample.Status == daq.Overrange && l.hasAbove():
			sample.Value, low, high = 0, math.Inf(1), math.Inf(1)
		case sample.Status == daq.Underrange && l.hasBelow():
			sample.Value, low, high = 0, math.Inf(-1), math.Inf(-1)
		default:
			continue
		}
		l.judge(sample, low, high, covered, now)
	}
}

// judge takes a sample that may stand for any value from low to high.
func (l *limit) judge(sample daq.Sample, low, high float64, covered time.Duration, now time.Time) {
	l.values.Latest = sample
	if over, under := high > l.above, low < l.below; over || under {
		l.over, l.under = over, under
		l.observeBeyond(sample, covered, now)
		return
	}
	l.crossing = false
	if l.raised && (!l.holds || !l.inHysteresis(low, high)) {
		if l.back = sample; l.holds {
			l.evidence.counted = now
		}
		l.end(now, covered, l.describeReturn)
	}
}

func (l *limit) inHysteresis(low, high float64) bool {
	return l.over && high > l.above-l.hysteresis || l.under && low < l.below+l.hysteresis
}

// clippedRange returns the values that clipped sample i may stand for.
func (l *limit) clippedRange(block *daq.Block, i int) (low, high float64) {
	value := block.At(i).Value
	atTop := value > l.unclipped // a single sample has no scale to tell by
	if len(block.Counts) > 0 {
		atTop = (block.Counts[i] >= block.Scale.Max) == (block.Scale.Gain > 0)
	}
	if atTop {
		return value, math.Inf(1)
	}
	return math.Inf(-1), value
}

// observeBeyond takes a sample that is past the limit.
func (l *limit) observeBeyond(sample daq.Sample, covered time.Duration, now time.Time) {
	if l.held += covered; !l.crossing {
		l.crossing, l.held, l.evidence.counted = true, 0, now
		if !l.raised {
			l.excess = 0
		}
	}
	l.last = sample

	if excess := l.excessOf(sample); excess > l.excess {
		l.values.Extreme, l.excess = sample, excess
	}
	if l.evidence.Trigger != "" {
		l.inputCalm, l.evidence.counted = 0, now
	}
	if l.held >= l.hold {
		l.begin(now, l.crossed)
	}
}

// afterTrigger is how long the alarm on a trigger's result stays raised while the trigger's input is calm.
const afterTrigger = 10 * time.Second

// observeReport judges a channel that has samples only now and then, in the time between them.
func (l *limit) observeReport(r *health.Report, now time.Time) {
	switch {
	case !l.crossing && !l.raised:
	case l.evidence.Trigger != "":
		l.observeInput(r, now)
	case l.evidence.OnChange:
		covered := l.evidence.untilReport(now)
		if d, c := r.Channel(l.Device, l.Channel); !d.Listening || c.Value == nil {
			return
		}
		if l.crossing {
			if l.held += covered; l.held >= l.hold {
				l.begin(now, l.crossed)
			}
		} else if !l.holds {
			l.end(now, covered, l.describeReturn)
		}
	}
}

// observeInput ends the alarm on a trigger's result once the input is calm, since there may never be another result to end it.
func (l *limit) observeInput(r *health.Report, now time.Time) {
	covered := l.evidence.untilReport(now)
	_, input := r.Channel(l.Device, l.evidence.Trigger)
	if input.Value == nil || input.Late || l.evidence.Peak && l.inHysteresis(*input.Value, *input.Value) {
		l.inputCalm = 0
	} else if l.inputCalm += covered; l.inputCalm >= afterTrigger {
		l.crossing = false
		l.end(now, covered, findingAt(now, l.Device+"."+input.Name+" is calm again"+l.extremeText()))
	}
}
