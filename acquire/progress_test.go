package acquire_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

const tick = 100 * time.Millisecond

// ticker streams what send makes of each tenth of a second, while the echo answers.
type ticker struct {
	echoDriver
	send      func(sink acquire.Sink, n int64)
	streaming atomic.Bool
	t         *testing.T
}

func (d *ticker) Channels() []acquire.Channel {
	return []acquire.Channel{{Name: "address"}, {Name: "door", OnChange: true, Optional: true}}
}

func (d *ticker) Commands() []acquire.Command {
	if d.streaming.Load() {
		d.t.Error("Commands was called during Stream")
	}
	return d.echoDriver.Commands()
}

func (d *ticker) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	d.streaming.Store(true)
	defer d.streaming.Store(false)
	for {
		time.Sleep(time.Until(time.Now().Truncate(tick).Add(tick)))
		if err := port.Write(nil); err != nil || ctx.Err() != nil {
			return err
		}
		d.send(sink, time.Now().UnixNano()/int64(tick))
	}
}

func (r *rig) ticker(t *testing.T, send func(acquire.Sink, int64)) (*acquire.Device, *simtest.Recorder) {
	device, got := r.device(7)
	device.Driver = &ticker{echoDriver: echoDriver{address: 7}, send: send, t: t}
	return device, got
}

func sendReading(sink acquire.Sink, channel string) {
	sink.Reading(acquire.Reading{Channel: channel, Unit: "m", Time: time.Now()})
}

func sendRun(sink acquire.Sink, channel string, period time.Duration) {
	sink.Run(acquire.Run{Channel: channel, Start: time.Now(), Period: period, Counts: make([]int32, tick/period)})
}

func samples(got *simtest.Recorder) int64 {
	n := len(got.Readings())
	for _, run := range got.Runs() {
		n += len(run.Counts)
	}
	return int64(n)
}

func TestOneGapAccountsForAllChannels(t *testing.T) {
	for name, c := range map[string]struct {
		send      func(acquire.Sink, int64)
		perSecond int64
	}{
		"readings": {func(s acquire.Sink, _ int64) { sendReading(s, "a"); sendReading(s, "b") }, 20},
		"runs":     {func(s acquire.Sink, _ int64) { sendRun(s, "a", tick/10); sendRun(s, "b", tick/2) }, 120},
		"both": {func(s acquire.Sink, n int64) {
			if sendRun(s, "a", tick/10); n%10 == 0 {
				sendReading(s, "b")
			}
		}, 101},
		"a loss of the driver's own just before": {func(s acquire.Sink, n int64) {
			if n%1000 > 90 && n%1000 <= 100 {
				s.Gap(time.Now(), 2, "noise")
				return
			}
			sendRun(s, "a", tick)
			sendRun(s, "b", tick)
		}, 20},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig()
				device, got := r.ticker(t, c.send)
				simtest.Background(t, func(ctx context.Context) { device.Stream(ctx, 0) })
				time.Sleep(10*time.Second + tick/2)
				r.wire.SetFaults(sim.Faults{Unplugged: true})
				time.Sleep(time.Minute)
				r.wire.SetFaults(sim.Faults{})
				time.Sleep(10 * time.Second)

				gaps, lost := got.Events(daq.KindGap), int64(0)
				for i, gap := range gaps {
					if lost += gap.Lost; (gap.Detail == "noise") == (i == len(gaps)-1) {
						t.Errorf("gap %d of %d: %v", i+1, len(gaps), gap)
					}
				}
				if samples(got)+lost != 80*c.perSecond {
					t.Errorf("%d stored and %d lost, of %d", samples(got), lost, 80*c.perSecond)
				}
			})
		})
	}
}

func TestAnOutageOfAChannelSentOnChangeHasNoSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		device, got := r.ticker(t, func(s acquire.Sink, n int64) {
			if n%20 == 0 {
				sendReading(s, "door")
			}
		})
		simtest.Background(t, func(ctx context.Context) { device.Stream(ctx, 0) })
		time.Sleep(11*time.Second + tick/2)
		r.wire.SetFaults(sim.Faults{Unplugged: true})
		noticed := daq.TimeOf(time.Now().Add(tick / 2))
		time.Sleep(time.Minute)
		r.wire.SetFaults(sim.Faults{})
		time.Sleep(5 * time.Second)
		if gaps := got.Events(daq.KindGap); len(gaps) != 1 || gaps[0].Lost != 0 || gaps[0].Time != noticed {
			t.Errorf("gaps: %v", gaps)
		}
	})
}

func TestAStreamedErrorKeepsItsUnitAndCommandsAreNotListedMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device, got := newRig().ticker(t, func(s acquire.Sink, _ int64) {
			sendReading(s, "a")
			s.Reading(acquire.Reading{Channel: "a", Time: time.Now().Add(tick / 2), Status: daq.Overrange})
		})
		simtest.Background(t, func(ctx context.Context) { device.Stream(ctx, 0) })
		time.Sleep(time.Second)
		if _, err := device.Command(t.Context(), "set", []string{"1"}); err != nil {
			t.Error(err)
		}
		if reading := got.Readings()[1]; reading.Status != daq.Overrange || reading.Unit != "m" {
			t.Errorf("got %+v", reading)
		}
	})
}

func TestANewDeviceResumesWhereTheOldOneStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, send := newRig(), func(s acquire.Sink, _ int64) { sendReading(s, "address") }
		old, before := r.ticker(t, send)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second+tick/2)
		defer cancel()
		old.Stream(ctx, 0)
		progress := old.Progress()
		if len(progress) != 1 || progress[0].Rate != 10 || progress[0].Period != tick {
			t.Errorf("progress: %+v", progress)
		}
		time.Sleep(time.Minute)

		device, got := r.ticker(t, send)
		device.Resume(progress, "a reload")
		r.wire.SetFaults(sim.Faults{Unplugged: true})
		if readings := device.Poll(t.Context()); len(readings) != 1 || readings[0].Unit != "m" {
			t.Errorf("from an absent instrument: %+v", readings)
		}
		r.wire.SetFaults(sim.Faults{})
		device.Stream(t.Context(), time.Second)
		missed := int64(got.Readings()[1].Time.Sub(before.Readings()[99].Time)/tick) - 1
		if gaps := got.Events(daq.KindGap); len(gaps) != 1 || gaps[0].Lost != missed || gaps[0].Detail != "a reload" {
			t.Errorf("%d missed, gaps: %v", missed, gaps)
		}
	})
}

type discard struct{ acquire.Sink }

func (discard) Reading(acquire.Reading) {}
func (discard) Run(acquire.Run)         {}

func TestAStreamAllocatesNothingPerSample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		allocations, counts := -1.0, make([]int32, 10)
		device, got := newRig().ticker(t, func(s acquire.Sink, _ int64) {
			allocations = testing.AllocsPerRun(100, func() {
				sendReading(s, "a")
				s.Run(acquire.Run{Channel: "b", Start: time.Now(), Period: tick, Counts: counts})
			})
		})
		device.Sink = discard{got}
		if device.Stream(t.Context(), tick); allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
	})
}
