package gsi_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/testkit/simtest"
)

const (
	metres = 152.081
	plain  = "slope_distance=152.081m ppm=0ppm prism_constant=0mm"
)

func newBench(t *testing.T, keys string, instrument sim.Instrument) *simtest.Bench {
	t.Helper()
	return simtest.NewBench(t, gsi.Model, simtest.Settings(gsi.Model, keys), instrument)
}

// show gives readings as channel=value unit or channel:status, with * if it is transient.
func show(readings []acquire.Reading) string {
	parts := make([]string, len(readings))
	for i, r := range readings {
		parts[i] = fmt.Sprintf("%s=%.10g%s", r.Channel, r.Value, r.Unit)
		if !r.Status.HasValue() {
			parts[i] = r.Channel + ":" + r.Status.String()
		}
		if r.Transient {
			parts[i] += "*"
		}
	}
	return strings.Join(parts, " ")
}

func expect(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n got %q\nwant %q", what, got, want)
	}
}

func expectPoll(t *testing.T, b *simtest.Bench, want string) {
	t.Helper()
	expect(t, "poll", []string{show(b.Poll(t.Context()))}, want)
}

func details(b *simtest.Bench, kind daq.Kind) []string {
	var texts []string
	for _, event := range b.Got.Events(kind) {
		texts = append(texts, event.Detail)
	}
	return texts
}

// tap records what an instrument hears.
type tap struct {
	sim.Instrument
	heard []string
	deaf  bool
}

func (t *tap) Hear(now time.Time, data []byte) {
	t.heard = append(t.heard, string(data))
	if !t.deaf {
		t.Instrument.Hear(now, data)
	}
}

func expectIdle(t *testing.T, instrument sim.Instrument) {
	t.Helper()
	if sent := instrument.Speak(time.Now().Add(time.Minute), nil); len(sent) > 0 {
		t.Errorf("the instrument was left sending %.40q", sent)
	}
}

func TestEveryProgramPollsOnceAndLeavesTheLineQuiet(t *testing.T) {
	for program, c := range map[string]struct{ keys, want string }{
		"single":    {"g", plain},
		"long":      {"i", plain + " measurement_count=10 sigma=2"},
		"di":        {"j", plain},
		"gdist":     {"l", plain},
		"tracking":  {"h", plain},
		"rapid":     {"m", "slope_distance=152.081m"},
		"signal":    {"k", "signal=412 signal_percent=67%"},
		"frequency": {"NEJN", "reference_frequency=49999873Hz"},
	} {
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(3, metres)
			line := &tap{Instrument: instrument}
			b := newBench(t, fmt.Sprintf("address = 3\nprogram = %q", program), line)
			b.Wire.SetFaults(sim.Faults{MaxRead: 1})
			expectPoll(t, b, c.want)
			expect(t, "identity", details(b, daq.KindConnected), "DISTOMAT DI2002, firmware 2.10")
			expectIdle(t, instrument)
			if !slices.Contains(line.heard, "@A3"+c.keys+"\r\n") || instrument.Changes != 0 {
				t.Errorf("%s: sent %q, changed %d settings", program, line.heard, instrument.Changes)
			}
			required := slices.DeleteFunc(b.Driver.Channels(), func(c acquire.Channel) bool { return c.Optional })
			if len(required) != 1 || !strings.HasPrefix(c.want, required[0].Name+"=") {
				t.Errorf("%s requires %v", program, required)
			}
		})
	}
}

func TestReplies(t *testing.T) {
	const damaged = "slope_distance:checksum*"
	for _, c := range []struct{ reply, want, event string }{
		{"31..01+00498953 58..16-00000344 59....+00000123", "slope_distance=498.953ft prism_constant=-34.4mm ppm=12.3ppm", ""},
		{"31..00+00000001 59....+00000123 51....+0012+000 ", "slope_distance=0.001m ppm=12.3ppm prism_constant=0mm", ""},
		{"*110001+00000000000PIER3 31..06+0000000001520810 ", "slope_distance=152.081m", "point PIER3"},
		{"31..06+000----- ", "slope_distance:missing", ""},
		{"?\r\n31..06+01520810 \r\n?", "slope_distance=152.081m", ""},
		{"@E255", "slope_distance:error-255*", "error 255: no usable signal"},
		{"@E212", "slope_distance:error-212", "battery"},
		{"@W100", "slope_distance:error-100*", "busy"},
		{"?", "slope_distance:timeout*", "in time"},
		{"@E25", damaged, "@E25"},
		{"31..06+0152\x00810 51....+0000+000 ", damaged, `\x00`},
		{"31..06+0152081 51....+0000+000 ", damaged, "8 characters"},
		{"31..06+01520810 59....+0000012", damaged, "8 characters"},
		{"31..+01520810 ", damaged, "header"},
		{"51....+0000+000 ", damaged, "no slope_distance"},
		{"31..06+01520810 31..06+01520811 ", damaged, "twice"},
		{"31..06+01520810\r 59....+00000123 ", damaged, "more bytes"},
		{strings.Repeat(" ", 1024) + "31..06+01520810 ", damaged, "damaged"},
	} {
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(0, metres)
			instrument.Script = []string{c.reply, c.reply}
			b := newBench(t, "", instrument)
			expectPoll(t, b, c.want)
			expectPoll(t, b, c.want)
			expectPoll(t, b, plain)
			events := details(b, daq.KindInstrument)
			if len(events) != min(len(c.event), 1) || !strings.Contains(strings.Join(events, ""), c.event) {
				t.Errorf("%q: events %q, want one with %q", c.reply, events, c.event)
			}
			expect(t, "disconnections", details(b, daq.KindDisconnected))
		})
	}
}

func TestAReadingHasTheTimeAndResolutionOfItsReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var measured time.Time
		instrument := gsisim.New(0, metres)
		instrument.Delay = 30 * time.Second
		instrument.Distance = func(at time.Time) float64 {
			measured = at
			return metres
		}
		got := newBench(t, "", instrument).Poll(t.Context())[0]
		if lag := got.Time.Sub(measured); lag < 0 || lag > sim.Batch || got.Resolution != 0.0001 {
			t.Errorf("%+v, measured at %v", got, measured)
		}
	})
}

func TestAReplyThatBreaksOffIsNoValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "", gsisim.New(0, metres))
		expectPoll(t, b, plain)
		time.AfterFunc(200*time.Millisecond, func() {
			b.Wire.SetFaults(sim.Faults{Damage: func(reply []byte) []byte { return reply[:16] }})
		})
		expectPoll(t, b, "slope_distance:checksum*")
		expectPoll(t, b, plain)
	})
}

func TestANoisyLineNeverGivesAFalseValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instrument := gsisim.New(0, 100)
		instrument.PPM, instrument.Delay = 10, 100*time.Millisecond
		settings := simtest.Settings(gsi.Model, "")
		settings.Timeout = time.Second
		b := simtest.NewBench(t, gsi.Model, settings, instrument)
		good := 0
		for i := range 2000 {
			// A byte lost and one gained in the same word can be a changed digit, which GSI cannot show.
			b.Wire.SetFaults([]sim.Faults{{Loss: 0.4}, {Noise: 0.4}}[i%2])
			switch got := show(b.Poll(t.Context())); got {
			case "slope_distance=100.001m prism_constant=0mm ppm=10ppm":
				good++
			case "slope_distance:checksum*", "slope_distance:timeout*":
			default:
				t.Fatal(got)
			}
		}
		if good < 1000 || good > 1500 {
			t.Errorf("%d of 2000 polls succeeded", good)
		}
	})
}

// sharedLine returns devices for the addresses 0 to n-1, whose distances are 100 m plus the address.
func sharedLine(t *testing.T, n int, timeout time.Duration) ([]*simtest.Bench, []*gsisim.Instrument) {
	t.Helper()
	var line sim.Shared
	instruments, benches := make([]*gsisim.Instrument, n), make([]*simtest.Bench, n)
	for address := range n {
		instruments[address] = gsisim.New(address, float64(100+address))
		line = append(line, instruments[address])
	}
	for address := range n {
		settings := simtest.Settings(gsi.Model, fmt.Sprint("program = 'single'\naddress = ", address))
		settings.Timeout = timeout
		benches[address] = simtest.NewBench(t, gsi.Model, settings, line)
		benches[address].Bus, benches[address].Wire = benches[0].Bus, benches[0].Wire
		expectPoll(t, benches[address], own(address))
	}
	return benches, instruments
}

func own(address int) string { return strings.Replace(plain, "152.081", fmt.Sprint(100+address), 1) }

func TestTenAddressesShareALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		benches, _ := sharedLine(t, 10, 0)
		benches[0].Wire.PowerCycle()
		done := make(chan struct{}, len(benches))
		for address, b := range benches {
			go func() {
				defer func() { done <- struct{}{} }()
				for range 3 {
					expectPoll(t, b, own(address))
				}
			}()
		}
		for range benches {
			simtest.Await(t, done, time.Hour)
		}
	})
}

func TestALateReplyIsNeverAnotherAddresses(t *testing.T) {
	// during sets a fault from the middle of a measurement on.
	during := func(b *simtest.Bench, faults sim.Faults, length time.Duration) {
		time.AfterFunc(200*time.Millisecond, func() { b.Wire.SetFaults(faults) })
		time.AfterFunc(length, func() { b.Wire.SetFaults(sim.Faults{}) })
	}
	for name, delay := range map[string]func(*simtest.Bench, *gsisim.Instrument){
		"a slow measurement": func(_ *simtest.Bench, in *gsisim.Instrument) { in.Delay = 2200 * time.Millisecond },
		"a stalled network":  func(b *simtest.Bench, _ *gsisim.Instrument) { during(b, sim.Faults{Hold: true}, 6*time.Second) },
		"a lost stop": func(b *simtest.Bench, in *gsisim.Instrument) {
			in.Delay = 3900 * time.Millisecond
			during(b, sim.Faults{Mute: true}, 3*time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				benches, instruments := sharedLine(t, 2, 2*time.Second)
				delay(benches[0], instruments[0])
				expectPoll(t, benches[0], "slope_distance:timeout*")
				for range 5 {
					expectPoll(t, benches[1], own(1))
				}
			})
		})
	}
}

func TestAnAddressThatCannotBeStoppedKeepsTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow, other := gsisim.New(0, 100), gsisim.New(1, 101)
		slow.Delay, other.Delay = 10*time.Second, 20*time.Second
		input := &tap{Instrument: slow}
		line := sim.Shared{input, other}
		first, second := newBench(t, "address = 0", line), newBench(t, "address = 1", line)
		second.Bus = first.Bus
		// A stray line ends the first poll early, and the stop does not get through.
		time.AfterFunc(2*time.Second, func() {
			first.Wire.Do(func() {
				input.deaf = true
				other.Hear(time.Now(), []byte("NAAN\r\n"))
			})
		})
		expectPoll(t, first, "slope_distance:checksum*")
		expectPoll(t, second, own(1))
	})
}

func TestAnAddressLeftTrackingIsNotTakenForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := sim.Shared{gsisim.New(0, 100), gsisim.New(1, 101)}
		line.Hear(time.Now(), []byte("@A0h\r\n"))
		first, second := newBench(t, "address = 0", line), newBench(t, "address = 1", line)
		second.Bus = first.Bus
		expectPoll(t, second, "slope_distance:timeout*")
		expectPoll(t, first, own(0))
		expectPoll(t, second, own(1))
	})
}

func TestAnAddressThatGoesDeafWhileTrackingIsNotTakenForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		input, other := &tap{Instrument: gsisim.New(0, 100)}, gsisim.New(1, 101)
		other.Delay = 2 * time.Second
		line := sim.Shared{input, other}
		first, second := newBench(t, "address = 0\nprogram = 'tracking'", line), newBench(t, "address = 1", line)
		second.Bus = first.Bus
		expectPoll(t, second, own(1))
		expectPoll(t, first, own(0))
		time.AfterFunc(200*time.Millisecond, func() { first.Wire.Do(func() { input.deaf = true }) })
		expectPoll(t, first, own(0))
		expectPoll(t, second, "slope_distance:timeout*")
	})
}

func TestACancelledPollStopsTheInstrument(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instrument := gsisim.New(0, metres)
		instrument.Delay = 20 * time.Second
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		began := time.Now()
		if got := newBench(t, "", instrument).Poll(ctx); len(got) > 0 || time.Since(began) > 5500*time.Millisecond {
			t.Errorf("%s after %v", show(got), time.Since(began))
		}
		expectIdle(t, instrument)
	})
}

func TestItWakesAnInstrumentThatSwitchedItselfOff(t *testing.T) {
	for address := range 2 { // only address 0 says that it is awake
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(address, metres)
			instrument.AutoOff = true
			b := newBench(t, fmt.Sprint("address = ", address), instrument)
			expectPoll(t, b, plain)
			time.Sleep(2 * time.Hour)
			expectPoll(t, b, plain)
			expect(t, "disconnections", details(b, daq.KindDisconnected))
		})
	}
}

func TestAnInstrumentWithoutIdentityIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		instrument := gsisim.New(0, metres)
		instrument.Anonymous = true
		b := newBench(t, "", instrument)
		expectPoll(t, b, plain)
		expect(t, "identity", details(b, daq.KindConnected), "GSI instrument of unknown type")
	})
}

// parrot gives one reply to everything.
type parrot struct {
	reply string
	owed  int
}

func (p *parrot) Hear(time.Time, []byte) { p.owed++ }
func (p *parrot) PowerCycle(time.Time)   {}
func (p *parrot) Speak(_ time.Time, dst []byte) []byte {
	dst, p.owed = append(dst, strings.Repeat(p.reply, p.owed)...), 0
	return dst
}

func TestAnInstrumentThatRefusesEverythingHasItsErrorLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expectPoll(t, newBench(t, "program = 'long'", &parrot{reply: "@E212\r\n"}), "slope_distance:error-212")
	})
}

func TestAnAbsentInstrumentFailsWithinSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, began := newBench(t, "address = 4", gsisim.New(5, metres)), time.Now()
		expectPoll(t, b, "slope_distance:timeout*")
		if _, _, fault := b.State(); !errors.Is(fault, acquire.ErrSilent) || time.Since(began) > 4*time.Second {
			t.Errorf("%v after %v", fault, time.Since(began))
		}
	})
}

func TestCRAsTerminator(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := simtest.Settings(gsi.Model, "address = 7")
		settings.Terminator = "\r"
		b := simtest.NewBench(t, gsi.Model, settings, gsisim.ForDevice(settings))
		for range 2 {
			if got := b.Poll(t.Context()); math.Abs(got[0].Value-metres) > 0.001 {
				t.Error(show(got))
			}
		}
	})
}

func TestBadSettingsNameTheirKey(t *testing.T) {
	for _, c := range []struct{ keys, terminator, key string }{
		{"address = 10", "", "address"}, {"address = -1", "", "address"}, {"program = 'fast'", "", "program"}, {"", "\n", "terminator"},
	} {
		settings := simtest.Settings(gsi.Model, c.keys)
		settings.Terminator = c.terminator
		_, err := gsi.Model.New(settings)
		if problem, ok := errors.AsType[*acquire.SettingError](err); !ok || problem.Key != c.key {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
