package computed

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

var bridge = channel("a.stress", "a.raw", "0.21 * (quarter(x, 2.1) - 1.8 * (t - 20))", `with = { t = "meteo.t" }`, `max_age = "12s"`) +
	channel("a.root", "a.stress", "sqrt(x)") +
	channel("b.square", "b.raw", "x^2 * k", `with = { k = "meteo.kelvin" }`) +
	channel("a.sum", "a.stress", "x + y", `with = { y = "b.square" }`) +
	channel("meteo.kelvin", "meteo.t", "x + 273.15") +
	channel("meteo.mixed", "meteo.t", "x * y", `with = { y = "a.root" }`)

// arrival is a block, and when the logger gets it.
type arrival struct {
	at    daq.Time
	block *daq.Block
}

// randomStretch returns some seconds of all three devices, cut at random and up to a second late.
func randomStretch(random *rand.Rand, from, to daq.Time) (arrivals []arrival) {
	for _, device := range []string{"a", "b"} {
		period := time.Duration(20e6 + random.IntN(20e6))
		count, arrives := int32(32768+random.IntN(200)-100), from
		for t := from + daq.Time(random.IntN(5000)); t+durations.Micros(40*period) < to; {
			block := stream(device, t, period, daq.NewScale(32768, mVPerV.Gain, 32650, 32900))
			for range 1 + random.IntN(25) {
				count += int32(random.IntN(21) - 10)
				block.Counts = append(block.Counts, min(max(count, block.Scale.Min), block.Scale.Max))
			}
			block.Doubtful = random.IntN(20) == 0
			t = block.Time(block.Len()-1) + durations.Micros(period)
			arrives = max(arrives, t+daq.Time(random.IntN(1e6)))
			if random.IntN(30) > 0 { // else a gap
				arrivals = append(arrivals, arrival{arrives, block})
			}
		}
	}
	for t := from + daq.Time(random.IntN(9e6)); t < to; t += second + daq.Time(random.IntN(15e6)) {
		status := []daq.Status{daq.OK, daq.OK, daq.OK, daq.OK, daq.TimeDoubtful, daq.Timeout}[random.IntN(6)]
		arrivals = append(arrivals, arrival{t + daq.Time(random.IntN(1e6)), temperature(t, float64(170+random.IntN(60))/10, status)})
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return arrivals
}

func TestLiveResultsEqualThoseFromStoredData(t *testing.T) {
	for seed := range uint64(8) {
		random, l, now := rand.New(rand.NewPCG(seed, 1)), newLogger(t, ""), noon
		l.measure(temperature(noon-3600*second, 20, daq.OK)) // so that a start takes its time from the store
		l.start(bridge)
		for range 4 {
			for _, a := range randomStretch(random, now, now+daq.Time(5e6+random.IntN(50e6))) {
				for ; now < a.at; now += second / 2 {
					l.chain.Tick(now)
				}
				l.measure(a.block)
			}
			if random.IntN(2) == 0 { // else it is killed
				l.chain.Suspend()
			}
			l.start(bridge)
		}
		for _, c := range l.channels {
			stored, recomputed := l.read(c.name.String(), noon)
			if len(stored) == 0 || !slices.Equal(stored, recomputed) {
				t.Fatalf("seed %d, %v: %d samples are stored, and differ from the %d recomputed", seed, c.name, len(stored), len(recomputed))
			}
			// From the start of a second, since the first sample without a value in each is marked.
			stored, recomputed = l.read(c.name.String(), noon+daq.Time(random.IntN(60))*second)
			if !slices.Equal(stored, recomputed) {
				t.Fatalf("seed %d, %v: a part is recomputed otherwise than the whole", seed, c.name)
			}
		}
		reader, last := must(l.Reader()), always
		for block, err := range l.channels.Recompute(history.Of(reader)).Blocks(store.Query{}) {
			if must(block, err).Time(0) < last {
				t.Fatalf("seed %d: blocks are out of order", seed)
			}
			last = block.Time(0)
		}
		check(reader.Close())
	}
}

func TestAChangeOfFormula(t *testing.T) {
	with := `with = { t = "meteo.t" }`
	l := newLogger(t, "")
	l.measure(temperature(noon, 20, daq.OK), stream("a", noon, time.Second, whole, 1))
	for i, formula := range []string{"x + t", "x + t", "x - t"} {
		// A reload can find a block in the store that the new stage is yet to observe.
		block := stream("a", noon+daq.Time(1+i)*second, time.Second, whole, 2)
		l.Append(block)
		l.start(channel("p", "a.raw", formula, with))
		l.chain.Observe(block)
		l.chain.Suspend()
	}
	stored, recomputed := l.read("a.p", 0)
	expect(t, stored, "1 22", "2 22", "3 -18")
	expect(t, recomputed, "0 -19", "1 -18", "2 -18", "3 -18")
	want := []string{"1 formula p = x + t, where x is a.raw, t is meteo.t", "3 formula p = x - t, where x is a.raw, t is meteo.t"}
	if got := l.events(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAnImportReadsOtherDevicesFromTheStore(t *testing.T) {
	l := newLogger(t, channel("p", "a.raw", "x"))
	l.measure(stream("a", noon-second, time.Second, whole, 1), stream("a", noon+9*second, time.Second, whole, 1),
		temperature(noon-60*second, 20, daq.OK), temperature(noon+3*second, 30, daq.OK))

	spec := must(parse(channel("p", "a.raw", "x + t", `with = { t = "meteo.t" }`))).specs()[0]
	spec.New = func(host pipeline.StageHost) pipeline.Stage { return spec.NewImport(host, l.Reader) }
	stage := pipeline.NewChain([]pipeline.Spec{spec}, l)
	for _, start := range []daq.Time{noon, noon + 2*second} {
		block := stream("a", start, time.Second, whole, 1, 2)
		block.Epoch = 2
		stage.Observe(block)
	}
	stage.Finish()

	stored, _ := l.read("a.p", 0)
	expect(t, stored, "-1 1", "0 21", "1 22", "2 21", "3 32", "9 1")
	want := []string{"-1 formula p = x, where x is a.raw", "0 formula p = x + t, where x is a.raw, t is meteo.t", "3.000001 formula p = x, where x is a.raw"}
	if got := l.events(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestValuesTooLargeForCountsAreReportedOnce(t *testing.T) {
	l := newLogger(t, channel("p", "a.raw", "x + 1e7"))
	l.measure(stream("a", noon, fastPeriod, mVPerV, reference(manySingles)...), stream("a", noon+60*second, fastPeriod, mVPerV, 1, 2))
	if got := l.events(); len(got) != 2 || got[1][:40] != `0 analysis channel "a.p" has values of o` {
		t.Errorf("got %q", got)
	}
}
