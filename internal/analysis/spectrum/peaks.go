package spectrum

import (
	"cmp"
	"math"
	"slices"
)

// faintest is the least density of a peak, as a share of the highest. Rounding makes fainter ones of any tone.
const faintest = 1e-6

// Peaks returns the frequencies that stand out from the noise around them, the strongest first.
func (s *Spectrum) Peaks(most int) (hertz []float64) {
	var tops, peaks []int
	for i := 2; i < len(s.Density)-1; i++ {
		if s.Density[i] > s.Density[i-1] && s.Density[i] > s.Density[i+1] {
			tops = append(tops, i)
		}
	}
	slices.SortFunc(tops, func(a, b int) int { return cmp.Compare(s.Density[b], s.Density[a]) })
	// Averaging evens the noise out, so that less is needed to stand out from it.
	n := float64(s.Segments)
	standsOut, step := 2+10/math.Sqrt(n)+20/n, s.Resolution()
	for _, i := range tops {
		if len(peaks) == most || s.Density[i] < faintest*s.Density[tops[0]] {
			break
		}
		floor, reach := s.Density[i]/standsOut, max(i/2, 16)
		// A damped mode has ragged flanks, so a valley must part a peak from a stronger one nearby.
		isFlank := func(other int) bool {
			low, high := min(i, other), max(i, other)
			return high-low <= i/50 || high-low <= reach && s.median(low+1, high) > floor
		}
		if s.median(i-reach, i+reach) < floor && !slices.ContainsFunc(peaks, isFlank) {
			exact, _ := s.Peak(Band{Low: (float64(i) - 1.5) * step, High: (float64(i) + 1.5) * step}) // the top is in its middle
			peaks, hertz = append(peaks, i), append(hertz, exact)
		}
	}
	return hertz
}

// median estimates that of the densities between two indexes from a few dozen of them. It leaves out 0 Hz.
func (s *Spectrum) median(from, to int) float64 {
	var some []float64
	for i := max(from, 1); i < min(to, len(s.Density)); i += max((to-from)/64, 1) {
		some = append(some, s.Density[i])
	}
	slices.Sort(some)
	return some[len(some)/2]
}
