package record

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/wire"
)

// roundTrip stores samples at scattered positions, checks every bit of them, and returns the bytes a sample.
func roundTrip(t *testing.T, samples []daq.Sample, gap func() uint64) float64 {
	t.Helper()
	var rec Record
	var got []daq.Sample
	var positions, gotPositions []uint64
	size := 0
	b := Builder{Emit: func(data []byte, _ *Head, _ int) {
		frame, err := wire.Parse(data)
		if size += len(data); err != nil || rec.DecodeEach(frame, func(int) {
			got = append(got, rec.Samples...)
			for _, run := range rec.Runs {
				for i := range run.Len {
					gotPositions = append(gotPositions, run.Position+uint64(i))
				}
			}
		}) != nil {
			t.Fatal("the record is unreadable")
		}
	}}
	position := uint64(1 << 36)
	for i := range samples {
		position += 1 + gap()
		positions = append(positions, position)
		b.Add(&Head{Kind: wire.Samples}, Run{Position: position, Len: 1}, Items{Samples: samples[i : i+1]})
	}
	b.Flush()
	same := func(a, b daq.Sample) bool { return a == b && math.Signbit(a.Value) == math.Signbit(b.Value) }
	if !slices.EqualFunc(got, samples, same) || !slices.Equal(gotPositions, positions) {
		t.Fatalf("%v came back as %v, or at other positions", samples, got)
	}
	return float64(size) / float64(len(samples))
}

func TestAnySamplesComeBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	edges := []float64{0, math.Copysign(0, -1), math.MaxFloat64, -math.MaxFloat64, math.SmallestNonzeroFloat64, 1 << 53, -1 << 63, 1e13, 1e-18}
	for range 2000 {
		samples := make([]daq.Sample, 1+r.IntN(1<<r.IntN(12)))
		power, spread, rarity := math.Pow10(r.IntN(22)), r.IntN(64), 1<<r.IntN(10)
		for i := range samples {
			s := daq.Sample{Time: daq.Time(int64(r.Uint64()) >> spread), Value: float64(int64(r.Uint64())>>spread) / power}
			switch r.IntN(4 * rarity) {
			case 0:
				s.Value = edges[r.IntN(len(edges))]
			case 1:
				s.Value = math.Float64frombits(r.Uint64())
			case 2:
				s.Value = math.Nextafter(s.Value, 0)
			case 3:
				s.Status = daq.Status(r.Uint32() >> r.IntN(32))
			}
			if !s.Status.HasValue() || !wire.Finite(s.Value) {
				s.Value = 0
			}
			samples[i] = s
		}
		roundTrip(t, samples, func() uint64 { return r.Uint64() >> max(spread, 16) })
	}
}

func TestPolledValuesPackSmall(t *testing.T) {
	for _, c := range []struct {
		name     string
		value    func(hundredths float64) float64
		maxBytes float64
	}{
		{"parsed", func(n float64) float64 { return n / 100 }, 2.6},
		{"scaled", func(n float64) float64 { return n * 0.01 }, 2.8},
		{"float32", func(n float64) float64 { return float64(float32(20 + n/100)) }, 4},
		{"no decimal form", func(n float64) float64 { return math.Exp(n / 1000) }, 10},
	} {
		r := rand.New(rand.NewPCG(3, 4))
		samples := make([]daq.Sample, 8640)
		for i := range samples {
			at := 1772359200e6 + float64(i+i/3000*500)*10e6 + 2000*r.NormFloat64() // with two outages
			samples[i] = daq.Sample{Time: daq.Time(at), Value: c.value(math.Round(500*math.Sin(float64(i)/1375) + 3*r.NormFloat64()))}
			if i%500 == 0 {
				samples[i].Value, samples[i].Status = 0, daq.Timeout
			}
		}
		if size := roundTrip(t, samples, func() uint64 { return 5 }); size > c.maxBytes {
			t.Errorf("%s: %.2f bytes a sample", c.name, size)
		}
	}
}
