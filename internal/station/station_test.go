package station

import (
	"bytes"
	"context"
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
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

func TestOneDevicesFaultShowsInTheHealthAndDisturbsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + strings.ReplaceAll(strainStream, "strain", "other"))
		time.Sleep(5 * time.Second)
		if report := b.Report(); !report.Healthy || report.Devices[0].Rate < 99.9 || report.Devices[0].Rate > 100.2 {
			t.Errorf("at first: %+v", report)
		}
		b.wires["other"].SetFaults(sim.Faults{Mute: true})
		time.Sleep(15 * time.Second)
		if report := b.Report(); report.Healthy || !strings.HasPrefix(report.Problems[0], "other: ") || b.Stalled() != nil {
			t.Errorf("15 s into the fault: %v, %v", report.Problems, b.Stalled())
		}
		b.wires["other"].SetFaults(sim.Faults{})
		time.Sleep(10 * time.Second)
		report := b.Report()
		if other := report.Devices[1]; !report.Healthy || other.Samples+other.Lost < report.Devices[0].Samples-5 {
			t.Errorf("afterwards: %+v", report)
		}
		b.stop()
		b.expectUnbroken(b.samples("strain", "bridge"), 29*time.Second)
	})
}

// tongueTied is an amplifier that answers, but whose stream never arrives.
type tongueTied struct{ *gsv3sim.Amplifier }

func (a tongueTied) Speak(now time.Time, dst []byte) []byte {
	if sent := a.Amplifier.Speak(now, dst); !a.Streaming() {
		return sent
	}
	return dst
}

func TestAnInstrumentThatAnswersButDoesNotStreamIsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.wires["strain"] = sim.NewWire(tongueTied{gsv3sim.New(gsv3sim.Options{})})
		b.start(strainStream)
		time.Sleep(15 * time.Second)
		for range 120 {
			if time.Sleep(500 * time.Millisecond); b.Report().Healthy {
				t.Fatal("healthy without a stream")
			}
		}
		b.stop()
		b.expectEvents(daq.KindAlarm, "raised: strain lost")
		if n := len(b.events(daq.KindConnected)); n < 5 {
			t.Errorf("it connected only %d times", n)
		}
	})
}

func TestAKillCouldTakeNoMoreThanTheFlushAndThreeTenthsOfASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strings.Replace(strainStream, "rate = 100", "rate = 1220", 1))
		time.Sleep(2 * time.Second)
		for range 200 {
			time.Sleep(37 * time.Millisecond)
			b.read(func(reader *store.Reader) {
				if behind := time.Since(reader.Stats().Newest.UTC()); behind > 1300*time.Millisecond {
					t.Fatalf("the disk is %v behind", behind)
				}
			})
		}
	})
}

func TestRunsMissedThroughDowntimeAreAnEventAndCatchUpMakesUpOne(t *testing.T) {
	for keys, want := range map[string]int{"": 2, "catch_up = true": 3} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(uvPolls + keys)
			time.Sleep(25 * time.Second)
			b.stop()
			time.Sleep(time.Minute)
			b.start(uvPolls + keys)
			time.Sleep(3 * time.Second)
			b.stop()
			b.expectEvents(daq.KindMissedRun, "runs from 2026-03-01T10:00:30Z to ")
			if got := len(b.samples("uv", "irradiance")); got != want {
				t.Errorf("with %q: %d polls, want %d", keys, got, want)
			}
		})
	}
}

func TestADurationStreamsThatLongAndStopsTheInstrumentInBetween(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + "schedule = '@every 1m'\nduration = '5s'")
		time.Sleep(150 * time.Second)
		conn, _ := b.wires["strain"].Dial(t.Context())
		if n, _ := conn.Read(make([]byte, 3), time.Second); n > 0 {
			t.Error("the instrument streams between runs")
		}
		b.stop()
		b.expectEvents(daq.KindGap)
		samples := b.samples("strain", "bridge")
		if len(samples) < 998 || len(samples) > 1006 || !strings.HasPrefix(samples[0].Time.String(), "2026-03-01T10:01:00.") {
			t.Errorf("%d samples, from %v", len(samples), samples[0].Time)
		}
	})
}

func TestAnUncleanStopIsRecordedWithWhatItCost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		time.Sleep(5 * time.Second)
		b.started.Store(nil) // Close then leaves the store as a kill would
		b.stop()
		time.Sleep(time.Minute)
		for range 2 {
			b.start(strainStream)
			time.Sleep(5 * time.Second)
			b.stop()
		}
		b.expectEvents(daq.KindUncleanStop, "the newest stored sample is from 2026-03-01T10:00:0")
		if gaps := b.events(daq.KindGap); len(gaps) != 1 || gaps[0].Lost < 6000 || gaps[0].Lost > 6100 {
			t.Errorf("gaps: %v", gaps)
		}
	})
}

func TestASwappedInstrumentShows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		for _, serial := range []string{"111", "111", "222"} {
			sensor := plcdsim.New(1)
			sensor.Fields["SerialNr"] = serial
			b.wires["uv"] = sim.NewWire(sensor)
			b.start(uvPolls)
			time.Sleep(3 * time.Second)
			b.stop()
		}
		b.expectEvents(daq.KindConnected, "111", "111", "222")
		b.expectEvents(daq.KindInstrument, "the identity has changed")
	})
}

func TestAFloodOfGapsIsMergedWithoutLosingCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.open(strainStream)
		for range 6000 {
			b.parts.Load().devices["strain"].sink.Gap(time.Now(), 3, "noise")
			time.Sleep(10 * time.Millisecond)
		}
		b.stop()
		gaps, lost := b.events(daq.KindGap), int64(0)
		for _, gap := range gaps {
			lost += gap.Lost
		}
		if len(gaps) > 214 || lost != 18000 {
			t.Errorf("%d events account for %d samples", len(gaps), lost)
		}
	})
}

func TestAnExportToAMissingFolderIsReportedAndCaughtUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		stick := filepath.Join(b.dir, "stick")
		b.start(uvPolls + "[[export]]\nschedule = '5 * * * * *'\ndir = 'stick'")
		time.Sleep(70 * time.Second)
		if err := os.Rename(stick, stick+".pulled"); err != nil {
			t.Fatal(err)
		}
		time.Sleep(2 * time.Minute)
		if report := b.Report(); report.Healthy || exporter.StatesIn(report)[0].Backlog < 12 {
			t.Errorf("without the stick: %+v", report)
		}
		if err := os.Rename(stick+".pulled", stick); err != nil {
			t.Fatal(err)
		}
		time.Sleep(57 * time.Second)
		b.stop()

		b.expectEvents(daq.KindExport, "fails", "has caught up")
		files, _ := filepath.Glob(filepath.Join(stick, "date=2026-03-01", "*.csv"))
		rows := 0
		for _, file := range files {
			text, _ := os.ReadFile(file)
			rows += bytes.Count(text, []byte(",irradiance,"))
		}
		if rows != 24 {
			t.Errorf("%d rows in %v, want 24", rows, files)
		}
	})
}

func TestTheFirstRunWaitsForAnInstrumentThatIsSlowToWake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, instrument := newBench(t), gsisim.New(1, 152.081)
		instrument.AutoOff, instrument.StartUp = true, 4*time.Second
		b.wires["edm"] = sim.NewWire(instrument)
		for range 2 {
			b.open(`device = [{ name = "edm", driver = "gsi", port = "sim", address = 1 }]
				job = [{ device = "edm", schedule = "@daily" }]`)
			if round, err := b.Measure(t.Context(), "edm"); err != nil || !round.OK {
				t.Errorf("%+v, %v", round, err)
			}
			b.stop()
			time.Sleep(time.Hour) // it switches itself off
		}
		b.expectEvents(daq.KindDisconnected)
	})
}

func TestARoundByHandReadsWeatherFromADeviceWithoutAJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.open(`device = [
			{ name = "meteo", driver = "gmh", port = "sim", channels = { temperature = 2 } },
			{ name = "edm", driver = "gsi", port = "sim" }]
			[[job]]
			device = "edm"
			schedule = "@daily"
			repeat = 3
			atmosphere = { temperature = "meteo.temperature", pressure = 1000 }
			reference = 152.08`)
		round, err := b.Measure(t.Context(), "edm")
		hasWeather := slices.ContainsFunc(round.Rows, func(r control.Row) bool { return r.Device == "meteo" })
		if err != nil || !round.OK || !hasWeather {
			t.Fatalf("%+v, %v", round, err)
		}
		displacement := b.samples("edm", "displacement")
		if len(displacement) != 1 || displacement[0].Value < 0.001 || displacement[0].Value > 0.004 || len(b.samples("edm", "slope_distance")) != 3 {
			t.Errorf("stored %v", displacement)
		}
	})
}

// hangNewPorts makes the ports of later reloads hang in a way that nothing can cancel.
func (b *bench) hangNewPorts() (release func()) {
	hung := make(chan struct{})
	b.env.dialer = func(*config.Device) dialFunc {
		return func(context.Context) (acquire.Conn, error) {
			<-hung
			return nil, os.ErrNotExist
		}
	}
	return func() { close(hung) }
}

func TestAStopThatHangsCommitsAllTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seldom = "[store]\nflush = '10m'\n"
		b := newBench(t)
		b.start(seldom + strainStream)
		release := b.hangNewPorts()
		b.reload(seldom + strainStream + uvPolls)
		time.Sleep(time.Minute)
		defer release()
		began := time.Now()
		b.stop()
		if n := len(b.samples("strain", "bridge")); n < 5900 || time.Since(began) >= 5*time.Second {
			t.Errorf("%d samples are stored, after %v", n, time.Since(began))
		}
	})
}

func TestTheWatchdogSeesAHungDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(uvPolls)
		release := b.hangNewPorts()
		stalledWithin := func(d time.Duration) bool {
			for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(15 * time.Second) {
				if b.Stalled() != nil {
					return true
				}
			}
			return false
		}
		if stalledWithin(5 * time.Minute) {
			t.Errorf("a sound station: %v", b.Stalled())
		}
		if err := b.Reload(b.parse(uvPolls + strainStream)); err != nil {
			t.Fatal(err)
		}
		if !stalledWithin(2 * time.Minute) {
			t.Error("the hung driver went unnoticed")
		}
		release()
	})
}

func TestACaptureStaysWithinItsSize(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainDevice + "capture = 'raw/strain.bin'\ncapture_size = '4kB'\n[[job]]\ndevice = 'strain'")
		time.Sleep(time.Minute)
		b.stop()
		newer, _ := os.ReadFile(filepath.Join(b.dir, "raw/strain.bin"))
		older, _ := os.ReadFile(filepath.Join(b.dir, "raw/strain.bin.1"))
		if total := len(older) + len(newer); total < 1500 || total > 4000 || bytes.Count(older, []byte{0xA5}) < len(older)/3 {
			t.Errorf("%d and %d bytes", len(older), len(newer))
		}
	})
}

func TestARunReachesTheStoreWithoutAllocating(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.open(strainStream + "[[alarm]]\nchannel = 'strain.bridge'\nabove = 1e6")
		sink := b.parts.Load().devices["strain"].sink
		run := acquire.Run{Channel: "bridge", Start: time.Now(), Period: 819200, Scale: daq.NewScale(0, 1, -9, 9), Counts: make([]int32, 20)}
		allocations := testing.AllocsPerRun(1000, func() {
			sink.Run(run)
			run.Start = run.Start.Add(20 * run.Period)
		})
		if allocations > 0 {
			t.Errorf("%v allocations per read", allocations)
		}
	})
}
