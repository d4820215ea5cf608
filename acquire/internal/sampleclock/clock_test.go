package sampleclock

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const (
	fastest = 819200 * time.Nanosecond
	usb     = 16 * time.Millisecond
)

var epoch = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

// bench is an instrument whose counts are its frames' numbers, a line, and a judge of the clock's output.
type bench struct {
	t       testing.TB
	clock   Clock
	random  *rand.Rand
	nominal time.Duration
	period  float64              // the true one, in nanoseconds
	batch   time.Duration        // between deliveries
	delay   func() time.Duration // from a delivery to the return of its read

	now, read time.Duration // of the last delivery, and the last read
	sent      int64
	counts    []int32

	judgeFrom time.Duration
	errors    []time.Duration // of each run's first and last frame
	last      time.Time
	next      time.Time
	got       int64
	held      time.Duration // the longest that a frame has waited
	periods   int           // how often a run did not continue the one before
	lastStep  time.Duration
	gaps      []int64
}

func newBench(t testing.TB, nominal time.Duration, ppm float64) *bench {
	b := &bench{
		t: t, random: rand.New(rand.NewPCG(7, uint64(nominal))), nominal: nominal, period: float64(nominal) / (1 + ppm/1e6),
		batch: usb, judgeFrom: 5 * time.Second,
	}
	b.delay = func() time.Duration {
		if b.random.IntN(100) == 0 {
			return b.exponential(10 * time.Millisecond)
		}
		return 50*time.Microsecond + b.exponential(300*time.Microsecond)
	}
	b.clock.Start(b, nominal, epoch)
	return b
}

func (b *bench) exponential(mean time.Duration) time.Duration {
	return time.Duration(b.random.ExpFloat64() * float64(mean))
}

func (b *bench) truth(frame int64) time.Duration { return time.Duration(float64(frame+1) * b.period) }

// advance returns the frames of the next stretch of time.
func (b *bench) advance(d time.Duration) []int32 {
	b.now += d
	b.counts = b.counts[:0]
	for ; b.truth(b.sent) <= b.now; b.sent++ {
		b.counts = append(b.counts, int32(b.sent))
	}
	return b.counts
}

func (b *bench) deliver(counts []int32) {
	if len(counts) > 0 {
		b.read = max(b.read+10*time.Microsecond, b.now+b.delay())
		b.clock.Add(counts)
		b.clock.Arrived(epoch.Add(b.read), 0)
	}
}

func (b *bench) run(d time.Duration) {
	for end := b.now + d; b.now < end; {
		b.deliver(b.advance(b.batch))
	}
}

func (b *bench) Run(start time.Time, period time.Duration, counts []int32, _ bool) {
	if !start.After(b.last) || period <= 0 {
		b.t.Fatalf("frame %d at %v follows one at %v", counts[0], start, b.last)
	}
	if !start.Equal(b.next) || period != b.lastStep {
		b.periods++
	}
	b.last = start.Add(time.Duration(len(counts)-1) * period)
	b.next, b.lastStep, b.got = b.last.Add(period), period, b.got+int64(len(counts))
	if first := b.truth(int64(counts[0])); first >= b.judgeFrom {
		b.held = max(b.held, b.read-first)
		b.errors = append(b.errors, (start.Sub(epoch) - first).Abs(), (b.last.Sub(epoch) - b.truth(int64(counts[len(counts)-1]))).Abs())
	}
}

func (b *bench) Gap(_ time.Time, lost int64, _ string) { b.gaps = append(b.gaps, lost) }

// expect ends the stream, and checks a quantile of the errors and the gaps.
func (b *bench) expect(quantile float64, limit time.Duration, gaps ...int64) {
	b.t.Helper()
	b.clock.Finish(epoch.Add(b.read))
	slices.Sort(b.errors)
	if got := b.errors[int(quantile*float64(len(b.errors)-1))]; got > limit {
		b.t.Errorf("the error at quantile %v is %v, more than %v", quantile, got, limit)
	}
	if !slices.Equal(b.gaps, gaps) {
		b.t.Errorf("gaps %v, want %v", b.gaps, gaps)
	}
}

func TestTimesFollowTheCrystal(t *testing.T) {
	for nominal, limit := range map[time.Duration]time.Duration{
		fastest: 500 * time.Microsecond, 9996800: 2 * time.Millisecond, 99993600: 5 * time.Millisecond, 999987200: 10 * time.Millisecond,
	} {
		for _, ppm := range []float64{-200, 0, 35, 200} {
			t.Run(fmt.Sprint(nominal, ppm), func(t *testing.T) {
				b := newBench(t, nominal, ppm)
				b.run(10 * time.Minute)
				b.expect(0.99, limit)
				if b.got != b.sent || b.periods > 610 || b.held > 200*time.Millisecond {
					t.Errorf("%d of %d frames, in %d pieces, held for up to %v", b.got, b.sent, b.periods, b.held)
				}
			})
		}
	}
}

func TestTimesAreGoodFromTheFifthSecond(t *testing.T) {
	for seed := range uint64(40) {
		b := newBench(t, fastest, []float64{-200, 200}[seed%2])
		b.random = rand.New(rand.NewPCG(seed, 1))
		b.run(10 * time.Second)
		b.expect(1, time.Millisecond)
	}
}

func TestTimesAreStillGoodAfterAWeek(t *testing.T) {
	// Reads are made rare and empty to save time; the frames' numbers and the fit are a week's.
	b := newBench(t, fastest, -200)
	b.judgeFrom, b.batch = 7*24*time.Hour, time.Second
	b.run(time.Minute)
	frames := make([]int32, 2000)
	for b.now < b.judgeFrom-2*time.Minute {
		b.now += b.batch
		n := int64(float64(b.now)/b.period) - b.sent
		b.sent += n
		b.deliver(frames[:n])
	}
	b.batch = usb
	b.run(4 * time.Minute)
	b.expect(0.99, 500*time.Microsecond)
}

func TestACrystalFarOffOrAClockBeingSlewedMakesNoGap(t *testing.T) {
	for _, ppm := range []float64{-1000, 1000} {
		b := newBench(t, fastest, ppm)
		b.judgeFrom = 15 * time.Second
		b.run(time.Minute)
		b.expect(0.99, time.Millisecond)

		b = newBench(t, fastest, 0)
		b.run(time.Minute)
		usual := b.delay
		b.delay = func() time.Duration { return usual() + time.Duration(float64(b.now-time.Minute)*ppm/2e6) }
		b.run(3 * time.Minute)
		b.expect(0, time.Millisecond)
	}
}

func TestBatchesInStepWithTheFramesMakeNoGap(t *testing.T) {
	for _, nominal := range []time.Duration{time.Millisecond, 2 * time.Millisecond, 4 * time.Millisecond, 8 * time.Millisecond} {
		for _, ppm := range []float64{-50, 50} {
			t.Run(fmt.Sprint(nominal, ppm), func(t *testing.T) {
				b := newBench(t, nominal, ppm)
				b.run(10 * time.Minute)
				b.expect(0.99, nominal+time.Millisecond)
			})
		}
	}
}

func TestABusyHostOrANetworkMakesNoGap(t *testing.T) {
	for name, mean := range map[string]time.Duration{"busy": 4 * time.Millisecond, "network": 15 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, fastest, 120)
			calm := b.delay
			for range 30 {
				b.run(20 * time.Second)
				b.delay = func() time.Duration { return b.exponential(mean) }
				b.run(40 * time.Second)
				b.delay = calm
			}
			b.expect(0.99, time.Millisecond)
		})
	}
}

func TestLostFramesAreCountedAndShiftNothing(t *testing.T) {
	for _, c := range []struct {
		nominal, silence, limit time.Duration
	}{
		{fastest, usb, time.Millisecond}, {fastest, 10 * usb, time.Millisecond}, {fastest, 2 * time.Second, time.Millisecond},
		{9996800, usb, 3 * time.Millisecond}, {99993600, 7 * usb, 5 * time.Millisecond}, {999987200, time.Second, usb},
	} {
		t.Run(fmt.Sprint(c.nominal, c.silence), func(t *testing.T) {
			b := newBench(t, c.nominal, 80)
			b.run(20 * time.Second)
			lost := len(b.advance(c.silence))
			b.run(20 * time.Second)
			if suspect := b.clock.Suspect(); suspect != (c.silence > outage) {
				t.Errorf("suspect is %v", suspect)
			}
			b.expect(1, c.limit, int64(lost))
		})
	}
}

func TestLossesInQuickSuccessionAreEachPlaced(t *testing.T) {
	b := newBench(t, fastest, 80)
	b.run(10 * time.Second)
	var gaps []int64
	for range 10 {
		gaps = append(gaps, int64(len(b.advance(usb))))
		b.run(400 * time.Millisecond)
	}
	b.run(10 * time.Second)
	b.expect(1, time.Millisecond, gaps...)
}

func TestAFewLostFramesAreFoundWithinSeconds(t *testing.T) {
	for lost := 1; lost <= 8; lost++ {
		b := newBench(t, fastest, -80)
		b.judgeFrom = 26 * time.Second
		b.run(20 * time.Second)
		b.deliver(b.advance(usb)[lost:])
		b.run(20 * time.Second)
		b.expect(1, 500*time.Microsecond, int64(lost))
	}
}

func TestOneFrameLostAtAMiddlingRateShiftsNothing(t *testing.T) {
	b := newBench(t, 9996800, 80)
	b.delay = func() time.Duration { return b.exponential(2 * time.Millisecond) }
	b.run(20 * time.Second)
	b.deliver(b.advance(usb)[1:])
	b.run(10 * time.Second)
	b.expect(0.99, 3*time.Millisecond, 1)
}

func TestAPausedProcessKeepsTheTrueTimes(t *testing.T) {
	for _, buffered := range []int{math.MaxInt, 5461, 1365} {
		b := newBench(t, fastest, 200)
		b.run(20 * time.Second)
		b.delay = func() time.Duration { return 9 * time.Millisecond } // the last reads before the pause were slow
		b.run(5 * usb)
		backlog := b.advance(8 * time.Second)
		var gaps []int64
		if len(backlog) > buffered {
			backlog, gaps = backlog[:buffered], []int64{int64(len(backlog) - buffered)}
		}
		b.delay = func() time.Duration { return 100 * time.Microsecond }
		for read := range slices.Chunk(backlog, 1360) {
			b.deliver(read)
		}
		b.run(10 * time.Second)
		if b.clock.Suspect() {
			t.Error("a backlog is no reason to doubt the instrument")
		}
		b.expect(1, time.Millisecond, gaps...)
	}
}

func TestArrivalsCorrectTheSizeOfABreak(t *testing.T) {
	for _, c := range []struct{ lost, guess int }{{1, 1}, {2, 1}, {5, 2}, {15, 1}, {1, 2}, {1, 40}, {0, 3}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			b := newBench(t, fastest, 80)
			b.run(10 * time.Second)
			batch := b.advance(usb)
			b.clock.Add(batch[:2])
			b.clock.Skip(int64(c.guess))
			b.deliver(batch[2+c.lost:])
			b.run(10 * time.Second)
			b.expect(1, 500*time.Microsecond, int64(c.lost))
		})
	}
}

func TestNoiseAtTheEndCostsNoMoreFramesThanThereWasTimeFor(t *testing.T) {
	b := newBench(t, fastest, 80)
	b.run(10 * time.Second)
	lost := len(b.advance(usb))
	b.read = b.now + 100*time.Microsecond
	b.clock.Skip(500)
	b.expect(1, time.Millisecond, int64(lost))
}

func TestAnotherRateIsSuspect(t *testing.T) {
	for _, factor := range []float64{0.5, 1.25, 100} {
		b := newBench(t, 9996800, 0)
		b.run(10 * time.Second)
		b.sent, b.period = int64(float64(b.sent)/factor), b.period*factor
		b.run(2*time.Second + 4*time.Duration(b.period))
		if !b.clock.Suspect() {
			t.Errorf("a period %v times as long was not noticed", factor)
		}
	}
}

func TestTheTimeBetweenTwoStreamsIsAGap(t *testing.T) {
	b := newBench(t, fastest, 200)
	b.run(30 * time.Second)
	b.clock.Finish(epoch.Add(b.read))
	lost := len(b.advance(300 * time.Millisecond))
	b.clock.Resume(epoch.Add(b.now), "restarted")
	b.run(10 * time.Second)
	b.expect(1, time.Millisecond, int64(lost))
}

type discard struct{}

func (discard) Run(time.Time, time.Duration, []int32, bool) {}
func (discard) Gap(time.Time, int64, string)                {}

func TestReadsDoNotAllocate(t *testing.T) {
	b := newBench(t, fastest, 80)
	b.clock.Start(discard{}, fastest, epoch)
	b.run(2 * time.Minute)
	if allocations := testing.AllocsPerRun(1, func() { b.run(time.Minute) }); allocations != 0 {
		t.Errorf("%v allocations in a minute", allocations)
	}
}

// FuzzClock checks that no order of reads, breaks and pauses loses a frame silently or turns time back.
func FuzzClock(f *testing.F) {
	f.Add([]byte{0, 20, 1, 3, 2, 200, 0, 90, 3, 9, 4, 0, 0, 30}, uint8(0))
	f.Add([]byte{1, 0, 0, 255, 2, 255, 5, 255, 0, 255}, uint8(2))
	f.Fuzz(func(t *testing.T, script []byte, rate uint8) {
		b := newBench(t, fastest<<(rate%4*3), 0)
		var added int64
		deliver := func(counts []int32) {
			added += int64(len(counts))
			b.deliver(counts)
		}
		for step := range slices.Chunk(script[:min(len(script), 200)&^1], 2) {
			switch size := int(step[1]); step[0] % 6 {
			case 0:
				for range size {
					deliver(b.advance(usb))
				}
			case 1:
				b.clock.Skip(int64(size))
			case 2:
				b.clock.Torn()
				b.advance(time.Duration(size) * usb)
			case 3:
				deliver(b.advance(time.Duration(size) * usb))
			case 4:
				b.clock.Finish(epoch.Add(b.read))
				b.clock.Resume(epoch.Add(b.now), "restarted")
			case 5:
				deliver(make([]int32, size))
			}
		}
		b.clock.Finish(epoch.Add(b.read))
		if b.got > added || b.got < added-int64(len(b.gaps)) || slices.ContainsFunc(b.gaps, func(lost int64) bool { return lost < 0 }) {
			t.Errorf("%d of %d frames, gaps %v", b.got, added, b.gaps)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	var clock Clock
	clock.Start(discard{}, fastest, epoch)
	counts, now := make([]int32, 20), epoch
	for b.Loop() {
		now = now.Add(20 * fastest)
		clock.Add(counts)
		clock.Arrived(now, 1)
	}
}
