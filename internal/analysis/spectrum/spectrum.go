package spectrum

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/daq/daq"
)

// The bounds on the number of points in a segment.
const (
	minPoints  = 16
	autoPoints = 1 << 14 // the most that is chosen without a reason
	maxPower   = 20
	maxPoints  = 1 << maxPower
)

// Spectrum is a one-sided power spectral density, in the channel's unit squared per hertz.
type Spectrum struct {
	Rate         float64   // of the samples in hertz, by their times
	Density      []float64 // from 0 Hz to half the rate
	Segments     int       // how many were averaged
	Used, Values int64     // how many values the segments held, and how many there were
	Status       daq.Status
}

// Points returns the length of a segment.
func (s *Spectrum) Points() int { return 2 * (len(s.Density) - 1) }

// Resolution returns the distance between two frequencies of Density.
func (s *Spectrum) Resolution() float64 { return s.Rate / float64(s.Points()) }

// Use says how much of the data the spectrum rests on.
func (s *Spectrum) Use() string {
	return fmt.Sprintf("used %d of %d values (%d %%)", s.Used, s.Values, 100*s.Used/max(s.Values, 1))
}

// enough reports whether so many of some values can speak for them all.
func enough(used, of int64) bool { return 5*used >= 4*of }

// Band is the frequencies from Low to High hertz, both included.
type Band struct {
	Name      string
	Low, High float64
}

// within returns the densities in a band, and the index of the first.
func (s *Spectrum) within(b Band) (density []float64, first int) {
	n := float64(len(s.Density))
	if n == 0 {
		return nil, 0
	}
	from, to := min(math.Ceil(b.Low/s.Resolution()), n), min(math.Floor(b.High/s.Resolution())+1, n)
	return s.Density[int(from):int(to)], int(from)
}

// RMS returns the root mean square of a band, if that has a frequency of the spectrum.
func (s *Spectrum) RMS(b Band) (rms float64, ok bool) {
	density, _ := s.within(b)
	var sum float64
	for _, d := range density {
		sum += d
	}
	return math.Sqrt(sum * s.Resolution()), len(density) > 0
}

// Peak returns the frequency of a band's highest density. There is none
// if that lies at the band's edge, where it is the flank of a peak outside.
func (s *Spectrum) Peak(b Band) (hertz float64, ok bool) {
	density, first := s.within(b)
	if len(density) == 0 {
		return 0, false
	}
	i := slices.Index(density, slices.Max(density))
	if i <= 0 || i == len(density)-1 {
		return 0, false
	}
	// Under a Hann window, a tone's logarithm is nearly a parabola.
	left, top, right := math.Log(density[i-1]), math.Log(density[i]), math.Log(density[i+1])
	offset := (left - right) / (2 * (left - 2*top + right))
	if math.IsNaN(offset) {
		offset = 0 // a neighbour is zero
	}
	return (float64(first+i) + offset) * s.Resolution(), true
}

// CheckPoints returns an error for a length that segments cannot have.
// Lengths other than powers of two can take hundreds of times as long to transform.
func CheckPoints(points int) error {
	if points < minPoints || points > maxPoints || bits.OnesCount(uint(points)) != 1 {
		return fmt.Errorf("%d is not a power of two from %d to %d (try %d)", points, minPoints, maxPoints, powerOfTwo(float64(points)*math.Sqrt2, maxPoints))
	}
	return nil
}

// choosePoints returns a length that gives 15 or more segments in so many samples.
func choosePoints(samples float64) int { return powerOfTwo(samples/8, autoPoints) }

// powerOfTwo returns the largest that is at most n, but within minPoints and most.
func powerOfTwo(n float64, most int) int {
	return 1 << (bits.Len(uint(min(max(n, minPoints), float64(most)))) - 1)
}
