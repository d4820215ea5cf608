// Package triggered says how the time ranges of triggers are stored.
//
// A range is two ordinary samples of the trigger's device, both timed at its
// start: NAME_duration holds its length in seconds, margins included, and
// NAME_peak its peak. They are stored once the range is complete, so after the
// samples inside it, and never change. The ranges of one trigger do not overlap.
package triggered

import (
	"math"
	"time"

	"github.com/daq/daq"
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
