package gsi_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func TestAnInstrumentThatIsSlowToWakeLosesNoPoll(t *testing.T) {
	for address := range 2 {
		for startUp := 500 * time.Millisecond; startUp <= 10*time.Second; startUp += 950 * time.Millisecond {
			synctest.Test(t, func(t *testing.T) {
				instrument := gsisim.New(address, metres)
				instrument.AutoOff, instrument.StartUp = true, startUp
				b := newBench(t, fmt.Sprint("address = ", address), instrument)
				for range 3 {
					expectPoll(t, b, plain)
					time.Sleep(time.Hour)
				}
			})
		}
	}
}

func TestAnInstrumentThatIsOffAtTheStartGivesNoFault(t *testing.T) {
	for name, start := range map[string]func(context.Context, *simtest.Bench){
		"watched":   func(ctx context.Context, b *simtest.Bench) { b.Watch(ctx) },
		"streamed":  func(ctx context.Context, b *simtest.Bench) { b.Stream(ctx, 0) },
		"commanded": func(ctx context.Context, b *simtest.Bench) { _, _ = b.Command(ctx, "identity", nil) },
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, "address = 1", switchedOff())
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			defer cancel()
			start(ctx, b)
			if faults := b.Got.Events(daq.KindDisconnected); len(faults) > 0 || len(b.Got.Events(daq.KindConnected)) != 1 {
				t.Errorf("%s: %v", name, faults)
			}
		})
	}
}

func TestAnInstrumentThatWasAbsentIsWokenByTheNextPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "address = 1", switchedOff())
		b.Wire.SetFaults(sim.Faults{Mute: true})
		for range 3 {
			expectPoll(t, b, "slope_distance:timeout*")
			time.Sleep(time.Hour)
		}
		b.Wire.SetFaults(sim.Faults{})
		expectPoll(t, b, plain)
	})
}

// switchedOff returns an instrument at address 1 that needs 8 s to wake.
func switchedOff() sim.Instrument {
	instrument := gsisim.New(1, metres)
	instrument.AutoOff, instrument.StartUp = true, 8*time.Second
	instrument.Hear(time.Now(), []byte("@A1b\r\n"))
	time.Sleep(time.Second)
	instrument.Speak(time.Now(), nil)
	return instrument
}

// starting refuses every command until it is up.
type starting struct {
	sim.Instrument
	parrot
	up time.Time
}

func (s *starting) Hear(now time.Time, data []byte) {
	if now.Before(s.up) {
		s.parrot.Hear(now, data)
	} else {
		s.Instrument.Hear(now, data)
	}
}

func (s *starting) PowerCycle(now time.Time) { s.up = now.Add(8 * time.Second) }

func (s *starting) Speak(now time.Time, dst []byte) []byte {
	return s.Instrument.Speak(now, s.parrot.Speak(now, dst))
}

func TestAnInstrumentThatIsBusyStartingLosesNoPoll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "", &starting{Instrument: gsisim.New(0, metres), parrot: parrot{reply: "@E226\r\n"}})
		expectPoll(t, b, plain)
		b.Wire.PowerCycle()
		expectPoll(t, b, plain)
	})
}

func TestAnAbsentInstrumentIsWaitedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, "address = 1", gsisim.New(1, metres))
		expectPoll(t, b, plain)
		b.Wire.SetFaults(sim.Faults{Mute: true})
		for _, most := range []time.Duration{13 * time.Second, 4 * time.Second, 4 * time.Second} {
			began := time.Now()
			if expectPoll(t, b, "slope_distance:timeout*"); time.Since(began) > most {
				t.Errorf("took %v, not %v", time.Since(began), most)
			}
		}
	})
}

func TestRepliesThatComeAfterTheNextCommandDoNoHarm(t *testing.T) {
	for delay := 700 * time.Millisecond; delay < 2500*time.Millisecond; delay += 130 * time.Millisecond {
		synctest.Test(t, func(t *testing.T) {
			instrument, count := gsisim.New(1, 0), 0.0
			instrument.Distance = func(time.Time) float64 { count++; return count }
			b := newBench(t, "address = 1", &sim.Manner{Instrument: instrument, Delay: delay})
			for i := range 3 {
				expectPoll(t, b, strings.Replace(plain, "152.081", fmt.Sprint(i+1), 1))
			}
		})
	}
}

func TestALiveLineFollowsTheDistomatsManual(t *testing.T) {
	for reply, want := range map[string]string{
		"31..00+00001000 58..10-00000344 ": "slope_distance=1m prism_constant=-34.4mm",
		"31..01+00001000 58..11+00000344 ": "slope_distance=1ft prism_constant=34.4mm",
		"31..08+100250000 ":                "slope_distance:checksum*",
		"*31..06+000000000012345.6 ":       "slope_distance:checksum*",
		"*31..06+000000000123456 ":         "slope_distance:checksum*",
	} {
		synctest.Test(t, func(t *testing.T) {
			instrument := gsisim.New(0, metres)
			instrument.Script = []string{reply}
			expectPoll(t, newBench(t, "", instrument), want)
		})
	}
}

func TestWideWordsAreReadInFilesOnly(t *testing.T) {
	const tooShort = "the data is not 8 characters long (16 in a GSI-16 line)"
	for file, want := range map[string]string{
		"574.08+123450000":                  "1,total_distance,1234.5,,m,ok",
		"*87..10+000000000001500\n":         "1,reflector_height,1.5,,m,ok",
		"*87..10+000000000001500":           `1 line 1, column 1: cannot read "*87..10+000000000001500": the file ends within the word`,
		"*110001+00000000001":               `1 line 1, column 1: cannot read "*110001+00000000001": ` + tooShort,
		"?\r\n31..06+015208100 \r\n":        `2 line 2, column 1: cannot read "31..06+015208100": ` + tooShort,
		"@A1g\r\n58..10+00000344 \r\nc\r\n": "2,prism_constant,34.4,,mm,ok",
	} {
		expect(t, file, decode(t, strings.NewReader(file)), want)
	}
}
