package spectrum

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
)

const period = 819200 * time.Nanosecond

// tone returns n counts of a sine with an amplitude of 80, and a little noise.
func tone(hertz float64, n int) *daq.Block {
	random := rand.New(rand.NewPCG(1, 2))
	b := &daq.Block{StartNanos: 1.8e18, Period: period, Scale: daq.NewScale(0, 0.01, -32768, 32767)}
	for i := range n {
		b.Counts = append(b.Counts, int32(math.Round(9000+8000*math.Sin(2*math.Pi*hertz*float64(i)*period.Seconds())+3*random.NormFloat64())))
	}
	return b
}

func average(points int, blocks ...daq.Block) *welch {
	var w welch
	w.reset(points)
	for _, b := range blocks {
		w.Add(&b)
	}
	return &w
}

// byDefinition computes Welch's estimate over the segments that begin at the given samples, without an FFT.
func byDefinition(b *daq.Block, points int, starts ...int) []float64 {
	density := make([]float64, points/2+1)
	for _, start := range starts {
		var mean float64
		for i := range points {
			mean += b.At(start+i).Value / float64(points)
		}
		for k := range density {
			var sum complex128
			var squares float64
			for i := range points {
				w := math.Pow(math.Sin(math.Pi*float64(i)/float64(points)), 2)
				sum, squares = sum+cmplx.Rect((b.At(start+i).Value-mean)*w, -2*math.Pi*float64(k*i)/float64(points)), squares+w*w
			}
			sides := 2.0
			if k == 0 || k == points/2 {
				sides = 1
			}
			density[k] += sides * math.Pow(cmplx.Abs(sum), 2) * period.Seconds() / squares / float64(len(starts))
		}
	}
	return density
}

func TestDensity(t *testing.T) {
	b := tone(87, 300)
	failure := daq.Block{Samples: []daq.Sample{{Time: b.Time(100) - 1, Status: daq.Missing}}}
	var singles, oneMissed daq.Block
	for i := range b.Len() {
		if singles.Samples = append(singles.Samples, b.At(i)); i != 100 {
			oneMissed.Samples = append(oneMissed.Samples, b.At(i))
		}
	}
	for name, c := range map[string]struct {
		blocks    []daq.Block
		starts    []int
		tolerance float64
	}{
		"one block":        {[]daq.Block{*b}, []int{0, 32, 64, 96, 128, 160, 192, 224}, 1e-9},
		"three blocks":     {[]daq.Block{b.Slice(0, 5), b.Slice(5, 96), b.Slice(96, 170)}, []int{0, 32, 64, 96}, 1e-9},
		"one lost sample":  {[]daq.Block{b.Slice(0, 100), b.Slice(101, 200)}, []int{0, 32, 101, 133}, 1e-9},
		"a failure":        {[]daq.Block{b.Slice(0, 100), failure, b.Slice(100, 200)}, []int{0, 32, 100, 132}, 1e-9},
		"readings":         {[]daq.Block{singles.Slice(0, 130)}, []int{0, 32, 64}, 1e-4}, // their times are whole microseconds
		"a missed reading": {[]daq.Block{oneMissed.Slice(0, 200)}, []int{0, 32, 101, 133}, 1e-4},
	} {
		got := average(64, c.blocks...).spectrum()
		if got.Segments != len(c.starts) || math.Abs(got.Rate*period.Seconds()-1) > c.tolerance {
			t.Errorf("%s: %d segments at %v Hz", name, got.Segments, got.Rate)
		}
		for k, want := range byDefinition(b, 64, c.starts...) {
			if !(math.Abs(got.Density[k]/want-1) < c.tolerance) {
				t.Errorf("%s: density %d is %v, want %v", name, k, got.Density[k], want)
			}
		}
	}
}

// Lengths of odd and even powers take different last steps, and long ones are split first.
func TestEveryLengthEqualsTheDefinition(t *testing.T) {
	b := tone(87, 4096)
	for _, points := range []int{16, 32, 128, 2048} {
		got := average(points, b.Slice(0, 2*points)).spectrum()
		for k, want := range byDefinition(b, points, 0, points/2, points) {
			if !(math.Abs(got.Density[k]/want-1) < 1e-8) {
				t.Fatalf("%d points: density %d is %v, want %v", points, k, got.Density[k], want)
			}
		}
	}
}

func TestTheFastStepEqualsThePlainOne(t *testing.T) {
	random, twiddles := rand.New(rand.NewPCG(1, 2)), newTransform(2048).twiddles
	for _, power := range []int{3, 5, 11} {
		fast := make([]complex128, 2048)
		for i := range fast {
			fast[i] = complex(random.NormFloat64(), random.NormFloat64())
		}
		plain := slices.Clone(fast)
		radix4(fast, twiddles[power])
		plainRadix4(plain, twiddles[power])
		if !slices.EqualFunc(fast, plain, func(a, b complex128) bool { return cmplx.Abs(a-b) < 1e-14 }) {
			t.Errorf("they differ for pieces of %d", 1<<power)
		}
	}
}

func TestTheNumberOfCoresChangesNothing(t *testing.T) {
	b := tone(12, 12*batchValues)
	pieces := []daq.Block{b.Slice(0, 300_000), b.Slice(300_001, 300_500), b.Slice(300_501, b.Len())}
	live, first := average(1024, pieces...).spectrum(), []float64(nil)
	for workers := 1; workers <= maxWorkers; workers++ {
		w := welch{segments: segments{workers: workers}}
		w.reset(1024)
		for _, piece := range pieces {
			w.Add(&piece)
		}
		got := w.spectrum().Density
		if workers == 1 {
			first = got
		}
		if !slices.Equal(got, first) || !slices.EqualFunc(got, live.Density, func(a, b float64) bool { return math.Abs(a/b-1) < 1e-10 }) {
			t.Errorf("%d workers give another spectrum", workers)
		}
	}
}

func TestBands(t *testing.T) {
	s := average(16384, *tone(12, 50000)).spectrum()
	if hertz, ok := s.Peak(Band{Low: 10, High: 14}); !ok || math.Abs(hertz-12) > 0.002 {
		t.Errorf("the peak is at %v Hz (%v)", hertz, ok)
	}
	if rms, ok := s.RMS(Band{Low: 10, High: 14}); !ok || math.Abs(rms-80/math.Sqrt2) > 0.01 {
		t.Errorf("the RMS is %v (%v)", rms, ok)
	}
	for _, band := range []Band{{"above", 12.1, 13}, {"below", 11, 11.9}, {"between two bins", 12.001, 12.002}, {"beyond half the rate", 700, 1e300}} {
		if hertz, ok := s.Peak(band); ok {
			t.Errorf("the band %s has a peak at %v Hz", band.Name, hertz)
		}
	}
	if rms, ok := s.RMS(Band{Low: 700, High: 800}); ok {
		t.Errorf("a band beyond half the rate has the RMS %v", rms)
	}
}

func TestChangeOfRate(t *testing.T) {
	for name, c := range map[string]struct {
		samples int
		slower  float64
		want    bool
	}{
		"another setting":                  {20000, 1.1, true},
		"a second in which times catch up": {1220, 1.05, false},
	} {
		first, second := *tone(12, 20000), *tone(12, c.samples)
		second.StartNanos, second.Period = first.StartNanos+20000*int64(period), time.Duration(c.slower*float64(period))
		if at := average(64, first, second).rateChange.by; (at >= second.Time(0)) != c.want || (at != 0) != c.want {
			t.Errorf("%s: another rate from %v", name, at)
		}
	}
}

func TestClippingMarksOnlyWhatWasAveraged(t *testing.T) {
	for clipped, want := range map[int]daq.Status{3: daq.Clipped, 95: daq.Clipped, 96: daq.OK} {
		b := tone(12, 100)
		b.Counts[clipped] = b.Scale.Max
		if got := average(64, *b).spectrum().Status; got != want {
			t.Errorf("with sample %d clipped, the status is %v", clipped, got)
		}
	}
}

func BenchmarkWelch(b *testing.B) {
	block, w := tone(12, 1<<20), average(8192)
	for b.Loop() {
		w.Add(block)
	}
	b.ReportMetric(float64(b.N*block.Len())/b.Elapsed().Seconds()/1e6, "Msamples/s")
}
