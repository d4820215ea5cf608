package export

import (
	"math"

	"github.com/daq/daq"
)

// statistics sums up values. It sums their distances from the first one, so
// that a large offset costs no precision. A stream is summed in units of its
// last decimal place: whole numbers, whose sums are exact however it was cut
// into blocks.
type statistics struct {
	count        float64
	min, max     float64
	perUnit      float64 // first, sum and squares are in values times this
	first        float64
	sum, squares float64
}

func (s *statistics) addRun(r run) {
	b := r.block
	if len(b.Counts) > 0 {
		if perUnit := math.Pow10(int(b.Scale.Decimals)); s.count == 0 || s.perUnit == perUnit {
			s.addCounts(b.Counts[r.from:r.to], b.Scale, perUnit)
			return
		}
	}
	for i := r.from; i < r.to; i++ {
		if sample := b.At(i); sample.Status.HasValue() {
			s.addValue(sample.Value)
		}
	}
}

func (s *statistics) addCounts(counts []int32, scale daq.Scale, perUnit float64) {
	if s.count == 0 {
		value := scale.Value(counts[0])
		*s = statistics{min: value, max: value, perUnit: perUnit, first: float64(scale.Digits(counts[0]))}
	}
	var sum, squares float64
	first, lowest, highest := s.first, counts[0], counts[0]
	for _, count := range counts {
		distance := float64(scale.Digits(count)) - first
		sum += distance
		squares += distance * distance
		lowest, highest = min(lowest, count), max(highest, count)
	}
	a, b := scale.Value(lowest), scale.Value(highest) // a negative gain swaps them
	s.min, s.max = min(s.min, a, b), max(s.max, a, b)
	s.count += float64(len(counts))
	s.sum += sum
	s.squares += squares
}

func (s *statistics) addValue(value float64) {
	if s.count == 0 {
		*s = statistics{min: value, max: value, perUnit: 1, first: value}
	}
	distance := value*s.perUnit - s.first
	s.min, s.max = min(s.min, value), max(s.max, value)
	s.count++
	s.sum += distance
	s.squares += distance * distance
}

func (s *statistics) mean() float64 {
	mean := s.first + s.sum/s.count
	if s.perUnit != 1 {
		// One division of whole numbers rounds once: 12.3461, not 12.346099999999998.
		mean = (s.first*s.count + s.sum) / (s.count * s.perUnit)
	}
	return min(max(mean, s.min), s.max)
}

// deviation returns the sample standard deviation of two values or more.
func (s *statistics) deviation() float64 {
	return math.Sqrt(max(0, s.squares-s.sum*s.sum/s.count)/(s.count-1)) / s.perUnit
}
