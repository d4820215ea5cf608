package resample

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestEveryProcessorFiltersAlike(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 8; n <= 256; n += 8 {
		numbers := make([]float64, 3*n)
		for i := range numbers {
			numbers[i] = random.NormFloat64()
		}
		a, b := dot2(numbers[:n], numbers[n:])
		if wantA, wantB := plainDot2(numbers[:n], numbers[n:]); math.Abs(a-wantA)+math.Abs(b-wantB) > 1e-12 {
			t.Errorf("%d samples: %v and %v, want %v and %v", n, a, b, wantA, wantB)
		}
	}
}

func TestAGridDoesNotDrift(t *testing.T) {
	const second = 1_800_000_000
	for text, rate := range map[string]int64{"300Hz": 300, "1.5 kHz": 1500, "256": 256, "5ms": 200, "99999hz": 99999} {
		grid, err := ParseGrid(text)
		if row := grid.Row(second * 1e6); err != nil || row != second*rate || grid.Nanos(row) != second*1e9 || grid.Row(second*1e6+1) != row+1 {
			t.Errorf("%s: row %d, %v", text, row, err)
		}
	}
}
