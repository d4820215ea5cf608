package gmh_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/codec/easybus"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/testkit/simtest"
)

const healthy = "h 61.4 %RH, t -5.3 °C, p 987.25 mbar"

// station is three addresses on one adapter, under a fake clock.
type station struct {
	*testing.T
	*simtest.Bench
	*gmhsim.Adapter
}

func withStation(t *testing.T, name string, test func(station)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			adapter := gmhsim.New(map[uint8]*gmhsim.Meter{
				1:  {Value: 61.4, Decimals: 1, Unit: gmhsim.RelativeHumidity, Serial: 0xA1},
				2:  {Value: -5.3, Decimals: 1, Unit: gmhsim.Celsius, Serial: 0xA1},
				11: {Value: 987.25, Decimals: 2, Unit: gmhsim.Millibar, Serial: 0xB2, Long: true},
			})
			settings := simtest.Settings(gmh.Model, "channels = { h = 1, t = 2, p = 11 }")
			test(station{t, simtest.NewBench(t, gmh.Model, settings, adapter), adapter})
		})
	})
}

// poll waits for the next whole second, polls, and puts the readings into words.
func (s station) poll() string {
	time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
	var parts []string
	for _, r := range s.Poll(s.Context()) {
		text := fmt.Sprint(r.Channel, " ", r.Status)
		if r.Status == daq.OK {
			text = strings.TrimSpace(fmt.Sprint(r.Channel, " ", r.Value, " ", r.Unit))
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, ", ")
}

func (s station) expect(want string) {
	s.Helper()
	if got := s.poll(); got != want {
		s.Fatalf("got  %s\nwant %s", got, want)
	}
}

// expectNews checks all the instrument events so far, by a part of each.
func (s station) expectNews(want ...string) {
	s.Helper()
	got := s.Got.Events(daq.KindInstrument)
	if !slices.EqualFunc(got, want, func(e daq.Event, part string) bool { return strings.Contains(e.Detail, part) }) {
		s.Errorf("events %v, want %q", got, want)
	}
}

func valueReply(address uint8, value float64) []byte {
	return (&gmhsim.Meter{Value: value, Decimals: 1}).Reply(time.Time{}, address, easybus.Value)
}

// pausingConn stops for a minute in its next read, if pause is set.
type pausingConn struct {
	acquire.Conn
	pause bool
}

func (c *pausingConn) Read(p []byte, wait time.Duration) (int, error) {
	if c.pause {
		c.pause = false
		time.Sleep(time.Minute)
	}
	return c.Conn.Read(p, wait)
}

func TestAMeterThatIsSwappedBetweenPollsIsShownBeforeItIsRead(t *testing.T) {
	withStation(t, "one of two", func(s station) {
		var shown []string
		s.Admit = func(numbers []string) error {
			if shown = numbers; slices.Contains(numbers, "000000C3") {
				return errors.New("wrong instrument")
			}
			return nil
		}
		s.expect(healthy)
		time.Sleep(time.Hour)
		s.Meters[1].Serial, s.Meters[2].Serial = 0xC3, 0xC3
		s.expect("h timeout, t timeout, p timeout")
		if !slices.Equal(shown, []string{"000000C3", "000000B2"}) {
			s.Errorf("shown %v", shown)
		}
	})
}

func TestARequestThatIsLostCostsNoValue(t *testing.T) {
	withStation(t, "the first of a poll", func(s station) {
		s.expect(healthy)
		s.Wire.SetFaults(sim.Faults{Damage: func([]byte) []byte { return nil }})
		s.expect(healthy)
		s.expectNews()
	})
}

func TestPoll(t *testing.T) {
	withStation(t, "values, units and identity", func(s station) {
		s.expect(healthy)
		if got := s.Got.Readings(); got[0].Resolution != 0.1 || got[2].Resolution != 0.01 {
			s.Errorf("readings: %v", got)
		}
		const want = "GMH3xxx, address 1 serial 000000A1, address 2 serial 000000A1, address 11 serial 000000B2"
		if identity, _, _ := s.State(); identity != want {
			s.Error(identity)
		}
		s.expectNews()
	})
	withStation(t, "an echo, byte by byte", func(s station) {
		s.Echo = true
		s.Wire.SetFaults(sim.Faults{MaxRead: 1})
		s.expect(healthy)
		delete(s.Meters, 1)
		s.expect("h timeout, t -5.3 °C, p 987.25 mbar")
	})
	withStation(t, "errors are statuses, and events once", func(s station) {
		s.Meters[1].Error, s.Meters[2].Error, s.Meters[11].Error = 16352, 16353, 16365
		s.expect("h overrange, t underrange, p error-16365")
		s.expect("h overrange, t underrange, p error-16365")
		if got := s.Got.Readings(); !got[0].Transient || got[2].Transient || got[2].Unit != "mbar" {
			s.Errorf("readings: %v", got)
		}
		s.Meters[11].Error = 0
		s.expect("h overrange, t underrange, p 987.25 mbar")
		s.expectNews("above", "below", "p (address 11): error 16365: the sensor", "measures again")
	})
	withStation(t, "a pause of the process", func(s station) {
		conn := &pausingConn{}
		conn.Conn, _ = s.Wire.Dial(s.Context())
		s.Bus = acquire.NewBus(func(context.Context) (acquire.Conn, error) { return conn, nil })
		s.Heard = func(request easybus.Frame) { conn.pause = request.Address == 2 && request.Query == easybus.Value }
		s.expect("h 61.4 %RH, t time-doubtful, p 987.25 mbar")
	})
	withStation(t, "a low battery and a swap", func(s station) {
		s.expect(healthy)
		s.Meters[11].Status = easybus.LowBattery
		s.expect(healthy)
		s.expectNews("low battery")
		s.Meters[11].Serial = 0xC3
		for range 30 {
			s.expect(healthy)
		}
		s.expectNews("low battery", "serial 000000C3, was 000000B2")
	})
}

func TestUnits(t *testing.T) {
	withStation(t, "unknown, unsupported and ignored", func(s station) {
		s.Meters[1].Unit, s.Meters[2].Unit, s.Meters[11].Plain = 999, 0, true
		s.expect("h 61.4 unit-999, t -5.3, p 987.25")
		s.Meters[11].Plain = false
		time.Sleep(time.Hour)
		s.poll()
		s.expect("h 61.4 unit-999, t -5.3, p 987.25 mbar")
	})
	withStation(t, "meters that know only the value", func(s station) {
		for _, meter := range s.Meters {
			meter.Plain = true
		}
		s.expect("h 61.4, t -5.3, p 987.25")
	})
	for _, before := range []easybus.Query{easybus.Value, easybus.Unit} {
		withStation(t, fmt.Sprint("switched just before query ", before), func(s station) {
			s.expect(healthy)
			valueAsked := false
			s.Heard = func(request easybus.Frame) {
				valueAsked = valueAsked || request.Address == 2 && request.Query == easybus.Value
				if valueAsked && request.Query == before {
					s.Meters[2].Value, s.Meters[2].Unit = 22.5, gmhsim.Fahrenheit
				}
			}
			s.expect("h 61.4 %RH, t 22.5 °F, p 987.25 mbar")
			s.expectNews(`from "°C" to "°F"`)
		})
	}
}

func TestOnlyTheRightReplyBecomesAValue(t *testing.T) {
	wrong := valueReply(1, 99)
	flipped := slices.Clone(wrong)
	flipped[4] ^= 1
	// An added byte with which the next two pass the check.
	slipped := slices.Insert(slices.Clone(wrong), 4, 0)
	for _, _, err := easybus.Parse(slipped); err != nil; _, _, err = easybus.Parse(slipped) {
		slipped[4]++
	}
	for name, c := range map[string]struct {
		reply []byte
		want  string
	}{
		"a flipped bit":          {flipped, "h checksum"},
		"an added byte":          {slipped, "h checksum"},
		"cut short":              {wrong[:5], "h checksum"},
		"joined to another":      {slices.Concat(wrong[:3], valueReply(2, 99)), "h checksum"},
		"another address":        {valueReply(2, 99), "h timeout"},
		"another query":          {(&gmhsim.Meter{Value: 99}).Reply(time.Time{}, 1, easybus.Maximum), "h timeout"},
		"no value at all":        {easybus.AppendWord(nil, 0x0151), "h missing"},
		"after noise and others": {slices.Concat([]byte{0, 0xFE}, valueReply(2, 1), wrong, []byte{0}), "h 99 %RH"},
	} {
		withStation(t, name, func(s station) {
			s.Script = [][]byte{c.reply, c.reply}
			s.Heard = func(request easybus.Frame) {
				if request.Address == 2 && request.Query == easybus.Value {
					s.Script = nil
				}
			}
			s.expect(c.want + ", t -5.3 °C, p 987.25 mbar")
		})
	}
	withStation(t, "a second try", func(s station) {
		s.Script = [][]byte{flipped}
		s.expect(healthy)
	})
	for late := 1100 * time.Millisecond; late < 3*time.Second; late += 130 * time.Millisecond {
		withStation(t, fmt.Sprint("a reply after ", late), func(s station) {
			s.Heard = func(request easybus.Frame) {
				meter := s.Meters[1]
				if meter.Value, meter.Delay = 61.4, 0; request.Query == easybus.Value {
					meter.Value, meter.Delay = 99, late
					s.Heard = func(easybus.Frame) { meter.Value, meter.Delay = 61.4, 0 }
				}
			}
			for range 4 {
				if got := s.poll(); strings.Contains(got, "99") {
					s.Fatal(got)
				}
			}
			s.expect(healthy)
		})
	}
	withStation(t, "a noisy line", func(s station) {
		s.expect(healthy)
		s.Wire.SetFaults(sim.Faults{Noise: 0.15, Loss: 0.05})
		for range 1000 {
			s.poll()
		}
		truth, good := map[string]string{"h": "61.4 %RH", "t": "-5.3 °C", "p": "987.25 mbar"}, 0
		for _, r := range s.Got.Readings() {
			if got := fmt.Sprint(r.Value, " ", r.Unit); r.Status.HasValue() && got != truth[r.Channel] {
				s.Fatalf("%s is %s", r.Channel, got)
			} else if r.Status.HasValue() {
				good++
			}
		}
		if all := len(s.Got.Readings()); all != 3003 || good < 2500 {
			s.Errorf("%d values in %d readings", good, all)
		}
	})
}

func TestDeadAddresses(t *testing.T) {
	withStation(t, "one does not hold up the rest, and returns", func(s station) {
		away, start := s.Meters[1], time.Now()
		delete(s.Meters, 1)
		s.expect("t -5.3 °C, p 987.25 mbar, h timeout")
		if took := time.Since(start); took > 3*time.Second {
			s.Errorf("the first poll ended after %v", took)
		}
		for began, i := time.Now(), 1; i <= 30; i++ {
			s.expect("t -5.3 °C, p 987.25 mbar, h timeout")
			if took := time.Since(began); took > time.Duration(i+1)*time.Second {
				s.Fatalf("%d polls took %v", i, took)
			}
		}
		s.Meters[1] = away
		s.expect("t -5.3 °C, p 987.25 mbar, h 61.4 %RH")
		s.expect(healthy)
		s.expectNews("does not answer", "answers again: address 1 serial 000000A1")
		if down := s.Got.Events(daq.KindDisconnected); len(down) != 0 {
			s.Error(down)
		}
	})
	withStation(t, "a slow one is not taken for dead", func(s station) {
		s.Meters[11].Delay = 700 * time.Millisecond
		s.poll()
		s.poll()
		s.expect(healthy)
	})
	withStation(t, "all of them", func(s station) {
		s.expect(healthy)
		s.Wire.SetFaults(sim.Faults{Mute: true})
		s.expect("h timeout, t timeout, p timeout")
		s.expect("h timeout, t timeout, p timeout")
		if _, connected, fault := s.State(); connected || !errors.Is(fault, acquire.ErrSilent) {
			s.Error(connected, fault)
		}
		s.Wire.SetFaults(sim.Faults{})
		s.expect(healthy)
	})
}

func TestAForeignMeterIsNotLogged(t *testing.T) {
	withStation(t, "in place of one that fell silent", func(s station) {
		s.Admit = func(numbers []string) error {
			if !slices.Equal(numbers, []string{"000000A1", "000000B2"}) {
				return errors.New("another")
			}
			return nil
		}
		s.expect(healthy)
		delete(s.Meters, 11)
		s.poll()
		s.Meters[11] = &gmhsim.Meter{Value: 5, Unit: gmhsim.Millibar, Serial: 0xC3}
		s.expect("h 61.4 %RH, t -5.3 °C, p timeout")
		s.expect("h timeout, t timeout, p timeout")
	})
}

func TestCommands(t *testing.T) {
	withStation(t, "all", func(s station) {
		s.poll()
		s.Meters[2].Value, s.Meters[2].Status = 4, easybus.LowBattery|1
		s.Meters[21] = &gmhsim.Meter{Value: 7, Unit: 40}
		for call, want := range map[string]string{
			"value":     "h value: 61.4 %RH\nt value: 4.0 °C\np value: 987.25 mbar",
			"min t":     "t min: -5.3 °C",
			"serial 11": "p serial: 000000B2",
			"value 21":  "address_21 value: 7 pH",
			"info 31":   "address_31 value: no reply",
			"info t": "t value: 4.0 °C\nt min: -5.3 °C\nt max: 4.0 °C\nt range-min: not supported by this meter\n" +
				"t range-max: not supported by this meter\nt unit: °C\nt status: 0x8001 (maximum alarm, low battery)\nt serial: 000000A1",
		} {
			words := strings.Fields(call)
			if got, err := s.Command(s.Context(), words[0], words[1:]); got != want || err != nil {
				s.Errorf("%s: %q, %v", call, got, err)
			}
		}
		for _, args := range [][]string{{"wind"}, {"0"}, {"255"}, {"h", "t"}} {
			_, err := s.Command(s.Context(), "value", args)
			if _, refused := errors.AsType[acquire.UsageError](err); !refused {
				s.Errorf("%q: %v", args, err)
			}
		}
		s.Wire.SetFaults(sim.Faults{Mute: true})
		if _, err := s.Command(s.Context(), "info", nil); !errors.Is(err, acquire.ErrSilent) {
			s.Error(err)
		}
	})
}

func TestBadSettings(t *testing.T) {
	for _, keys := range []string{"", "channels = {}", "channels = {a = 0}", "channels = {a = 255}", "channels = {a = 1, b = 1}"} {
		_, err := gmh.Model.New(simtest.Settings(gmh.Model, keys))
		if fault, ok := errors.AsType[*acquire.SettingError](err); !ok || fault.Key != "channels" {
			t.Errorf("%q: %v", keys, err)
		}
	}
}

func TestTheDemoMetersMeasureWhatTheirNamesSay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := simtest.Settings(gmh.Model, "channels = { humidity = 3, outside = 4, air_pressure = 21 }")
		var units []string
		for _, r := range simtest.NewBench(t, gmh.Model, settings, gmhsim.ForDevice(settings)).Poll(t.Context()) {
			units = append(units, r.Unit)
		}
		if !slices.Equal(units, []string{"%RH", "°C", "mbar"}) {
			t.Error(units)
		}
	})
}
