package export

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// referenceStore holds a slow sine with noise, from streams whose samples interleave.
func referenceStore(b *testing.B, streams, samples int) *store.Reader {
	const period = 819200 * time.Nanosecond
	s, random := newStore(b), rand.New(rand.NewPCG(1, 2))
	counts := make([]int32, 1220)
	for n := 0; n < samples/streams; n += len(counts) {
		for stream := range streams {
			for i := range counts {
				counts[i] = int32(32768 + 2000*math.Sin(float64(n+i)/3886) + 3*random.NormFloat64())
			}
			series := daq.Series{Station: "north-pier", Device: fmt.Sprint("strain", stream), Channel: "bridge", Unit: "kg"}
			s.stream(series, ten.Add(time.Duration(n)*period+time.Duration(stream)*37*time.Microsecond), period, counts...)
		}
		if n/len(counts)%20 == 0 {
			check(s.Flush())
		}
	}
	check(s.Seal())
	return s.view()
}

func BenchmarkWrite(b *testing.B) {
	for _, streams := range []int{1, 16} {
		r := referenceStore(b, streams, 4<<20)
		for _, c := range []struct {
			name    string
			options Options
		}{
			{"csv", Options{}},
			{"parquet", Options{Format: Parquet}},
			{"lp", Options{Format: LineProtocol}},
			{"wide", Options{Wide: true}},
			{"every", Options{Every: time.Second}},
		} {
			b.Run(fmt.Sprintf("%s/streams=%d", c.name, streams), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					must(Write(b.Context(), io.Discard, r, c.options))
				}
				b.ReportMetric(float64(r.Stats().Samples)*float64(b.N)/b.Elapsed().Seconds()/1e6, "Msamples/s")
			})
		}
	}
}

// BenchmarkResample goes from the store to a file. benchmarks/scipy_resample.py does the same to samples in memory.
func BenchmarkResample(b *testing.B) {
	r := referenceStore(b, 1, 16<<20)
	for _, name := range []string{"x.mat", "x.uff", "x.parquet", "x.csv"} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(WriteFile(b.Context(), filepath.Join(b.TempDir(), name), r, Options{Resample: "200Hz"}))
			}
			b.ReportMetric(float64(r.Stats().Samples)*float64(b.N)/b.Elapsed().Seconds()/1e6, "Msamples/s")
		})
	}
}
