package geocom_test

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
	"github.com/daq/daq/acquire/geocom"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/testkit/simtest"
)

type bench struct {
	*simtest.Bench
	totalstation.Instrument
	t  *testing.T
	ts *geocomsim.Station
}

// onEachModel runs test on a connected new and old instrument.
func onEachModel(t *testing.T, test func(b bench)) {
	for name, quirks := range map[string]geocomsim.Quirks{"new": {}, "old": {Old: true, DropsZeros: true}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ts := geocomsim.New()
				ts.Quirks = quirks
				b := simtest.NewBench(t, geocom.Model, simtest.Settings(geocom.Model, ""), ts)
				b.Prepare(t.Context())
				test(bench{b, totalstation.Of(b.Device), t, ts})
			})
		})
	}
}

// sight aims a little beside a prism, and fails the test at a false value.
func (b bench) sight(name string, face int) error {
	b.t.Helper()
	hz, v, distance := b.ts.Sight(name, face)
	got, err := b.Sight(b.t.Context(), totalstation.Aim{Direction: totalstation.Direction{Hz: hz + 0.003, V: v - 0.002}})
	if err == nil && (math.Abs(got.Hz-hz) > 2.5e-5 || math.Abs(got.V-v) > 2.5e-5 || math.Abs(got.Uncorrected()-distance) > 0.002) {
		b.t.Errorf("%s is at %v, %v, %v; got %+v", name, hz, v, distance, got)
	}
	return err
}

func (b bench) expect(name string, want error) {
	b.t.Helper()
	if err := b.sight(name, 1); !errors.Is(err, want) {
		b.t.Errorf("%s: got %v, want %v", name, err, want)
	}
}

func TestEveryPrismInBothFacesThenPark(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.PPM, b.ts.Constant, b.ts.Orientation, b.ts.Decimals = 60, 0.0344, 4, 3
		for name := range b.ts.Prisms {
			if err := errors.Join(b.sight(name, 1), b.sight(name, 2)); err != nil {
				b.t.Errorf("%s: %v", name, err)
			}
		}
		if err := b.Park(b.t.Context()); err != nil || math.Abs(b.ts.V-math.Pi) > 1e-6 {
			b.t.Errorf("parked at %v: %v", b.ts.V, err)
		}
	})
}

func TestFailuresAreToldApartAndAreNoFault(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.KeepsDistance, b.ts.TellsSeveral = true, true
		b.ts.Prisms["P2"].Hidden, b.ts.Prisms["P3"].Dark, b.ts.Prisms["twin"] = true, true, b.ts.Prisms["P4"]
		b.expect("P1", nil)
		b.expect("P3", totalstation.ErrNoDistance)
		b.expect("P2", totalstation.ErrNoTarget)
		b.expect("P4", totalstation.ErrSeveralTargets)
		b.ts.Tilted = true
		b.expect("P1", totalstation.ErrDoubtful)
		b.ts.Tilted = false
		for _, c := range []struct {
			rpc, code int
			want      error
		}{
			{2108, 1284, totalstation.ErrDoubtful}, {2108, 1288, totalstation.ErrDoubtful}, {2108, 4711, totalstation.ErrDoubtful},
			{2008, 1292, totalstation.ErrNoDistance}, {9027, 27, totalstation.ErrRefused}, {2126, 5, totalstation.ErrRefused},
		} {
			b.ts.OnRequest = func(rpc int) int { return map[int]int{c.rpc: c.code}[rpc] }
			if err := b.sight("P1", 1); !errors.Is(err, c.want) || totalstation.Status(err) != daq.InstrumentError(uint32(c.code)) {
				b.t.Errorf("%+v: got %v", c, err)
			}
		}
		if faults := b.Got.Events(daq.KindDisconnected); len(faults) > 0 {
			b.t.Errorf("got %v", faults)
		}
	})
}

func TestAChangeBetweenAnyTwoRequestsCostsNoSighting(t *testing.T) {
	for name, change := range map[string]func(*geocomsim.Station){
		"restart":  func(ts *geocomsim.Station) { ts.StartDecimals = 3; ts.PowerCycle(time.Now()) },
		"ATR off":  func(ts *geocomsim.Station) { ts.ATR = false },
		"ppm":      func(ts *geocomsim.Station) { ts.PPM += 100 },
		"constant": func(ts *geocomsim.Station) { ts.Constant += 0.0175 },
	} {
		t.Run(name, func(t *testing.T) {
			onEachModel(t, func(b bench) {
				for before := range 20 {
					b.ts.OnRequest = func(int) int {
						if before--; before == -1 {
							change(b.ts)
						}
						return 0
					}
					b.expect("R2", nil)
				}
			})
		})
	}
}

func TestAPPMThatDriftsCostsNoSighting(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.OnDistance = func(string) { b.ts.PPM += 0.02 }
		b.expect("P1", nil)
	})
}

func TestTooFewDecimalsAreNoResult(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.OnDistance = func(string) { b.ts.Decimals = 5 }
		b.expect("P1", totalstation.ErrDoubtful)
	})
}

func TestNoiseGivesNoFalseSighting(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.PPM, b.ts.Constant = 123.4, 0.0344
		b.Wire.SetFaults(sim.Faults{Noise: 0.04, Loss: 0.04})
		good := 0
		for range 300 {
			if b.sight("R1", 2) == nil {
				good++
			}
		}
		if good < 150 {
			b.t.Errorf("only %d sightings", good)
		}
	})
}

func TestLongSearchesAndLateReplies(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.Prisms["P2"].Hidden, b.ts.SearchTime = true, 50*time.Second
		b.expect("P2", totalstation.ErrNoTarget)
		for late := range 14 { // so that the late reply's id meets each of the next requests'
			b.ts.SearchTime = time.Duration(61+3*late) * time.Second
			b.expect("P2", acquire.ErrSilent)
			for tries := 0; b.sight("R3", 1) != nil; tries++ {
				if tries > 20 {
					b.t.Fatalf("no recovery after %v", b.ts.SearchTime)
				}
			}
		}
	})
}

func TestAStopEndsASearchAtOnce(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.SearchTime = time.Minute
		ctx, cancel := context.WithTimeout(b.t.Context(), 5*time.Second)
		defer cancel()
		began := time.Now()
		if _, err := b.Sight(ctx, totalstation.Aim{}); !errors.Is(err, context.DeadlineExceeded) || time.Since(began) > 5200*time.Millisecond {
			b.t.Errorf("got %v after %v", err, time.Since(began))
		}
	})
}

func TestASwappedInstrumentIsNotSetUp(t *testing.T) {
	onEachModel(t, func(b bench) {
		refusal := errors.New("another instrument")
		b.ts.Serial, b.Admit = 99, func([]string) error { return refusal }
		if first, second := b.sight("P1", 1), b.sight("P1", 1); first == nil || !errors.Is(second, refusal) || b.ts.ATR {
			b.t.Errorf("got %v, then %v; ATR is %v", first, second, b.ts.ATR)
		}
	})
}

func TestADiagnosisSetsNothing(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.Diagnosis = func(string, bool) {}
		b.ts.OnRequest = func(rpc int) int {
			if slices.Contains([]int{107, 2020, 9018, 17021, 18005}, rpc) {
				b.t.Errorf("it called %d", rpc)
			}
			return 0
		}
		if got := b.Poll(b.t.Context()); got[2].Status != daq.OK {
			b.t.Errorf("got %v", got)
		}
	})
}

func TestCommands(t *testing.T) {
	onEachModel(t, func(b bench) {
		b.ts.PPM, b.ts.Constant = 12, 0.0175
		for _, c := range [][2]string{
			{"info", "Simulated TS 1\", serial 370512, firmware 7.02.118\nppm: 12.00\nprism constant: 17.5 mm"},
			{"measure", "slope_distance 78.22"},
			{"turn -50 100", "done"},
			{"angles", "hz 350.0000 gon\nv 100.0000 gon"},
			{"measure", "error 8710: no prism"},
			{"turn 1 NaN", "use: turn HZ V"},
			{"call 5003", "370512"},
			{"call 4711 1", "lacks the command"},
			{"call 1.5", "no RPC"},
		} {
			words := strings.Fields(c[0])
			if text, err := b.Command(b.t.Context(), words[0], words[1:]); !strings.Contains(fmt.Sprint(text, err), c[1]) {
				b.t.Errorf("%s: got %q, %v", c[0], text, err)
			}
		}
	})
}

func TestDecode(t *testing.T) {
	const capture = "%R1P,0,1:0,4,11,489\r\n%R1P,0,2:0\r\n%R1P,0,3:0,3.14159265359,1.570796326795,12.5\r\n%R1P,0,4:1285,1.12345678,1.5,12.5\r\n" +
		"%R1P,0,5:0,12.0,0.0344\r\n%R1Q,2082,6:\r\n%R1P,0,6:0,1.12345678,2.5,3.5\r\n%R1P,0,7,1:0\r\n"
	driver, _ := geocom.Model.New(simtest.Settings(geocom.Model, `angle_unit = "deg"`))
	var got []string
	err := driver.(acquire.Decoder).Decode(strings.NewReader(capture), func(d acquire.Decoded) error {
		if d.HasValue {
			d.Text = fmt.Sprint(d.Value, d.Unit)
		}
		got = append(got, fmt.Sprintf("%s %.10s%.10s", d.Channel, d.Text, d.Problem))
		return nil
	})
	want := "reply 4,11,489|hz 180deg|v 90deg|slope_distance 12.5m|error no distanc|ppm 12ppm|prism_constant 34.4mm|reply 1.12345678| offset 183"
	if err != nil || strings.Join(got, "|") != want {
		t.Errorf("got %s, %v", strings.Join(got, "|"), err)
	}
}
