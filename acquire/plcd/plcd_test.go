package plcd_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/plcd"
	codec "github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// lamp is a sensor that sees 12.345 mW/cm², under a fake clock.
type lamp struct {
	*testing.T
	*simtest.Bench
	*plcdsim.Sensor
}

func withLamp(t *testing.T, name, keys string, test func(lamp)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			sensor := plcdsim.New(12.345)
			test(lamp{t, simtest.NewBench(t, plcd.Model, simtest.Settings(plcd.Model, keys), sensor), sensor})
		})
	})
}

func (l lamp) stream() {
	var running sync.WaitGroup
	running.Go(func() { l.Stream(l.Context(), 0) })
	l.Cleanup(running.Wait)
	time.Sleep(500 * time.Millisecond)
}

func (l lamp) pulse(value float64) {
	l.Wire.Do(func() {
		l.Value = value
		l.Trigger(time.Now())
	})
}

// results returns all the readings so far, as values or statuses.
func (l lamp) results() string {
	var results []string
	for _, r := range l.Got.Readings() {
		if r.Status == daq.OK {
			results = append(results, fmt.Sprint(r.Value))
		} else {
			results = append(results, r.Status.String())
		}
	}
	return strings.Join(results, " ")
}

func (l lamp) expect(want string, events map[daq.Kind]int) {
	l.Helper()
	if got := l.results(); got != want {
		l.Errorf("got %q, want %q", got, want)
	}
	for _, kind := range []daq.Kind{daq.KindGap, daq.KindInstrument, daq.KindDisconnected} {
		if got := l.Got.Events(kind); len(got) != events[kind] {
			l.Errorf("want %d of the kind %s: %v", events[kind], kind, got)
		}
	}
}

func result(text string) string { return plcdsim.Line(codec.MeasResult, text) }

var damaged = strings.Replace(result("9.9000E+01"), "9.9", "9.8", 1)

func TestPoll(t *testing.T) {
	withLamp(t, "a fresh value with unit and identity", "", func(l lamp) {
		l.Wire.SetFaults(sim.Faults{MaxRead: 1})
		got := l.Poll(l.Context())
		want := acquire.Reading{Channel: "irradiance", Unit: "mW/cm²", Time: time.Now(), Value: 12.345, Resolution: 0.001}
		identity, _, _ := l.State()
		if len(got) != 1 || got[0] != want || l.Writes != 0 ||
			identity != "PLC.D, serial 204711, type 800 A03, spectral range UVA+, firmware 01.03.25, calibrated 12.05.2025" {
			l.Errorf("%v from %q, after %d writes", got, identity, l.Writes)
		}
	})
	for name, c := range map[string]struct {
		script []string
		want   string
		events map[daq.Kind]int
	}{
		"damaged once":   {[]string{damaged}, "12.345", nil},
		"damaged twice":  {[]string{damaged, damaged}, "checksum", nil},
		"cut short":      {[]string{damaged[:20], damaged[:20]}, "checksum", nil},
		"silent once":    {[]string{""}, "12.345", nil},
		"silent twice":   {[]string{"", ""}, "timeout", map[daq.Kind]int{daq.KindDisconnected: 1}},
		"refused once":   {[]string{plcdsim.Refusal}, "12.345", nil},
		"refused twice":  {[]string{plcdsim.Refusal, plcdsim.Refusal}, "error-0", map[daq.Kind]int{daq.KindInstrument: 2}},
		"no number":      {[]string{result("NaN")}, "error-0", map[daq.Kind]int{daq.KindInstrument: 2}},
		"another reply":  {[]string{plcdsim.Line(codec.Range, "99")}, "12.345", nil},
		"echo and noise": {[]string{"DS_MeasResult?\r\n\x00\xff" + result("-1.0000E-03")}, "-0.001", nil},
	} {
		withLamp(t, name, "", func(l lamp) {
			l.Script = c.script
			l.Poll(l.Context())
			l.Poll(l.Context())
			l.expect(c.want+" 12.345", c.events)
		})
	}
	withLamp(t, "a late result is not the next one", "", func(l lamp) {
		l.Heard = func(command string) {
			if l.Delay = 0; command == "DS_MeasResult?" && l.Value != 7 {
				l.Delay = 650 * time.Millisecond
			}
		}
		l.Poll(l.Context())
		l.Value = 7
		l.Poll(l.Context())
		l.expect("timeout 7", map[daq.Kind]int{daq.KindDisconnected: 1})
	})
	withLamp(t, "a triggered result is not overwritten", "data_mode = 'trigger-hold'", func(l lamp) {
		l.Fields[codec.DataMode] = "3"
		l.pulse(5)
		l.Value = 6
		l.Poll(l.Context())
		l.expect("5", nil)
	})
	withLamp(t, "a swapped sensor", "", func(l lamp) {
		l.Poll(l.Context())
		l.Fields[codec.SerialNr], l.Fields[codec.Unit] = "42", "W/m²"
		if got := l.Poll(l.Context()); got[0].Unit != "W/m²" || len(l.Got.Events(daq.KindConnected)) != 2 {
			l.Error(got, l.Got.Events(daq.KindConnected))
		}
	})
	withLamp(t, "an old firmware", "averaging = 8", func(l lamp) {
		for _, name := range []codec.Name{codec.Spectral, codec.Unit, codec.DataMode, codec.MeasAVG} {
			delete(l.Fields, name)
		}
		l.Poll(l.Context())
		l.expect("12.345", map[daq.Kind]int{daq.KindInstrument: 1})
	})
}

func TestStream(t *testing.T) {
	withLamp(t, "polling mode is left as it is", "", func(l lamp) {
		l.Stream(l.Context(), 3500*time.Millisecond)
		l.expect("12.345 12.345 12.345 12.345", nil)
		if l.Writes != 0 {
			l.Error(l.Writes, "writes")
		}
	})
	for mode, want := range map[string]int{"polling": 13, "continuous": 12} {
		withLamp(t, mode+" keeps its interval", fmt.Sprintf("data_mode = %q\ninterval = '5s'", mode), func(l lamp) {
			l.Stream(l.Context(), 62*time.Second)
			l.expect(strings.TrimSpace(strings.Repeat("12.345 ", want)), nil)
			got := l.Got.Readings()
			if step := got[want-1].Time.Sub(got[1].Time) / time.Duration(want-2); step.Round(10*time.Millisecond) != 5*time.Second {
				l.Error(step)
			}
		})
	}
	withLamp(t, "continuous results that are lost", "data_mode = 'continuous'\ninterval = '1s'", func(l lamp) {
		l.stream()
		time.Sleep(2 * time.Second)
		l.Wire.SetFaults(sim.Faults{Damage: func([]byte) []byte { return nil }})
		time.Sleep(2 * time.Second)
		l.expect("12.345 12.345 12.345", map[daq.Kind]int{daq.KindGap: 1})
	})
	withLamp(t, "triggered results cross checks and commands", "data_mode = 'trigger'", func(l lamp) {
		l.stream()
		time.Sleep(time.Minute)
		l.expect("", nil)
		var want []string
		l.Wire.Do(func() {
			l.Heard = func(string) {
				for range 2 {
					l.Value = float64(len(want))
					want = append(want, fmt.Sprint(l.Value))
					l.Trigger(time.Now())
				}
			}
		})
		time.Sleep(5 * time.Second)
		if _, err := l.Command(l.Context(), "info", nil); err != nil {
			l.Fatal(err)
		}
		l.Wire.Do(func() {
			l.Heard = nil
			l.Send(damaged)
		})
		time.Sleep(time.Second)
		l.expect(strings.Join(want, " ")+" checksum", nil)
		if got := l.Got.Readings(); len(got) < 20 || daq.TimeOf(got[0].Time) >= daq.TimeOf(got[1].Time) {
			l.Error(got)
		}
	})
	withLamp(t, "a held result is stored once", "data_mode = 'trigger-hold'", func(l lamp) {
		l.stream()
		for _, value := range []float64{5, 6} {
			l.pulse(value)
			time.Sleep(10 * time.Second)
		}
		l.expect("0 5 6", nil)
	})
}

func TestAStreamOutlastsFaults(t *testing.T) {
	for name, inject := range map[string]func(lamp){
		"stall":           func(l lamp) { l.Wire.SetFaults(sim.Faults{Mute: true}) },
		"unplugged":       func(l lamp) { l.Wire.SetFaults(sim.Faults{Unplugged: true}) },
		"swapped":         func(l lamp) { l.Wire.Do(func() { l.Fields[codec.SerialNr] = "42" }) },
		"forgot its mode": func(l lamp) { l.Wire.Do(func() { l.Fields[codec.DataMode] = "3" }) },
		"died within a line": func(l lamp) {
			l.Wire.Do(func() { l.Send(damaged[:20]) })
			l.Wire.SetFaults(sim.Faults{})
			l.Wire.SetFaults(sim.Faults{Mute: true})
		},
	} {
		for _, mode := range []string{"polling", "trigger", "continuous"} {
			withLamp(t, name+"/"+mode, fmt.Sprintf("data_mode = %q\ninterval = '1s'", mode), func(l lamp) {
				l.stream()
				inject(l)
				time.Sleep(5 * time.Second)
				if down := l.Got.Events(daq.KindDisconnected); len(down) != 1 {
					l.Error(down)
				}
				l.Wire.SetFaults(sim.Faults{})
				time.Sleep(3 * time.Second)
				l.pulse(7)
				time.Sleep(1100 * time.Millisecond)
				if !strings.HasSuffix(l.results(), "7") {
					l.Error(l.results())
				}
			})
		}
	}
}

func TestSettings(t *testing.T) {
	withLamp(t, "are written only if they differ", "data_mode = 'continuous'\ninterval = '300s'\naveraging = 5", func(l lamp) {
		var sent []string
		l.Heard = func(command string) {
			if strings.Contains(command, "!") {
				sent = append(sent, command)
			}
		}
		l.Poll(l.Context())
		l.Bus.Close()
		l.Poll(l.Context())
		if !slices.Equal(sent, []string{"DS_MeasAVG:05!?", "DS_DataMode:4!?"}) {
			l.Error(sent)
		}
	})
	for keys, key := range map[string]string{
		"data_mode = 'fast'": "data_mode", "data_mode = '5'": "data_mode", "averaging = 0": "averaging",
		"averaging = 100": "averaging", "interval = '90s'": "interval", "interval = '0s'": "interval", "interval = ''": "interval",
	} {
		_, err := plcd.Model.New(simtest.Settings(plcd.Model, keys))
		if fault, ok := errors.AsType[*acquire.SettingError](err); !ok || fault.Key != key {
			t.Errorf("%q: %v", keys, err)
		}
	}
}

func TestCommands(t *testing.T) {
	withLamp(t, "settings outlast the reconnect", "averaging = 4", func(l lamp) {
		delete(l.Fields, codec.Spectral)
		for _, c := range [][2]string{
			{"averaging 4", "4"}, {"averaging 12", "12"}, {"interval 2h", "2h"}, {"data-mode 2", "trigger"},
			{"start", "done"}, {"result", "12.345 mW/cm²"}, {"reset", "done"},
			{"info", "type: 800 A03\nserial: 204711\nfirmware: 01.03.25\nspectral: not supported\n" +
				"calibration-date: 12.05.2025\nunit: mW/cm²\nrange: 10000\naveraging: 12\ninterval: 2h\ndata-mode: trigger"},
		} {
			words := strings.Fields(c[0])
			if got, err := l.Command(l.Context(), words[0], words[1:]); got != c[1] || err != nil {
				l.Errorf("%s: %q, %v", c[0], got, err)
			}
		}
		for _, call := range []string{"averaging 0", "averaging 1 2", "interval 61s", "data-mode x", "serial 1", "spectral"} {
			words := strings.Fields(call)
			_, err := l.Command(l.Context(), words[0], words[1:])
			if _, refused := errors.AsType[acquire.UsageError](err); !refused {
				l.Errorf("%s: %v", call, err)
			}
		}
		if changes := l.Got.Events(daq.KindCommand); len(changes) != 4 || l.Writes != 4 {
			l.Error(changes, l.Writes)
		}
		l.expect("", nil)
	})
}
