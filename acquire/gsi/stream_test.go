package gsi_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func readingsOf(b *simtest.Bench, channel string, status daq.Status) []acquire.Reading {
	return slices.DeleteFunc(b.Got.Readings(), func(r acquire.Reading) bool { return r.Channel != channel || r.Status != status })
}

func TestAStreamDeliversEveryDistanceOnceAndOutlastsAutoOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instrument, sent := gsisim.New(1, 0), 0
		instrument.AutoOff = true
		instrument.Distance = func(time.Time) float64 {
			sent++
			return float64(sent)
		}
		b := newBench(t, "address = 1", instrument)
		// Replies pile up in the network, once on the way and once at the end.
		for _, from := range []time.Duration{time.Minute, 11*time.Minute - time.Second} {
			time.AfterFunc(from, func() { b.Wire.SetFaults(sim.Faults{Hold: true}) })
			time.AfterFunc(from+2*time.Second, func() { b.Wire.SetFaults(sim.Faults{}) })
		}
		b.Stream(t.Context(), 11*time.Minute)

		got := readingsOf(b, "slope_distance", daq.OK)
		if len(got) != sent || sent < 2198 {
			t.Fatalf("%d of %d distances", len(got), sent)
		}
		for i, reading := range got {
			if reading.Value != float64(i+1) || i > 0 && reading.Time.Sub(got[i-1].Time) < time.Microsecond {
				t.Fatalf("distance %d: %+v after %+v", i+1, reading, got[i-1])
			}
		}
		expect(t, "events", details(b, daq.KindInstrument))
		expectIdle(t, instrument)
	})
}

func TestAStreamFollowsTheProgram(t *testing.T) {
	for program, channel := range map[string]string{
		"long": "slope_distance", "rapid": "slope_distance", "signal": "signal", "frequency": "reference_frequency",
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, "program = '"+program+"'", gsisim.New(0, metres))
			b.Stream(t.Context(), 10*time.Second)
			if n := len(readingsOf(b, channel, daq.OK)); n < 29 || n > 34 {
				t.Errorf("%s: %d readings in 10 s", program, n)
			}
		})
	}
}

func TestAStreamRecovers(t *testing.T) {
	for name, c := range map[string]struct {
		fault          func(*simtest.Bench, *gsisim.Instrument)
		status         daq.Status
		disconnections int
	}{
		"power cycle": {func(b *simtest.Bench, _ *gsisim.Instrument) { b.Wire.PowerCycle() }, daq.Timeout, 0},
		"cut cable":   {func(b *simtest.Bench, _ *gsisim.Instrument) { b.Wire.SetFaults(sim.Faults{Mute: true}) }, daq.Timeout, 1},
		"weak signal": {func(b *simtest.Bench, in *gsisim.Instrument) {
			b.Wire.Do(func() { in.Delay = 20 * time.Second })
		}, daq.Timeout, 0},
		"blocked beam": {func(b *simtest.Bench, in *gsisim.Instrument) {
			b.Wire.Do(func() { in.Script = slices.Repeat([]string{"@E255"}, 20) })
		}, daq.InstrumentError(255), 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				instrument := gsisim.New(1, metres)
				b := newBench(t, "address = 1", instrument)
				time.AfterFunc(5*time.Second, func() { c.fault(b, instrument) })
				time.AfterFunc(13*time.Second, func() { b.Wire.SetFaults(sim.Faults{}) })
				b.Stream(t.Context(), 2*time.Minute)

				values := readingsOf(b, "slope_distance", daq.OK)
				if last := values[len(values)-1]; time.Since(last.Time) > 21*time.Second || last.Value != metres {
					t.Errorf("the last value is %+v at %v", last, time.Now())
				}
				if len(readingsOf(b, "slope_distance", c.status)) == 0 || len(details(b, daq.KindInstrument)) != 1 {
					t.Errorf("no %v, or not one event: %q", c.status, details(b, daq.KindInstrument))
				}
				if got := details(b, daq.KindDisconnected); len(got) != c.disconnections {
					t.Errorf("disconnections: %q", got)
				}
			})
		})
	}
}

func TestAStreamWhoseStopIsLostIsNotTakenForAnotherAddress(t *testing.T) {
	for name, c := range map[string]struct {
		deafFor time.Duration
		want    string
	}{
		"for a moment": {3 * time.Second, own(1)},
		"for good":     {time.Hour, "slope_distance:timeout*"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				input, other := &tap{Instrument: gsisim.New(0, 100)}, gsisim.New(1, 101)
				other.Delay = 2 * time.Second
				line := sim.Shared{input, other}
				first, second := newBench(t, "address = 0", line), newBench(t, "address = 1", line)
				second.Bus = first.Bus
				expectPoll(t, second, own(1))
				time.AfterFunc(9500*time.Millisecond, func() { first.Wire.Do(func() { input.deaf = true }) })
				time.AfterFunc(9500*time.Millisecond+c.deafFor, func() { first.Wire.Do(func() { input.deaf = false }) })
				first.Stream(t.Context(), 10*time.Second)
				expectPoll(t, second, c.want)
			})
		})
	}
}
