package station

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/instrument/sim"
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
		send := func(value float64, seconds int) {
			for range seconds {
				time.Sleep(time.Second)
				b.pipeline.Sink("x").Reading(acquire.Reading{Channel: "t", Time: time.Now(), Value: value})
			}
		}
		send(0, 10)
		send(90, 90)
		time.Sleep(2 * time.Second)
		b.expectEvents(daq.KindAlarm, "raised: heavy")
		send(0, 40)
		send(95, 2)
		send(0, 40)
		b.expectEvents(daq.KindAlarm, "raised: heavy", "cleared: heavy: x.t is calm again", "raised: heavy: x.truck_peak is 95", "cleared: heavy")
	})
}
