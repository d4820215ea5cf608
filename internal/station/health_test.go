package station

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/store"
)

// expectProblem checks that the station has just one problem, or with "" none.
func (b *bench) expectProblem(part string) {
	b.t.Helper()
	r := b.Report()
	if r.Healthy != (part == "") || len(r.Problems) > 1 || !strings.Contains(strings.Join(r.Problems, ""), part) {
		b.t.Errorf("at %s: problems %q, want %q", r.Time.Format(time.TimeOnly), r.Problems, part)
	}
}

func TestAStreamThatKeepsLosingSamplesIsUnhealthy(t *testing.T) {
	for _, soundFor := range []time.Duration{0, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(strainStream)
			time.Sleep(soundFor)
			b.wires["strain"].SetFaults(sim.Faults{Loss: 0.5})
			time.Sleep(30 * time.Second)
			for range 60 {
				if time.Sleep(time.Second); b.Report().Healthy {
					t.Fatalf("healthy with %+v", b.Report().Devices)
				}
			}
			if alarms := b.events(daq.KindAlarm); len(alarms) == 0 || !strings.HasPrefix(alarms[0].Detail, "raised: strain los") {
				t.Errorf("alarms: %v", alarms)
			}
			b.wires["strain"].SetFaults(sim.Faults{})
			time.Sleep(70 * time.Second)
			if b.expectProblem(""); len(b.Report().Alarms) > 0 {
				t.Errorf("afterwards: %v", b.Report().Alarms)
			}
		})
	}
}

func TestOneOutageRaisesOneAlarm(t *testing.T) {
	for outage := 40 * time.Second; outage < 45*time.Second; outage += 700 * time.Millisecond {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(strainStream)
			time.Sleep(12 * time.Second)
			b.wires["strain"].SetFaults(sim.Faults{Mute: true})
			time.Sleep(outage)
			b.wires["strain"].SetFaults(sim.Faults{})
			time.Sleep(10 * time.Second)
			b.expectProblem("")
			time.Sleep(10 * time.Second)
			b.stop()
			b.expectEvents(daq.KindAlarm, "raised: strain lost", "cleared: strain lost")
		})
	}
}

func TestRareLossesAreNoProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		for range 60 {
			time.Sleep(2 * time.Second)
			b.pipeline.Sink("strain").Gap(time.Now(), 2, "noise")
			b.expectProblem("")
		}
	})
}

// scripted is a driver whose polls take a while and give a status.
type scripted struct {
	acquire.Driver
	poll func() daq.Status
}

func (s scripted) Poll(_ context.Context, _ *acquire.Port, sink acquire.Sink) error {
	status := s.poll()
	sink.Reading(acquire.Reading{Channel: "irradiance", Time: time.Now(), Value: 1, Status: status})
	return nil
}

func TestPollsAreJudgedByTheirResults(t *testing.T) {
	for name, c := range map[string]struct {
		poll           func(n int) daq.Status
		problem, alarm string
	}{
		"sound":       {func(int) daq.Status { return daq.OK }, "", ""},
		"one outage":  {func(n int) daq.Status { return daq.Status(min(n/28, 1)^1) * daq.Checksum }, "", "raised: uv losing data"},
		"only errors": {func(int) daq.Status { return daq.InstrumentError(7) }, "uv: nothing but errors for irradiance (error-7)", "raised: uv losing data"},
		"every other": {func(n int) daq.Status { return daq.Status(n%2) * daq.Checksum }, `job "uv" gave no full result in 10 of its last 20`, "raised: job uv failing"},
		"too slow":    {func(int) daq.Status { time.Sleep(14 * time.Second); return daq.OK }, `job "uv" gave no full result`, "raised: job uv failing"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b, n := newBench(t), 0
				b.edit = func(config *config.Config) {
					config.Devices[0].Driver = scripted{config.Devices[0].Driver, func() daq.Status { n++; return c.poll(n) }}
				}
				b.start(uvPolls)
				time.Sleep(305 * time.Second)
				b.expectProblem(c.problem)
				b.stop()
				if c.alarm == "" {
					b.expectEvents(daq.KindAlarm)
				} else {
					b.expectEvents(daq.KindAlarm, c.alarm)
				}
			})
		})
	}
}

// A text device without a timeout waits for its next line for ever.
func TestARunThatNeverEndsIsUnhealthy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start("[[device]]\nname = 'mast'\ndriver = 'text'\nport = 'sim'\nread = [{ match = 'T={t}' }]\n[[job]]\ndevice = 'mast'\nschedule = '@every 10s'")
		time.Sleep(65 * time.Second)
		b.expectProblem("")
		b.wires["mast"].SetFaults(sim.Faults{Mute: true})
		time.Sleep(2 * time.Minute)
		b.expectProblem(`job "mast" has a run that does not end`)
		b.wires["mast"].SetFaults(sim.Faults{})
		time.Sleep(2 * time.Minute)
		b.expectProblem("")
		b.stop()
		b.expectEvents(daq.KindAlarm, "raised: job mast failing", "cleared: job mast failing")
	})
}

func TestAFailedLastExportIsNotTakenForDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(uvPolls + "[[export]]\nschedule = '@every 1m'\nlast = '2026-03-01 10:02'\ndir = 'stick'")
		time.Sleep(90 * time.Second)
		if err := os.RemoveAll(filepath.Join(b.dir, "stick")); err != nil {
			t.Fatal(err)
		}
		time.Sleep(10 * time.Minute)
		b.expectProblem("stick is failing")
		b.stop()
		b.expectEvents(daq.KindAlarm, "raised: csv export")
	})
}

func TestAFailedExportStaysAProblemOverARestartUntilARunSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const config = uvPolls + "[[export]]\nschedule = '@every 1m'\ndir = 'stick'"
		b := newBench(t)
		stick := filepath.Join(b.dir, "stick")
		b.start(config)
		time.Sleep(70 * time.Second)
		away := os.Rename(stick, stick+".away")
		time.Sleep(time.Minute)
		b.stop()
		b.start(config)
		time.Sleep(30 * time.Second)
		b.expectProblem("stick")
		b.expectEvents(daq.KindAlarm, "raised: csv export")
		if err := errors.Join(away, os.Rename(stick+".away", stick)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(30 * time.Second)
		b.expectProblem("")
		b.expectEvents(daq.KindAlarm, "raised: csv export", "cleared: csv export")
	})
}

// hung is a service that nothing can stop, like an export on a dead disk.
type hung chan struct{}

func (h hung) Run(context.Context)     { <-h }
func (h hung) Describe(*health.Report) {}

func TestAHungServiceHoldsUpNeitherReloadNorStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const export = "[[export]]\nschedule = '@every 10s'\ndir = 'share'\n"
		b, stuck := newBench(t), make(hung)
		defer close(stuck)
		b.edit = func(c *config.Config) {
			c.Services[0].New = func(service.Host) (service.Service, error) { return stuck, nil }
		}
		b.start(strainStream + export)
		b.edit = nil
		time.Sleep(5 * time.Second)

		began := time.Now()
		b.reload(strings.Replace(strainStream, "rate", "timeout = '2s'\nrate", 1) + export + "timezone = 'UTC'")
		if took := time.Since(began); took > time.Second {
			t.Errorf("the reload took %v", took)
		}
		time.Sleep(70 * time.Second)
		b.expectProblem("share is failing: it has hung for 1m1")

		began = time.Now()
		b.stop()
		if took, stored := time.Since(began), len(b.samples("strain", "bridge")); took > 2*time.Second || stored < 7300 {
			t.Errorf("the stop took %v and left %d samples", took, stored)
		}
		b.expectEvents(daq.KindAlarm, "raised: csv export")
		b.expectEvents(daq.KindStop, "daq test")
	})
}

func TestRetentionWaitsForAnExportUntilItsLastRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(uvPolls + "[[export]]\nschedule = '@every 1m'\nlast = '2026-03-01 10:02'\ndir = 'x'")
		for _, waits := range []bool{true, false} {
			time.Sleep(93 * time.Second)
			b.changing.Lock()
			waiting := slices.Contains(b.consumers, "export csv x")
			b.changing.Unlock()
			if backlog := exporter.StatesIn(b.Report())[0].Backlog; waiting != waits || (backlog > 0) != waits {
				t.Errorf("at %v: retention waits: %v, for %d samples", time.Now(), waiting, backlog)
			}
		}
	})
}

func TestTheForecastCountsExportsOnTheStoresDisk(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		options        store.Options
		exported, want float64 // want 0: never full
	}{
		{store.Options{}, 0, 90},
		{store.Options{}, 80, 10},
		{store.Options{MaxSize: 200}, 0, 0},
		{store.Options{Keep: 5 * day}, 0, 0},
		{store.Options{MaxSize: 5000}, 0, 90},
		{store.Options{MaxSize: 200}, 20, 40},
		{store.Options{Keep: 5 * day}, 20, 45},
	} {
		stats := store.Stats{Bytes: 100, FreeBytes: 1000, MinFree: 100, BytesPerDay: 10}
		got := describeStore(&config.Config{Store: c.options}, stats, c.exported).DaysLeft
		if (got == nil) != (c.want == 0) || got != nil && *got != c.want {
			t.Errorf("%+v gives %v", c, got)
		}
	}
}
