package window

import (
	"math"
	"strings"

	"github.com/daq/daq/internal/base/digits"
)

// FullCircle returns a whole turn in a unit, or 0 if that is no unit of angles. A direction without a unit is in degrees.
func FullCircle(unit string) float64 {
	switch strings.ToLower(unit) {
	case "", "deg", "°", "degree", "degrees", "°t", "°m", "degt", "degm":
		return 360
	case "gon", "grad":
		return 400
	case "mil":
		return 6400
	case "rad":
		return 2 * math.Pi
	}
	return 0
}

// OnCircle returns empty Statistics of directions, of which circle makes a whole turn. With 0, they are of ordinary values.
// Min and Max stay the lowest and the highest number.
func OnCircle(circle float64) Statistics { return Statistics{PerUnit: -circle} }

// Circle returns what [OnCircle] was given.
func (s *Statistics) Circle() float64 { return max(-s.PerUnit, 0) }

// AddDirection takes in one direction, which counts weight times. The Statistics are [OnCircle].
func (s *Statistics) AddDirection(value, weight float64) {
	if s.Count == 0 {
		s.Min, s.Max, s.First = value, value, value
	}
	sin, cos := math.Sincos((value - s.First) / s.Circle() * math.Pi) // of half the angle
	s.Min, s.Max = min(s.Min, value), max(s.Max, value)
	s.Count += weight
	s.Sum += weight * 2 * sin * cos
	s.Squares += weight * 2 * sin * sin
}

// direction returns that of the resultant, or NaN if the directions cancel out.
// It is from 0 up to a whole turn or, if the instrument gives negative angles, within half a turn of 0.
func (s *Statistics) direction() float64 {
	along, circle := s.Count-s.Squares, s.Circle()
	if math.Hypot(along, s.Sum) <= 1e-9*s.Count {
		return math.NaN()
	}
	return Turn(s.First+math.Atan2(s.Sum, along)/(2*math.Pi)*circle, circle, s.Min < 0)
}

// Turn rounds a calculated angle, and brings it between 0 and a whole turn or, if signed, within half a turn of 0.
func Turn(angle, circle float64, signed bool) float64 {
	if angle = digits.RoundLike(math.Remainder(angle, circle), circle); angle < 0 && !signed {
		return digits.RoundLike(angle+circle, circle)
	}
	return angle
}

// yamartino returns the standard deviation of directions by Yamartino's formula (1984).
func (s *Statistics) yamartino() float64 {
	sin, versine := s.Sum/s.Count, s.Squares/s.Count
	e := math.Sqrt(min(max(versine*(2-versine)-sin*sin, 0), 1))
	return math.Asin(e) * (1 + (2/math.Sqrt(3)-1)*e*e*e) / (2 * math.Pi) * s.Circle()
}
