package statistic

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

// maxChanges bounds the changes that wait for samples.
const maxChanges = 1 << 12

// counter follows a value that only rises, unless it wraps or starts again.
type counter struct {
	wrap    float64
	changes []daq.Time // from which on its values cannot be compared with those before, in order
	last    daq.Sample // its Time is 0 before the first
	unit    string

	// Of the open window.
	gained, base float64 // it has gained that much, and all from base up to last
	largest      float64
	compared     bool
	fromEarlier  bool // some of the gain may belong to an earlier window
}

func (c *counter) expect(at daq.Time) {
	if i, known := slices.BinarySearch(c.changes, at); !known && len(c.changes) < maxChanges {
		c.changes = slices.Insert(c.changes, i, at)
	}
}

func (c *counter) begin() {
	c.gained, c.base, c.largest, c.compared, c.fromEarlier = 0, c.last.Value, math.Abs(c.last.Value), false, false
}

func (c *counter) add(sample daq.Sample, unit string, wasAway bool) {
	continues := c.last.Time != 0 && unit == c.unit
	for ; len(c.changes) > 0 && c.changes[0] <= sample.Time; c.changes = c.changes[1:] {
		continues = continues && c.changes[0] <= c.last.Time
	}
	switch {
	case unit != c.unit:
		c.gained, c.base, c.compared = 0, sample.Value, false
	case !continues:
		c.gained, c.base = c.gained+c.last.Value-c.base, sample.Value
	case sample.Value < c.last.Value && c.wrap > c.last.Value-sample.Value:
		c.base -= c.wrap
	case sample.Value < c.last.Value:
		c.gained, c.base = c.gained+c.last.Value-c.base, min(sample.Value, 0)
	}
	c.compared = c.compared || continues
	c.fromEarlier = c.fromEarlier || continues && wasAway && sample.Value != c.last.Value
	c.last, c.unit, c.largest = sample, unit, max(c.largest, math.Abs(sample.Value), math.Abs(c.base))
}

// increase returns NaN if the window had no value with one before it.
func (c *counter) increase() float64 {
	if !c.compared {
		return math.NaN()
	}
	return digits.RoundLike(c.gained+(c.last.Value-c.base), c.largest)
}
