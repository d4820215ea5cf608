package alarm

import (
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/schedule"
)

func TestASingleSampleRaisesAndItsSuccessorClears(t *testing.T) {
	r := watching(t, Rule{Above: new(50.0)})
	r.stream(1, 50, 2)
	r.expect()
	r.stream(1, 2, 51, 3)
	events := r.expect(
		"raised: strain.bridge above 50: strain.bridge is 51 kg, above 50",
		"cleared: strain.bridge above 50: strain.bridge is 3 kg, back within its limit; the extreme was 51 kg")
	if events[0].Time != r.block.Time(2) || events[1].Time != r.block.Time(3) || events[0].Device != "strain" {
		t.Errorf("the events %v do not carry their samples' times and device", events)
	}
	r.expectRaised()
}

func TestHysteresisAppliesToTheSideThatWasCrossed(t *testing.T) {
	r := watching(t, Rule{Name: "band", Above: new(50.0), Below: new(10.0), Hysteresis: 5})
	r.stream(49, 51, 46, 70, 46)
	r.expect("raised: band: strain.bridge is 51 kg, above 50")
	r.expectRaised("band")
	r.stream(11)
	r.expect("cleared: band: strain.bridge is 11 kg, back within its limit; the extreme was 70 kg")
	r.stream(9, 14)
	r.expect("raised: band: strain.bridge is 9 kg, below 10")
	r.stream(15)
	r.expect("cleared: band: strain.bridge is 15 kg, back within its limit; the extreme was 9 kg")
}

func TestAClippedSampleMayHideAnyValueBeyondIt(t *testing.T) {
	for _, c := range []struct {
		gain  float64
		count int32
		want  string
	}{
		{1, 100, "raised: high: strain.bridge is 100 kg (clipped), which may be above 500"},
		{1, -100, "raised: low: strain.bridge is -100 kg (clipped), which may be below -500"},
		{-1, 100, "raised: low"},
		{-1, -100, "raised: high"},
	} {
		r := watching(t, Rule{Name: "high", Above: new(500.0)}, Rule{Name: "low", Below: new(-500.0)})
		r.block.Scale = daq.NewScale(0, c.gain, -100, 100)
		r.stream(99, -99, c.count)
		r.expect(c.want)
	}
}

func TestAClippedReadingLiesOnTheSideThatItMovedTo(t *testing.T) {
	r := watching(t, Rule{Name: "high", Above: new(2000.0)}, Rule{Name: "low", Below: new(500.0)})
	r.poll(1000, daq.OK)
	r.poll(900, daq.Clipped)
	r.expect("raised: low")
}

func TestOutOfRangeCrossesTheLimitOnItsSide(t *testing.T) {
	r := watching(t, Rule{Name: "high", Above: new(50.0)}, Rule{Name: "low", Below: new(5.0)})
	r.poll(0, daq.Overrange)
	r.expect("raised: high: strain.bridge is overrange, which may be above 50")
	if a := r.Raised()[0]; a.Value != nil || a.Extreme != nil {
		t.Errorf("%v has a value that nobody measured", a)
	}
	r.poll(99, daq.Underrange) // and does not clear the other
	r.expect("raised: low: strain.bridge is underrange, which may be below 5")
	r.poll(20, daq.OK)
	r.expect("cleared: high: strain.bridge is 20 kg, back within its limit; the extreme was overrange", "cleared: low")
}

func TestARaisedAlarmShowsThePresentAndTheExtremeValue(t *testing.T) {
	config := withRules(Rule{Name: "overload", Above: new(50.0), Hysteresis: 5})
	r := newRig(t, config)
	r.stream(51, 70, 60)
	since := r.block.Time(0).UTC()
	r.restart(config).stream(65, 48)
	want := []health.Alarm{{
		Name: "overload", Since: since, Detail: "strain.bridge is 48 kg (limit 50); the extreme was 70 kg",
		Kind: "limit", Level: "alarm", Device: "strain", Channel: "bridge", Value: new(48.0), Extreme: new(70.0), Unit: "kg",
	}}
	if got := r.Raised(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
	if r.stream(1, 52); *r.Raised()[0].Extreme != 52 {
		t.Errorf("the next raising has the old extreme: %v", r.Raised())
	}
}

func TestOnlySamplesWithAValueAreJudged(t *testing.T) {
	r := watching(t, Rule{Below: new(5.0)})
	r.poll(0, daq.Timeout)
	r.expect()
	r.poll(4, daq.TimeDoubtful)
	r.poll(9, daq.InstrumentError(255))
	r.expect("raised: strain.bridge below 5")
}

func TestHoldGoesBySampleTime(t *testing.T) {
	const second = 1221 // periods
	beyond := func(n int) []int32 { return slices.Repeat([]int32{60}, n) }
	for name, interrupt := range map[string]func(*daq.Block){
		"nothing":         func(*daq.Block) {},
		"a gap":           func(b *daq.Block) { b.StartNanos += int64(time.Hour) },
		"a step forwards": func(b *daq.Block) { b.StartNanos, b.Epoch = b.StartNanos+int64(time.Hour), 2 },
		"a step back":     func(b *daq.Block) { b.StartNanos, b.Epoch = b.StartNanos-int64(time.Hour), 2 },
	} {
		t.Run(name, func(t *testing.T) {
			r := watching(t, Rule{Above: new(50.0), Hold: time.Second})
			r.stream(append(beyond(second), 0)...)
			r.stream(beyond(600)...)
			interrupt(&r.block)
			r.stream(beyond(second - 600)...)
			r.expect()
			r.stream(60)
			r.expect("raised: strain.bridge above 50 for 1s")
		})
	}
}

func every(t *testing.T, interval string) Pace {
	s, err := schedule.Parse(schedule.Spec{Text: "@every " + interval, Zone: time.UTC})
	if err != nil {
		t.Fatal(err)
	}
	return Pace{Schedules: []*schedule.Schedule{s}}
}

// polls observes n readings, each after ten seconds.
func (r *rig) polls(n int, value float64, status daq.Status) {
	for range n {
		time.Sleep(10 * time.Second)
		r.poll(value, status)
	}
}

func TestTimeWithoutReadingsFillsNoHold(t *testing.T) {
	for name, interrupt := range map[string]func(*rig, Config){
		"failed readings": func(r *rig, _ Config) { r.polls(100, 0, daq.Timeout) },
		"a pause":         func(*rig, Config) { time.Sleep(time.Hour) },
		"a reload":        func(r *rig, c Config) { time.Sleep(time.Hour); r.Reconfigure(c) },
		"a restart":       func(r *rig, c Config) { time.Sleep(time.Hour); r.restart(c) },
	} {
		for kind, pace := range map[string]Pace{"polled": every(t, "10s"), "streamed": {}} {
			t.Run(name+", "+kind, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					config := withRules(Rule{Above: new(0.5), Hold: 3 * time.Minute, Pace: pace})
					r := newRig(t, config)
					r.polls(3, 0, daq.OK)
					r.polls(13, 1, daq.OK) // two minutes
					interrupt(r, config)
					r.polls(5, 1, daq.OK)
					r.expect()
					r.polls(3, 1, daq.OK)
					r.expect("raised")
				})
			})
		}
	}
}

func TestAHoldThatEndedIsNotRestored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := withRules(Rule{Above: new(0.5), Hold: 11 * time.Minute, Pace: every(t, "10s")})
		r := newRig(t, config).run()
		r.polls(62, 1, daq.OK)
		r.polls(1, 0, daq.OK)
		synctest.Wait()
		r.stop()
		r.Monitor = nil // a power cut, so no Save
		r.restart(config).polls(30, 1, daq.OK)
		r.expect()
	})
}

func TestAContactHoldsOnlyWhileItIsListenedTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := watching(t, Rule{Above: new(0.5), Hold: time.Minute, Pace: Pace{OnChange: true}}).run()
		listen := func(listening bool, length time.Duration) {
			r.reports(health.Report{Devices: []health.Device{{
				Name: "strain", Listening: listening, Channels: []health.Channel{{Name: "bridge", Value: new(1.0)}},
			}}})
			time.Sleep(length)
		}
		r.poll(1, daq.OK)
		listen(true, 31*time.Second)
		listen(false, time.Hour)
		r.poll(1, daq.OK)
		listen(true, 25*time.Second)
		r.expect()
		listen(true, 10*time.Second)
		r.expect("raised")
	})
}

func TestAFlappingSignalStaysRaisedUntilItIsCalm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := watching(t, Rule{Above: new(50.0)}).run()
		calm := func(length time.Duration) {
			r.stream(make([]int32, length/period)...)
			time.Sleep(length)
		}
		for range 100 {
			r.stream(slices.Repeat([]int32{51, 49}, 610)...)
			time.Sleep(time.Second)
		}
		time.Sleep(10 * time.Minute) // without data
		calm(59 * time.Second)
		r.expect(append(slices.Repeat([]string{"raised", "cleared"}, 5), "raised")...)
		calm(2 * time.Second)
		r.expect("cleared: strain.bridge above 50: strain.bridge is 0 kg, back within its limit; the extreme was 51 kg; it came back 60994 times")

		// Nor does a slower rhythm get round it.
		for range 10 {
			r.stream(51, 49)
			calm(5*time.Minute + time.Second)
		}
		r.expect("raised", "cleared", "raised", "cleared", "raised")

		calm(16 * time.Minute)
		time.Sleep(time.Hour)
		r.stream(51, 49)
		r.expect("cleared", "raised", "cleared")
	})
}

func TestObserveDoesNotAllocate(t *testing.T) {
	r := watching(t, Rule{Above: new(50.0), Silent: time.Hour}, Rule{Below: new(50.0), Hold: time.Hour})
	for name, counts := range map[string][]int32{"calm": {1, 2}, "flapping": slices.Repeat([]int32{51, 49}, 10), "raised": {60, 100}} {
		if allocations := testing.AllocsPerRun(100, func() { r.stream(counts...) }); allocations > 0 {
			t.Errorf("%s: %v allocations a block", name, allocations)
		}
	}
}

func BenchmarkObserve(b *testing.B) {
	counts := slices.Repeat([]int32{1, 2}, 10)
	for _, device := range []string{bridge.Device, "unwatched"} {
		b.Run(device, func(b *testing.B) {
			r := watching(b, Rule{Above: new(50.0)})
			r.block.Device = device
			b.ReportAllocs()
			for b.Loop() {
				r.stream(counts...)
			}
		})
	}
}
