package number_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/daq/daq/export/internal/number"
)

func TestAppendDigits(t *testing.T) {
	for _, c := range []struct {
		digits   int64
		decimals uint8
		want     string
	}{
		{12346, 3, "12.346"},
		{12300, 3, "12.3"},
		{12000, 3, "12"},
		{12000, 0, "12000"},
		{-3, 3, "-0.003"},
		{0, 5, "0"},
		{1, 18, "0.000000000000000001"},
		{math.MinInt64, 18, "-9.223372036854775808"},
		{math.MaxInt64, 0, "9223372036854775807"},
	} {
		if got := string(number.AppendDigits([]byte("="), c.digits, c.decimals)); got != "="+c.want {
			t.Errorf("%d with %d decimals: got %s, want =%s", c.digits, c.decimals, got, c.want)
		}
	}
}

func TestAppendFloatIsPlain(t *testing.T) {
	for want, v := range map[string]float64{
		"0": math.Copysign(0, -1), "0.0000001": 1e-7, "1000000000000000000000": 1e21, "-152.081": -152.0810,
	} {
		if got := string(number.AppendFloat(nil, v)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestEqualValuesGiveEqualText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		limit := int64(math.Pow10(1 + random.IntN(15)))
		digits, decimals := random.Int64N(2*limit)-limit, random.IntN(19)
		got := number.AppendDigits(nil, digits, uint8(decimals))
		if want := number.AppendFloat(nil, float64(digits)/math.Pow10(decimals)); string(got) != string(want) {
			t.Fatalf("%d with %d decimals: %s, but as a float %s", digits, decimals, got, want)
		}
	}
}

func BenchmarkAppendDigits(b *testing.B) {
	text := make([]byte, 0, 32)
	for digits := int64(0); b.Loop(); digits++ {
		text = number.AppendDigits(text[:0], digits&0xffff-0x8000, 3)
	}
}
