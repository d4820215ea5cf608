package computed

import (
	"math"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

const fastPeriod = 819200 * time.Nanosecond

// reference returns the signal of the benchmarks.
func reference(n int) []int32 {
	signal, counts := gsv3sim.Reference(), make([]int32, n)
	for i := range counts {
		counts[i] = int32(signal(int64(i)))
	}
	return counts
}

func TestValuesAreWithinHalfACount(t *testing.T) {
	counts := make([]int32, 0, 1<<16)
	for count := int32(0); count < 1<<16; count += 1 + min(max(count-32768, 32768-count)/100, 12) {
		counts = append(counts, count)
	}
	block := stream("a", noon, time.Second, mVPerV, counts...)
	for config, exact := range map[string]func(float64) float64{
		channel("p", "a.raw", "-x/3"):                                         func(x float64) float64 { return -x / 3 },
		channel("p", "a.raw", "x + 1e5"):                                      func(x float64) float64 { return x + 1e5 },
		channel("p", "a.raw", "x/7 - 5.4e6"):                                  func(x float64) float64 { return x/7 - 5.4e6 },
		channel("p", "a.raw", "x * 1e-20"):                                    func(x float64) float64 { return x * 1e-20 },
		channel("p", "a.raw", "x * 1e20"):                                     func(x float64) float64 { return x * 1e20 },
		channel("p", "a.raw", "x^3"):                                          func(x float64) float64 { return x * x * x },
		channel("p", "a.raw", "exp(20*x)"):                                    func(x float64) float64 { return math.Exp(20 * x) },
		channel("p", "a.raw", "1/(x - 1e-6)"):                                 func(x float64) float64 { return 1 / (x - 1e-6) },
		channel("p", "a.raw", "floor(x*50) + 0.123"):                          func(x float64) float64 { return math.Floor(x*50) + 0.123 },
		channel("p", "a.raw", "max(x, 1/3)"):                                  func(x float64) float64 { return max(x, 1.0/3) },
		channel("p", "a.raw", "x/3 + 100") + channel("q", "a.p", "sin(99*x)"): func(x float64) float64 { return math.Sin(99 * (x/3 + 100)) },
	} {
		got := compute(config, block)
		if len(got) != len(counts) {
			t.Fatalf("%s%d samples of %d", config, len(got), len(counts))
		}
		for i, s := range got {
			x := block.At(i)
			want := exact(x.Value)
			effect := min(math.Abs(exact(x.Value+mVPerV.Gain)-want), math.Abs(exact(x.Value-mVPerV.Gain)-want))
			if effect == 0 {
				effect = math.Abs(want) * 1e-8
			}
			if math.Abs(s.Value-want) > effect/2 || s.Status != x.Status || s.Time != x.Time {
				t.Fatalf("%s%v gives %v, want %v within %v", config, x, s, want, effect/2)
			}
		}
	}
}

func TestResolution(t *testing.T) {
	expect(t, compute(channel("p", "a.raw", "x/7", "resolution = 0.25"), stream("a", noon, time.Second, whole, 0, 1, -5, 99)),
		"0 0", "1 0.25", "2 -0.75", "3 14.25")
	expect(t, compute(channel("p", "a.raw", "x/7 + 1e9", "resolution = 0.1"), stream("a", noon, time.Second, whole, 2)), "0 1.0000000003e+09")
}

func TestAStreamTakesAtMostAByteASample(t *testing.T) {
	longer := reference(101_000)
	counts := longer[:100_000]
	// What even an empty store takes does not count.
	empty := newLogger(t, "")
	empty.Append(stream("a", noon, fastPeriod, mVPerV, 1))
	check(empty.Seal())
	overloaded := mVPerV
	overloaded.Min, overloaded.Max = 31000, 34500
	for formula, scale := range map[string]daq.Scale{
		"0.21 * (quarter(x - 0.013, 2.1) - 1.8 * (t - 20))": mVPerV,
		"1.5602 * x": mVPerV, // the finest step that there can be
		"1.5605 * x": mVPerV, "x + 1e5": mVPerV, "x + y": mVPerV, "x^2": mVPerV, "exp(20*x)": mVPerV, "max(x, 0)": mVPerV, "-3*x": overloaded,
	} {
		l := newLogger(t, "")
		with := `with = { t = "meteo.t" }`
		if formula == "x + y" {
			with = `with = { y = "b.raw" }`
		}
		e := newEngine(must(parse(channel("p", "a.raw", formula, with))), l.Append)
		e.add(temperature(noon, 21.3, daq.OK))
		e.add(stream("b", noon-1000*durations.Micros(fastPeriod), fastPeriod, scale, longer...))
		e.add(stream("a", noon, fastPeriod, scale, counts...))
		e.settle(never)
		check(l.Seal())
		stats := l.Stats()
		size := float64(stats.Bytes-empty.Stats().Bytes) / float64(len(counts))
		if t.Logf("%.3f bytes a sample for %s", size, formula); size > 1 || stats.Samples != int64(len(counts)) {
			t.Errorf("%s: %d samples of %.3f bytes", formula, stats.Samples, size)
		}
	}
}
