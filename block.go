package daq

import (
	"math"
	"time"
)

// Time is an instant in UTC, in microseconds since 1970.
type Time int64

// TimeOf returns t cut to the microsecond.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// UTC returns t as a [time.Time].
func (t Time) UTC() time.Time { return time.UnixMicro(int64(t)).UTC() }

// String returns t in RFC 3339 with six decimals, as all outputs write it.
func (t Time) String() string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

// Series names a sequence of samples. Unit may be empty.
type Series struct {
	Station, Device, Channel, Unit string
}

// Sample is one measurement. Value means nothing unless Status.HasValue.
type Sample struct {
	Time   Time
	Value  float64
	Status Status
}

// Block is a run of samples of one series, in strictly rising time. It holds
// either a stream's evenly spaced Counts or single Samples, never both.
type Block struct {
	Series

	// Epoch changes whenever the system clock may have stepped. Times rise
	// strictly within a series and epoch.
	Epoch uint32
	// Overlaps is set by the store when an earlier epoch of the series has
	// already covered these times.
	Overlaps bool

	Samples []Sample

	Counts []int32
	// StartNanos is the time of Counts[0] in nanoseconds since 1970. It is
	// finer than [Time] so that a block can be cut anywhere without moving a sample.
	StartNanos int64
	Period     time.Duration
	Scale      Scale
	// Doubtful gives Counts the status [TimeDoubtful], unless they are [Clipped].
	Doubtful bool
}

// Len returns the number of samples.
func (b *Block) Len() int { return len(b.Counts) + len(b.Samples) }

// Time returns the time of sample i.
func (b *Block) Time(i int) Time {
	if len(b.Counts) == 0 {
		return b.Samples[i].Time
	}
	return Time((b.StartNanos + int64(i)*int64(b.Period) + 500) / 1000)
}

// At returns sample i, scaled.
func (b *Block) At(i int) Sample {
	if len(b.Counts) == 0 {
		return b.Samples[i]
	}
	return Sample{Time: b.Time(i), Value: b.Scale.Value(b.Counts[i]), Status: b.Status(i)}
}

// Status returns the status of sample i.
func (b *Block) Status(i int) Status {
	switch {
	case len(b.Counts) == 0:
		return b.Samples[i].Status
	case b.Scale.Clips(b.Counts[i]):
		return Clipped
	case b.Doubtful:
		return TimeDoubtful
	}
	return OK
}

// Slice returns samples from (inclusive) to to (exclusive), sharing b's memory.
func (b *Block) Slice(from, to int) Block {
	part := *b
	if len(b.Counts) == 0 {
		part.Samples = b.Samples[from:to]
		return part
	}
	part.Counts = b.Counts[from:to]
	part.StartNanos += int64(from) * int64(b.Period)
	return part
}

// Search returns the index of the first sample at or after t, or Len if there is none.
func (b *Block) Search(t Time) int {
	low, high := 0, b.Len()
	for low < high {
		if middle := int(uint(low+high) / 2); b.Time(middle) < t {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// Scale turns a converter's counts into values. It is stored with the counts,
// so a later config never changes old values.
type Scale struct {
	Zero     int32   // the count whose value is 0
	Gain     float64 // the value of one count; may be negative
	Min, Max int32   // the ends of the converter's range
	Decimals uint8   // values are rounded to this many places, at most 18
}

const maxDecimals = 18

// NewScale returns a scale that rounds to the first decimal place finer than one count.
func NewScale(zero int32, gain float64, lowest, highest int32) Scale {
	s := Scale{Zero: zero, Gain: gain, Min: lowest, Max: highest}
	for s.Decimals < maxDecimals && math.Pow10(-int(s.Decimals)) >= math.Abs(gain) {
		s.Decimals++
	}
	return s
}

// Digits returns the value of count without its decimal point: 12346 for 12.346.
// This is the one place where a count is rounded.
func (s *Scale) Digits(count int32) int64 {
	// The conversions forbid fused multiply-adds, which round differently on ARM.
	exact := float64(float64(int64(count)-int64(s.Zero)) * float64(s.Gain*powersOfTen[s.Decimals]))
	return int64(exact + math.Copysign(0.5, exact))
}

// Value returns the value of count: the float64 nearest to its decimal form.
func (s *Scale) Value(count int32) float64 {
	return float64(s.Digits(count)) / powersOfTen[s.Decimals]
}

// Clips reports whether count is at either end of the converter's range.
func (s *Scale) Clips(count int32) bool { return count <= s.Min || count >= s.Max }

var powersOfTen = [maxDecimals + 1]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
}
