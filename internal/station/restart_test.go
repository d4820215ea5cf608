package station

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/store"
)

const (
	askedText    = "[[device]]\nname = 'x'\ndriver = 'text'\nport = 'sim'\nread = [{ send = 'R', match = 'T={t}' }]\n"
	listenedText = "[[device]]\nname = 'x'\ndriver = 'text'\nport = 'sim'\nread = [{ match = 'T={t}' }]\n"
	streamOfX    = "[[job]]\ndevice = 'x'\n"
	pollsOfX     = streamOfX + "schedule = '@every 1min'\n"
)

func (b *bench) kill() {
	b.started.Store(nil) // Close then leaves the store as a kill would
	b.stop()
}

func (b *bench) channel(device, name string) health.Channel {
	r := b.Report()
	_, channel := r.Channel(device, name)
	return channel
}

func (b *bench) inspect() (r health.Report) {
	b.t.Helper()
	b.read(func(reader *store.Reader) {
		stored := history.Of(reader)
		if err := office.AddStored(b.t.Context(), &r, stored, stored.Description()); err != nil {
			b.t.Fatal(err)
		}
	})
	return r
}

func TestADeadInstrumentStaysDeadUntilItAnswers(t *testing.T) {
	for name, c := range map[string]struct{ config, alarm string }{
		"polled text":                {askedText + pollsOfX, "x lost"},
		"text stream":                {listenedText + streamOfX, "x losing data"},
		"text stream with a timeout": {listenedText + "timeout = '20s'\n" + streamOfX, "x lost"},
		"polled meter":               {strings.Replace(uvDevice, "'uv'", "'x'", 1) + pollsOfX, "x lost"},
	} {
		for how, interrupt := range map[string]func(*bench){
			"restart": func(b *bench) { b.stop(); time.Sleep(time.Second); b.start("timezone = 'Asia/Kolkata'\n" + c.config) },
			"kill":    func(b *bench) { b.kill(); time.Sleep(time.Second); b.start(c.config) },
			"reload":  func(b *bench) { b.reload(strings.Replace(c.config, "port", "baud = 4800\nport", 1)) },
		} {
			t.Run(name+", "+how, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					b := newBench(t)
					b.start("timezone = 'Asia/Kolkata'\n" + c.config)
					time.Sleep(70 * time.Second)
					b.wires["x"].SetFaults(sim.Faults{Mute: true})
					time.Sleep(100 * time.Second)
					last := b.Report().Devices[0].Channels[0].ValueTime()
					interrupt(b)
					for range 70 {
						time.Sleep(time.Second)
						r := b.Report()
						if channel := r.Devices[0].Channels[0]; r.Healthy || len(r.Alarms) != 1 || r.Alarms[0].Name != c.alarm ||
							!r.Alarms[0].Since.Equal(last) || !channel.Late || !channel.ValueTime().Equal(last) {
							t.Fatalf("the last value was at %v, and the report is %+v", last, r)
						}
					}
					if stored := b.inspect(); stored.Healthy || len(stored.Alarms) != 1 {
						t.Errorf("the store tells %+v", stored)
					}
					b.expectEvents(daq.KindAlarm, "the last value is from 2026-03-01 "+last.Add(330*time.Minute).Format(time.TimeOnly)+" +05:30")
					b.wires["x"].SetFaults(sim.Faults{})
					time.Sleep(100 * time.Second)
					b.expectProblem("")
					b.expectEvents(daq.KindAlarm, "raised: "+c.alarm, "cleared: "+c.alarm)
				})
			})
		}
	}
}

func TestAStreamThatDiesWhileTheLoggerIsOffIsMissed(t *testing.T) {
	for _, dies := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(listenedText + streamOfX + "[[alarm]]\nchannel = 'x.t'\nsilent = '1m'")
			time.Sleep(time.Minute)
			b.stop()
			last := b.inspect().Devices[0].Channels[0].Time
			b.wires["x"].SetFaults(sim.Faults{Mute: dies})
			time.Sleep(24 * time.Hour)
			b.start(listenedText + streamOfX + "[[alarm]]\nchannel = 'x.t'\nsilent = '1m'")
			for second := range 90 {
				time.Sleep(time.Second)
				if r := b.Report(); !dies && !r.Healthy || dies && second > 10 && r.Healthy {
					t.Fatalf("dies: %v, and after %d s: %+v", dies, second, r)
				}
			}
			alarms := b.Report().Alarms
			if dies != (len(alarms) == 2) || slices.ContainsFunc(alarms, func(a health.Alarm) bool { return !a.Since.Equal(last) }) {
				t.Errorf("the last value was at %v, and the alarms are %+v", last, alarms)
			}
		})
	}
}

func TestASilenceWithoutAnAlarmOutlastsARestart(t *testing.T) {
	for _, end := range []func(*bench){(*bench).stop, (*bench).kill} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(listenedText + streamOfX)
			time.Sleep(time.Minute)
			b.wires["x"].SetFaults(sim.Faults{Mute: true})
			for i := 0; i < 60 && b.Report().Healthy; i++ {
				time.Sleep(time.Second)
			}
			end(b)
			b.expectEvents(daq.KindAlarm)
			b.start(listenedText + streamOfX)
			for range 20 {
				time.Sleep(time.Second / 2)
				b.expectProblem("nothing arrives any more for t")
			}
			b.wires["x"].SetFaults(sim.Faults{})
			time.Sleep(time.Minute)
			b.expectProblem("")
		})
	}
}

// gateway answers in the place of a Modbus instrument that is cut off.
type gateway struct {
	sim.Instrument
	cutOff  atomic.Bool
	replies []byte
}

func (g *gateway) Hear(now time.Time, data []byte) {
	if request, size := modbus.TCP.ParseRequest(data); size > 0 && g.cutOff.Load() {
		const noResponse = 11
		g.replies = modbussim.Frame(modbus.TCP, request.Transaction, []byte{request.Unit, byte(request.Table) | 0x80, noResponse})
	} else {
		g.Instrument.Hear(now, data)
	}
}

func (g *gateway) Speak(now time.Time, dst []byte) []byte {
	dst, g.replies = append(dst, g.replies...), nil
	return g.Instrument.Speak(now, dst)
}

func TestAGatewaysAnswerIsNotTheInstruments(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const config = "[[device]]\nname = 'x'\ndriver = 'modbus'\nport = 'sim'\nframing = 'tcp'\nregisters = [{ name = 't', holding = 0 }]\n" +
			streamOfX + "schedule = '@every 5s'"
		b := newBench(t)
		g := &gateway{Instrument: modbussim.ForDevice(b.parse(config).Devices[0].Settings)}
		b.wires["x"] = sim.NewWire(g)
		b.start(config)
		time.Sleep(time.Minute)
		b.wires["x"].SetFaults(sim.Faults{Mute: true})
		time.Sleep(time.Minute)
		g.cutOff.Store(true)
		b.wires["x"].SetFaults(sim.Faults{})
		for range 2 {
			time.Sleep(time.Minute)
			if status := b.channel("x", "t").Status; status != "error-11" {
				t.Errorf("the status is %q", status)
			}
			b.expectEvents(daq.KindAlarm, "raised: x lost")
			b.stop()
			b.start(config)
		}
		g.cutOff.Store(false)
		time.Sleep(time.Minute)
		b.expectProblem("")
		b.expectEvents(daq.KindAlarm, "raised: x lost", "cleared: x lost")
	})
}

func TestARestartTriesAFailingExportAgain(t *testing.T) {
	for _, mended := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			const config = uvPolls + "[[export]]\ndir = 'stick/out'\nschedule = '1 10 * * *'"
			b := newBench(t)
			b.start(config)
			obstacle := filepath.Join(b.dir, "stick")
			if err := os.WriteFile(obstacle, nil, 0o600); err != nil {
				t.Fatal(err)
			}
			time.Sleep(80 * time.Second)
			b.stop()
			want := []string{"raised: csv export"}
			if mended {
				want = append(want, "cleared: csv export")
				if err := os.Remove(obstacle); err != nil {
					t.Fatal(err)
				}
			}
			b.start(config)
			time.Sleep(20 * time.Second)
			if r := b.Report(); r.Healthy != mended {
				t.Errorf("mended: %v, and the problems are %q", mended, r.Problems)
			}
			b.expectEvents(daq.KindAlarm, want...)
		})
	}
}

func TestARunByHandShowsWhatIsStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start("[[device]]\nname = 'x'\ndriver = 'text'\nport = 'sim'\n" +
			"read = [{ send = 'A', match = 'A={a}', wait = '300ms' }, { send = 'B', match = 'B={b}' }]\n" +
			streamOfX + "schedule = '@yearly'\nrepeat = 2\n" +
			"[[channel]]\nname = 'sum'\ninput = 'x.b'\nwith = { a = 'x.a' }\nformula = 'x+a'\n" +
			"[[channel]]\nname = 'twice'\ninput = 'x.b_mean'\nformula = '2*x'\n")
		round, err := b.Measure(t.Context(), "x")
		if err != nil {
			t.Fatal(err)
		}
		shown := map[string][]daq.Time{}
		for _, row := range round.Rows {
			shown[row.Channel.Name] = append(shown[row.Channel.Name], daq.TimeOf(row.Channel.Time))
		}
		polls := b.samples("x", "a")
		both := []daq.Time{polls[0].Time, polls[1].Time}
		for name, want := range map[string][]daq.Time{"a": both, "b": both, "sum": both, "b_mean": both[1:], "twice": both[1:]} {
			if stored := b.samples("x", name); !slices.Equal(shown[name], want) || stored[len(stored)-1].Time != both[1] {
				t.Errorf("%s is shown at %v and stored as %v, want %v", name, shown[name], stored, want)
			}
		}
	})
}

func TestLastValuesOutlastARestartButNotTheirChannel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const hourly = uvDevice + "[[job]]\ndevice = 'uv'\nschedule = '@hourly'\n"
		const derived = "repeat = 3\n[[channel]]\nname = 'twice'\ninput = 'uv.irradiance'\nformula = '2*x'\n"
		b := newBench(t)
		b.start(hourly + derived)
		time.Sleep(61 * time.Minute)
		before := b.Report().Devices[0].Channels
		for _, late := range []bool{false, true} {
			b.stop()
			if stored := b.inspect(); !stored.Healthy || len(stored.Devices[0].Channels) != 5 {
				t.Errorf("the store tells %+v", stored)
			}
			time.Sleep(40 * time.Minute)
			b.start(hourly + derived)
			time.Sleep(time.Second)
			for _, want := range before {
				if got := b.channel("uv", want.Name); got.Value == nil || *got.Value != *want.Value || got.Time != want.Time || got.Unit != want.Unit || got.Late != late {
					t.Errorf("got %+v, want %+v and late: %v", got, want, late)
				}
			}
			b.expectProblem("")
		}
		b.reload(hourly)
		if channels := b.Report().Devices[0].Channels; len(before) != 5 || len(channels) != 1 {
			t.Errorf("%+v became %+v", before, channels)
		}
	})
}

func TestAFailedRunOutlastsARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const bursts = listenedText + streamOfX + "schedule = '0 11 * * *'\nduration = '10s'"
		b := newBench(t)
		b.start(bursts)
		b.wires["x"].SetFaults(sim.Faults{Mute: true})
		time.Sleep(90 * time.Minute)
		b.stop()
		b.start(bursts)
		time.Sleep(40 * time.Minute)
		b.expectProblem(`job "x" gave no full result`)
	})
}

func TestTheNextRunIsNeverPast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(listenedText + pollsOfX)
		b.wires["x"].SetFaults(sim.Faults{Mute: true}) // so the first run never ends
		time.Sleep(200 * time.Second)
		if next := b.Report().Jobs[0].Next.Format(time.TimeOnly); next != "10:04:00" {
			t.Errorf("the next run is at %s", next)
		}
	})
}

func TestEachHighPeakRaisesAnAlarmThatEndsWithItsLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(listenedText + streamOfX + "[[trigger]]\nname = 'truck'\nchannel = 'x.t'\nabove = 50\nmax_length = '20s'\n" +
			"[[alarm]]\nname = 'heavy'\nchannel = 'x.truck_peak'\nabove = 80\nhold = '1m'")
		b.wires["x"].SetFaults(sim.Faults{Mute: true})
		b.send(0, 10)
		b.send(90, 90)
		time.Sleep(2 * time.Second)
		b.expectEvents(daq.KindAlarm, "raised: heavy")
		b.send(0, 40)
		b.send(95, 2)
		b.send(0, 40)
		b.expectEvents(daq.KindAlarm, "raised: heavy", "cleared: heavy: x.t is calm again", "raised: heavy: x.truck_peak is 95", "cleared: heavy")
	})
}
