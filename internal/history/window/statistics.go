// Package window cuts time into windows and sums up their values, the same way for every output.
package window

import (
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

// Statistics sums up values. It sums their distances from the first one, so
// that a large offset costs no precision. A stream is summed in units of its
// last decimal place: whole numbers, whose sums are exact however it was cut
// into blocks. Daily tables keep its fields in a file, in this order.
type Statistics struct {
	Count, Min, Max float64

	// First, Sum and Squares are in values times PerUnit. For directions, PerUnit is a whole turn with a
	// minus sign, Sum has the sines of the distances, and Squares has one less their cosines.
	PerUnit      float64
	First        float64
	Sum, Squares float64
}

// Add takes in those of the samples from (inclusive) to to (exclusive) that have a value.
func (s *Statistics) Add(b *daq.Block, from, to int) {
	if len(b.Counts) > 0 && s.Circle() == 0 {
		if perUnit := math.Pow10(int(b.Scale.Decimals)); s.Count == 0 || s.PerUnit == perUnit {
			s.addCounts(b.Counts[from:to], b.Scale, perUnit)
			return
		}
	}
	for i := from; i < to; i++ {
		if sample := b.At(i); sample.Status.HasValue() {
			s.addValue(sample.Value)
		}
	}
}

func (s *Statistics) addCounts(counts []int32, scale daq.Scale, perUnit float64) {
	if s.Count == 0 {
		value := scale.Value(counts[0])
		*s = Statistics{Min: value, Max: value, PerUnit: perUnit, First: float64(scale.Digits(counts[0]))}
	}
	var sum, squares float64
	first, lowest, highest := s.First, counts[0], counts[0]
	for _, count := range counts {
		distance := float64(scale.Digits(count)) - first
		sum += distance
		squares += distance * distance
		lowest, highest = min(lowest, count), max(highest, count)
	}
	a, b := scale.Value(lowest), scale.Value(highest) // a negative gain swaps them
	s.Min, s.Max = min(s.Min, a, b), max(s.Max, a, b)
	s.Count += float64(len(counts))
	s.Sum += sum
	s.Squares += squares
}

func (s *Statistics) addValue(value float64) {
	if s.Circle() > 0 {
		s.AddDirection(value, 1)
		return
	}
	if s.Count == 0 {
		*s = Statistics{Min: value, Max: value, PerUnit: 1, First: value}
	}
	distance := value*s.PerUnit - s.First
	s.Min, s.Max = min(s.Min, value), max(s.Max, value)
	s.Count++
	s.Sum += distance
	s.Squares += distance * distance
}

// Mean returns the mean of one value or more. It has more than the usual digits only where fewer than four would show the values' spread.
// Directions that cancel out have none, and give NaN.
func (s *Statistics) Mean() float64 {
	if s.Circle() > 0 {
		return s.direction()
	}
	mean := (s.First + s.Sum/s.Count) / s.PerUnit
	return min(max(digits.RoundTo(mean, max(digits.Places(mean, digits.Significant), digits.Places(s.Max-s.Min, 4))), s.Min), s.Max)
}

// Deviation returns the sample standard deviation of two values or more, or Yamartino's of directions.
func (s *Statistics) Deviation() float64 {
	sd := math.Sqrt(max(0, s.Squares-s.Sum*s.Sum/s.Count)/(s.Count-1)) / s.PerUnit
	if s.Circle() > 0 {
		sd = s.yamartino()
	}
	return digits.RoundLike(sd, sd)
}

// Total returns the sum of ordinary values.
func (s *Statistics) Total() float64 {
	total := (s.First*s.Count + s.Sum) / s.PerUnit
	return digits.RoundLike(total, max(math.Abs(total), -s.Min, s.Max))
}
