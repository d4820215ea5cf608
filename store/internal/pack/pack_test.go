package pack

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var signals = []struct {
	name     string
	maxBytes float64 // a sample
	value    func(n float64, r *rand.Rand) float64
}{
	{"reference", 0.5, func(n float64, r *rand.Rand) float64 { return 32768 + 2000*math.Sin(n/3886) + 3*r.NormFloat64() }},
	{"vibrating", 0.8, func(n float64, r *rand.Rand) float64 {
		return 32768 + 2000*math.Sin(n*2*math.Pi*12/1220.7) + 3*r.NormFloat64()
	}},
	{"full-scale noise", 2.01, func(_ float64, r *rand.Rand) float64 { return float64(r.IntN(65536)) }},
	{"constant", 0.01, func(float64, *rand.Rand) float64 { return 12345 }},
	{"rare spikes", 0.1, func(n float64, _ *rand.Rand) float64 { return 65535 * max(math.Mod(n, 5000)-4998, 0) }},
	{"32-bit noise", 4.01, func(_ float64, r *rand.Rand) float64 { return float64(int32(r.Uint32())) }},
	{"32-bit extremes", 4.01, func(_ float64, r *rand.Rand) float64 { return math.MinInt32 + float64(r.IntN(2))*math.MaxUint32 }},
}

func generate(value func(float64, *rand.Rand) float64) []int32 {
	counts, r := make([]int32, 16*MaxCounts), rand.New(rand.NewPCG(1, 2))
	for n := range counts {
		counts[n] = int32(math.Round(value(float64(n), r)))
	}
	return counts
}

func roundTrip(t *testing.T, counts []int32) (size int) {
	t.Helper()
	packed, got := Append(nil, counts), make([]int32, len(counts))
	if err := Decode(got, packed); err != nil || !slices.Equal(got, counts) {
		t.Fatalf("%d counts came back changed: %v", len(counts), err)
	}
	if Decode(got, packed[:len(packed)-1]) == nil || Decode(got, append(packed, 0)) == nil {
		t.Fatalf("%d counts: the wrong length went unnoticed", len(counts))
	}
	return len(packed)
}

func TestSignalsComeBackAndPackSmall(t *testing.T) {
	for _, signal := range signals {
		t.Run(signal.name, func(t *testing.T) {
			counts, size := generate(signal.value), 0
			for chunk := range slices.Chunk(counts, MaxCounts) {
				size += roundTrip(t, chunk)
			}
			if perSample := float64(size) / float64(len(counts)); perSample > signal.maxBytes {
				t.Errorf("%.3f bytes a sample", perSample)
			}
			for _, n := range []int{1, 2, 63, 64, 255, 256, 257, 1220} {
				roundTrip(t, counts[:n])
			}
		})
	}
}

func FuzzPack(f *testing.F) {
	f.Add(Append(nil, generate(signals[0].value)[:300]), uint16(300))
	f.Fuzz(func(t *testing.T, data []byte, n uint16) {
		if counts := make([]int32, n%MaxCounts); Decode(counts, data) == nil && len(counts) > 0 {
			roundTrip(t, counts)
		}
		counts := make([]int32, min(len(data)/4, MaxCounts))
		if _, err := binary.Decode(data, binary.LittleEndian, counts); err == nil && len(counts) > 0 {
			roundTrip(t, counts)
		}
	})
}

func BenchmarkAppend(b *testing.B) {
	for _, signal := range signals[:3] {
		b.Run(signal.name, func(b *testing.B) {
			counts := generate(signal.value)
			var packed []byte
			for b.Loop() {
				packed = packed[:0]
				for chunk := range slices.Chunk(counts, MaxCounts) {
					packed = Append(packed, chunk)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(counts)), "ns/sample")
			b.ReportMetric(float64(len(packed))/float64(len(counts)), "B/sample")
		})
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, signal := range signals[:3] {
		b.Run(signal.name, func(b *testing.B) {
			counts := generate(signal.value)[:MaxCounts]
			packed := Append(nil, counts)
			for b.Loop() {
				if err := Decode(counts, packed); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(counts)), "ns/sample")
		})
	}
}
