package gsv3_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

var bipolar = daq.NewScale(0x8000, 2.1/0x8000, 0, gsv3.MaxCount)

// expectReadings fails unless the readings are the last values sent, each within a batch of its time.
func (r *rig) expectReadings(channel string, least int) {
	r.t.Helper()
	readings := r.Got.Readings()
	if len(readings) < least {
		r.t.Fatalf("got %d readings", len(readings))
	}
	for i, sent := range r.sent[len(r.sent)-len(readings):] {
		got := readings[i]
		if got.Channel != channel || got.Unit != "mV/V" || got.Value != bipolar.Value(sent.count) ||
			got.Time.Sub(sent.at).Abs() > sim.Batch || i > 0 && !got.Time.After(readings[i-1].Time) {
			r.t.Fatalf("reading %d is %+v, but %+v was sent", i, got, sent)
		}
	}
	r.expectNo(daq.KindGap, daq.KindDisconnected)
}

func TestEventModeDeliversEachNewMaximum(t *testing.T) {
	// Bursts of new maxima, through bytes that look like sync bytes and replies.
	for _, from := range []int64{0x3A00, 0xA400} {
		signal := func(n int64) uint16 { return uint16(from + n/2000*300 + min(n%2000, 300)) }
		for _, maxRead := range []int{0, 1} {
			withRig(t, "rate = 1220\nmode = 'event'", gsv3sim.Options{Signal: signal}, func(_ *testing.T, r *rig) {
				r.Wire.SetFaults(sim.Faults{MaxRead: maxRead})
				r.stream(func() { time.Sleep(10 * time.Second) })
				r.expectReadings("bridge_max", 1500)
			})
		}
	}
}

func TestLogModeDeliversEachTriggerAtOnce(t *testing.T) {
	withRig(t, "mode = 'log'", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(time.Second)
			for i := range 200 {
				r.Wire.Do(func() { r.amp.Trigger(time.Now()) })
				time.Sleep(107 * time.Millisecond)
				if got := len(r.Got.Readings()); got != i+1 {
					t.Fatalf("%d readings after %d triggers", got, i+1)
				}
			}
		})
		r.expectReadings("bridge", 200)
	})
}

// Both faults in one frame can change its low byte alone, which no driver can see. Either fault alone can be seen.
func TestSlowModeSurvivesDamage(t *testing.T) {
	const sent = 0xA580
	for seed := range uint64(6) {
		for _, faults := range []sim.Faults{{Loss: 0.1}, {Noise: 0.1}, {Loss: 0.05, Noise: 0.05}} {
			withRig(t, "mode = 'slow'", gsv3sim.Options{Signal: constant(sent)}, func(t *testing.T, r *rig) {
				r.Wire.Seed(seed)
				r.stream(func() {
					time.Sleep(time.Second)
					r.Wire.SetFaults(faults)
					time.Sleep(10 * time.Minute)
				})
				readings, low, high := r.Got.Readings(), bipolar.Value(sent), bipolar.Value(sent)
				if faults.Loss > 0 && faults.Noise > 0 {
					low, high = bipolar.Value(sent&^0xFF), bipolar.Value(sent|0xFF)
				}
				i := slices.IndexFunc(readings, func(r acquire.Reading) bool { return r.Value < low || r.Value > high })
				if len(readings) < 400 || i >= 0 || len(r.Got.Events(daq.KindGap)) == 0 {
					t.Errorf("seed %d, %+v: %d readings, %d lost, first false one: %d", seed, faults, len(readings), r.lost(), i)
				}
			})
		}
	}
}

func TestANoisyLineForgesNoJumpAndHidesNone(t *testing.T) {
	for name, c := range map[string]struct {
		noisy  bool
		frames string
		want   []int32
	}{
		"low byte lost":     {true, "\xA5\x67\x81\xA5\x81\x24", []int32{0x8124}},
		"high byte lost":    {true, "\xA5\x23\x67\xA5\x81\x24", []int32{0x8124}},
		"high byte changed": {true, "\xA5\x67\x23\xA5\x81\x24", []int32{0x8124}},
		"a true jump":       {true, "\xA5\x67\x11\xA5\x81\x24", []int32{0x6711, 0x8124}},
		"a true step":       {true, "\xA5\x67\x23\xA5\x67\x23", []int32{0x6723}},
		"a clean line":      {false, "\xA5\x67\x23\xA5\x81\x24", []int32{0x6723, 0x8124}},
	} {
		withRig(t, "mode = 'log'", gsv3sim.Options{Signal: constant(0x8123)}, func(t *testing.T, r *rig) {
			ahead := func(data string) {
				r.Wire.SetFaults(sim.Faults{Damage: func(batch []byte) []byte { return append([]byte(data), batch...) }})
				time.Sleep(2 * time.Second)
			}
			r.stream(func() {
				time.Sleep(time.Second)
				if c.noisy {
					ahead("\x00\x00\x00")
				}
				ahead(c.frames)
			})
			isCount := func(r acquire.Reading, count int32) bool { return r.Value == bipolar.Value(count) }
			if got := r.Got.Readings(); !slices.EqualFunc(got, c.want, isCount) {
				t.Errorf("%s: got %v", name, got)
			}
			if c.noisy && r.lost() != int64(3-len(c.want)) {
				t.Errorf("%s: %d lost", name, r.lost())
			}
		})
	}
}

func TestAnAmplifierExchangedInASilentModeIsNoticed(t *testing.T) {
	withRig(t, "", gsv3sim.Options{Registers: registers{gsv3.GetMode: gsv3.ModeLog}}, func(t *testing.T, r *rig) {
		r.stream(func() {
			time.Sleep(5 * time.Second)
			r.Wire.Do(func() { r.amp.Registers[gsv3.GetSerialNumber] = 0x3131313131313131 })
			time.Sleep(5 * time.Second)
		})
		if identity, _, _ := r.State(); identity != "GSV-3, serial 11111111, firmware 1.5 revision 4" || len(r.writes()) > 0 {
			t.Errorf("got %q, and wrote %v", identity, r.writes())
		}
	})
}

func TestTextModeKeepsOutDamagedLines(t *testing.T) {
	options := gsv3sim.Options{Signal: constant(0x9C83), Registers: registers{gsv3.GetMode: gsv3.ModeText}}
	for keys, want := range map[string]string{"": "0.46777 mV/V", "rated_output = 2\nrated_load = 100\nunit = 'kg'": "23.3885 kg"} {
		withRig(t, keys, options, func(t *testing.T, r *rig) {
			r.Poll(t.Context())
			r.stream(func() {
				time.Sleep(10 * time.Second)
				r.expectNo(daq.KindGap)
				r.Wire.SetFaults(sim.Faults{Loss: 0.05, Noise: 0.05})
				time.Sleep(time.Minute)
			})
			readings := r.Got.Readings()
			for _, reading := range readings {
				if got := fmt.Sprint(reading.Value, " ", reading.Unit); got != want {
					t.Fatalf("got %s, want %s", got, want)
				}
			}
			if len(readings) < 500 || r.lost() == 0 {
				t.Errorf("%d readings, %d lost", len(readings), r.lost())
			}
		})
	}
}

func TestTextModeKeepsOutALineJoinedByAnOverflow(t *testing.T) {
	// The signal has two levels, so that a joined line has a third value.
	for pause := 30 * time.Second; pause < 30*time.Second+100*time.Millisecond; pause += 9 * time.Millisecond {
		signal := func(n int64) uint16 { return []uint16{0x9C83, 0xB111}[n%2] }
		withRig(t, "rate = 100", gsv3sim.Options{Signal: signal, Registers: registers{gsv3.GetMode: gsv3.ModeText}}, func(t *testing.T, r *rig) {
			r.Bus = acquire.NewBus(simtest.Pausing(r.Wire, time.Now().Add(5*time.Second), pause, 5*time.Millisecond))
			r.stream(func() { time.Sleep(pause + 10*time.Second) })
			values := map[float64]int{}
			for _, reading := range r.Got.Readings() {
				values[reading.Value]++
			}
			if len(values) != 2 || len(r.Got.Readings()) < 1500 || len(r.Got.Events(daq.KindGap)) == 0 {
				t.Errorf("got %v and the gaps %v", values, r.Got.Events(daq.KindGap))
			}
		})
	}
}

func TestPollScalesAndNoticesAChange(t *testing.T) {
	level := uint16(0xC000)
	options := gsv3sim.Options{Signal: func(int64) uint16 { return level }}
	withRig(t, "sensitivity = 1\nrated_output = 2\nrated_load = -100\nunit = 'kg'", options, func(t *testing.T, r *rig) {
		expect := func(value float64, status daq.Status) {
			t.Helper()
			if got := r.Poll(t.Context()); len(got) != 1 || got[0].Value != value || got[0].Status != status || got[0].Unit != "kg" {
				t.Errorf("got %+v, want %v", got, value)
			}
			time.Sleep(time.Minute)
		}
		expect(-26.25, daq.OK)
		r.amp.Registers[gsv3.GetSpecialMode] |= gsv3.SpecialUnipolar
		expect(-39.375, daq.OK)
		r.Wire.PowerCycle()
		time.Sleep(time.Minute)
		level = 0
		expect(0, daq.Clipped)
		r.Wire.SetFaults(sim.Faults{Mute: true})
		expect(0, daq.Timeout)
	})
}

func TestValuesThatWaitedForAPausedProcessAreTimeDoubtful(t *testing.T) {
	withRig(t, "mode = 'slow'", gsv3sim.Options{}, func(t *testing.T, r *rig) {
		pause := r.pausable()
		r.stream(func() {
			time.Sleep(3500 * time.Millisecond)
			pause <- 5 * time.Second
			time.Sleep(8 * time.Second)
		})
		var statuses []daq.Status
		for _, reading := range r.Got.Readings() {
			statuses = append(statuses, reading.Status)
		}
		if got := fmt.Sprint(slices.Compact(statuses)); got != "[ok time-doubtful ok]" {
			t.Errorf("got %s", got)
		}
		r.expectNo(daq.KindGap, daq.KindDisconnected)
	})
}
