package computed

import (
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
)

func TestOtherInputsGiveTheirLastSample(t *testing.T) {
	config := channel("a.p", "a.raw", "x + t", `with = { t = "meteo.t" }`, `max_age = "2s"`)
	blocks := []*daq.Block{
		stream("a", noon, time.Second, whole, make([]int32, 9)...),
		temperature(noon+second, 20, daq.OK), temperature(noon+5*second-1, 21, daq.TimeDoubtful),
		temperature(noon+5*second+1, 22, daq.Clipped), temperature(noon+7*second, 0, daq.Timeout), temperature(noon+8*second, 23, daq.OK),
	}
	want := []string{"0 missing", "1 20", "2 20", "3 20", "4 missing", "5 21 time-doubtful", "6 22 clipped", "7 missing", "8 23"}
	expect(t, compute(config, blocks...), want...)
	expect(t, compute(config, append(blocks[1:], blocks[0])...), want...)
}

func TestAStreamThatEndsIsSoonTooOld(t *testing.T) {
	got := compute(channel("a.sum", "a.raw", "x + y", `with = { y = "b.raw" }`),
		stream("a", noon, time.Second, whole, 1, 2, 3, 4, 5, 6), stream("b", noon-second/2, time.Second, whole, 10, 20))
	expect(t, got, "0 11", "1 22", "2 23", "3 24", "4 missing", "5 missing")
}

func TestOverlappingEpochsKeepApart(t *testing.T) {
	x, before, after := stream("a", noon+second, time.Second, whole, 0, 0), temperature(noon+1, 5, daq.OK), temperature(noon+second+1, 7, daq.OK)
	x.Epoch, after.Epoch = 2, 2
	got := compute(channel("a.p", "a.raw", "t", `with = { t = "meteo.t" }`), before, temperature(noon+2*second, 6, daq.OK), x, after)
	expect(t, got, "1 5", "2 7")
}

func TestStatusesOfAStream(t *testing.T) {
	block := stream("a", noon, time.Second, whole, 1, 100, 99, -100, 100, 0, 4)
	expect(t, compute(channel("a.p", "a.raw", "min(abs(x), 99) + 0/x"), block),
		"0 1", "1 99 clipped", "2 99", "3 99 clipped", "4 99 clipped", "5 missing", "6 4")
	block.Doubtful = true
	expect(t, compute(channel("a.p", "a.raw", "table(x, 0, 0, 100, -100)")+channel("a.q", "a.p", "2*x"), block),
		"0 -2 time-doubtful", "1 -200 clipped", "2 -198 time-doubtful", "3 overrange", "4 -200 clipped", "5 0 time-doubtful", "6 -8 time-doubtful")
}

func TestAStretchWithoutValuesHasOneStatusASecond(t *testing.T) {
	counts := slices.Concat([]int32{1, 1, 1}, make([]int32, 25), []int32{1, 0, 1})
	expect(t, compute(channel("a.p", "a.raw", "x/x"), stream("a", noon, 100*time.Millisecond, whole, counts...)),
		"0 1", "0.1 1", "0.2 1", "0.3 missing", "1 missing", "2 missing", "2.8 1", "3 1")
}

func TestPolledChannels(t *testing.T) {
	blocks := []*daq.Block{temperature(noon, 21.3, daq.OK), temperature(noon+1000, 0, daq.Timeout), temperature(noon+2000, 0, daq.InstrumentError(7))}
	expect(t, compute(channel("meteo.f", "meteo.t", "1.8*x + 32"), blocks...), "0 70.34", "0.001 timeout", "0.002 error-7")
	expect(t, compute(channel("meteo.f", "meteo.t", "1.8*x + 32", "resolution = 0.1"), blocks[0]), "0 70.3")
}

func TestTheWaitIsBounded(t *testing.T) {
	var got []daq.Sample
	config := channel("b.p", "b.raw", "x + t", `with = { t = "meteo.t" }`) + channel("a.p", "a.raw", "x + y", `with = { y = "b.p" }`)
	e := newEngine(must(parse(config)), func(block *daq.Block) { got = append(got, samplesOf(block)...) })
	e.add(temperature(noon, 20, daq.OK))
	e.add(stream("a", noon+second, time.Second, whole, 1))
	for range patience - 1 {
		e.tick(noon)
	}
	e.add(stream("b", noon+second, time.Second, whole, 2))
	expect(t, got)
	e.tick(noon)
	expect(t, got, "1 22", "1 23")
}

func TestSingleSamplesWaitTogether(t *testing.T) {
	got := 0
	e := newEngine(must(parse(channel("p", "meteo.t", "x + y", `with = { y = "b.raw" }`))), func(block *daq.Block) { got += block.Len() })
	for i := range daq.Time(1000) {
		e.add(temperature(noon+i, 20, daq.OK))
	}
	waiting := len(e.workers[0].queue)
	if e.settle(never); waiting != 1 || got != 1000 {
		t.Errorf("%d blocks gave %d samples", waiting, got)
	}
}

func TestALongRunAllocatesNothing(t *testing.T) {
	step := liveStep(channel("a.p", "a.raw", "quarter(x, 2) + y + t", `with = { y = "b.raw", t = "meteo.t" }`) + channel("meteo.f", "meteo.t", "x/3"))
	run := func() {
		for range 2000 {
			step()
		}
	}
	for range 4 { // until the recents are full
		run()
	}
	if n := testing.AllocsPerRun(1, run); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

// liveStep returns a function that logs the next 50 ms of all three devices.
func liveStep(config string) func() {
	const size = 61
	e := newEngine(must(parse(config)), func(*daq.Block) {})
	counts := reference(400 * size)
	a, b, t := stream("a", noon, fastPeriod, mVPerV), stream("b", noon+300, fastPeriod, mVPerV), temperature(noon, 20, daq.OK)
	n := 0
	return func() {
		for _, block := range []*daq.Block{a, b} {
			block.Counts = counts[n%400*size:][:size]
			e.add(block)
			block.StartNanos += size * int64(fastPeriod)
		}
		if n++; n%10 == 0 {
			t.Samples[0] = daq.Sample{Time: a.Time(0), Value: 20 + float64(n%7)/10}
			e.add(t)
			e.tick(noon)
			e.forget(a.Time(0) - lateness)
		}
	}
}

func BenchmarkLive(b *testing.B) {
	for name, config := range map[string]string{
		"stress": channel("a.p", "a.raw", "0.21 * (quarter(x - 0.013, 2.1) - 1.8 * (t - 20))", `with = { t = "meteo.t" }`),
		"sum":    channel("a.p", "a.raw", "x + y", `with = { y = "b.raw" }`),
	} {
		b.Run(name, func(b *testing.B) {
			step := liveStep(config)
			for b.Loop() {
				step()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(61*b.N), "ns/sample")
		})
	}
}
