package spectrum

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestPeaksAreTheModesAndNotTheNoise(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	mode := func(hertz, at, damping float64) float64 {
		off := (hertz - at) / (damping * at)
		return 1 / (1 + off*off)
	}
	for _, segments := range []int{1, 15, 200} {
		for name, c := range map[string]struct {
			level func(hertz float64) float64
			want  []float64
		}{
			"white noise": {func(float64) float64 { return 1 }, nil},
			"drift":       {func(f float64) float64 { return 1 / (f*f + 1e-9) }, nil},
			"two modes":   {func(f float64) float64 { return 1 + 500*mode(f, 12, 0.01) + 5000*mode(f, 100, 0.02) }, []float64{100, 12}},
		} {
			s := Spectrum{Rate: 1000, Density: make([]float64, 8193), Segments: segments}
			for i := range s.Density {
				for range segments {
					s.Density[i] += c.level(float64(i)*s.Resolution()) * random.ExpFloat64() / float64(segments)
				}
			}
			got := s.Peaks(5)
			right := len(got) == len(c.want)
			for i := 0; right && i < len(got); i++ {
				right = math.Abs(got[i]/c.want[i]-1) < 0.03
			}
			if !right {
				t.Errorf("%s, %d segments: got %v, want %v", name, segments, got, c.want)
			}
		}
	}
}
