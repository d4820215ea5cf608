package station

import (
	"bytes"
	"context"
	"encoding/pem"
	"errors"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/store"
)

func TestAReloadRestartsOnlyWhatHasChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + uvPolls)
		for _, text := range []string{
			strainStream + strings.ReplaceAll(uvPolls, "10s", "1s"),
			uvDevice + strainStream + "[store]\nflush = '2s'\n[[alarm]]\nchannel = 'strain.bridge'\nabove = -1",
			strainStream,
		} {
			time.Sleep(10500 * time.Millisecond)
			if err := b.Reload(b.parse(text)); err != nil {
				t.Fatal(err)
			}
		}
		if err := b.Reload(b.parse(uvPolls + "[store]\npath = 'elsewhere'")); err == nil {
			t.Error("a new store path was accepted")
		}
		time.Sleep(10 * time.Second)
		b.stop()

		b.expectUnbroken(b.samples("strain", "bridge"), 41*time.Second)
		b.expectEvents(daq.KindGap)
		b.expectEvents(daq.KindMissedRun)
		if polls := len(b.samples("uv", "irradiance")); polls < 11 || polls > 12 {
			t.Errorf("%d polls, want one at 10 s and then one a second for 10.5 s", polls)
		}
		if len(b.events(daq.KindConnected)) != 2 || len(b.events(daq.KindAlarm)) == 0 {
			t.Errorf("events: %v, %v", b.events(daq.KindConnected), b.events(daq.KindAlarm))
		}
	})
}

func TestAChangedScaleAppliesFromTheReloadOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		time.Sleep(5 * time.Second)
		if err := b.Reload(b.parse(strainDevice + "rated_output = 2\nrated_load = 100\nunit = 'kg'\n[[job]]\ndevice = 'strain'")); err != nil {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Second)
		b.stop()
		b.read(func(reader *store.Reader) {
			series, err := reader.Series(store.Query{})
			if err != nil || len(series) != 2 || series[0].Unit != "kg" || series[1].Unit != "mV/V" || series[1].Last >= series[0].First {
				t.Errorf("got %+v", series)
			}
		})
	})
}

func (b *bench) reload(text string) {
	b.t.Helper()
	if err := b.Reload(b.parse(text)); err != nil {
		b.t.Fatal(err)
	}
}

func TestNoChangeOutsideItsDeviceInterruptsAStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		renamed := b.parse(strainStream)
		renamed.Station = "moved"
		time.Sleep(5 * time.Second)
		b.reload("timezone = 'Asia/Tokyo'\n" + strainStream)
		time.Sleep(5 * time.Second)
		b.reload(strainStream + "name = 'load'")
		time.Sleep(5 * time.Second)
		if err := b.Reload(renamed); err != nil {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Second)
		b.stop()

		b.expectUnbroken(b.samples("strain", "bridge"), 19*time.Second)
		b.read(func(reader *store.Reader) {
			if series, err := reader.Series(store.Query{}); err != nil || len(series) != 2 || series[0].Station != "moved" || series[0].Samples < 490 {
				t.Errorf("got %+v", series)
			}
		})
	})
}

func TestWhatARestartedDeviceLosesIsAGapAndItsCountersGoOn(t *testing.T) {
	changed := strings.Replace(strainStream, "rate", "timeout = '2s'\nrate", 1)
	for _, outage := range []time.Duration{0, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(strainStream)
			time.Sleep(5 * time.Second)
			if outage > 0 { // which the second of two reloads mends
				b.wires["strain"].SetFaults(sim.Faults{Mute: true})
				time.Sleep(outage / 2)
				b.reload(strings.Replace(changed, "2s", "3s", 1))
				time.Sleep(outage / 2)
				b.wires["strain"].SetFaults(sim.Faults{})
			}
			b.reload(changed)
			time.Sleep(10 * time.Second)
			counters := b.Report().Devices[0]
			b.stop()

			b.expectEvents(daq.KindGap, "a reload restarted the device")
			samples := b.samples("strain", "bridge")
			missing := int64(samples[len(samples)-1].Time-samples[0].Time)/10_000 + 1 - int64(len(samples))
			if counters.Lost == 0 || max(counters.Lost-missing, missing-counters.Lost) > 3 || counters.Samples < int64(len(samples))-10 {
				t.Errorf("%d stored and %d missing, but counted %+v", len(samples), missing, counters)
			}
		})
	}
}

func TestJobsThatTheConfigPausedHaveMissedNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream)
		for _, text := range []string{strainDevice + "timeout = '2s'\n" + uvPolls, strainStream, strainStream + uvPolls} {
			time.Sleep(35 * time.Second)
			b.reload(text)
		}
		time.Sleep(5 * time.Second)
		b.stop()
		b.expectEvents(daq.KindGap)
		b.expectEvents(daq.KindMissedRun)
	})
}

func TestARunByHandDoesNotHoldUpAReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + "schedule = '@daily'\nduration = '10m'")
		measured := make(chan error)
		go func() {
			_, err := b.Measure(t.Context(), "strain")
			measured <- err
		}()
		time.Sleep(5 * time.Second)
		began := time.Now()
		b.reload(strainDevice + uvPolls)
		if err := <-measured; !errors.Is(err, context.Canceled) || time.Since(began) > 10*time.Second {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
	})
}

func TestARefusedConfigShowsUntilOneIsLoaded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(uvPolls)
		b.RefuseReload(errors.New("daq.toml:3: a typo"))
		if r := b.Report(); !r.Healthy || len(r.Alarms) != 1 || r.Alarms[0].Detail != "daq.toml:3: a typo" {
			t.Errorf("after the refusal: %+v", r)
		}
		b.reload(uvPolls)
		if alarms := b.Report().Alarms; len(alarms) > 0 {
			t.Errorf("afterwards: %v", alarms)
		}
	})
}

func TestANewCertificateUnderTheOldNameTakesEffect(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		const text = uvPolls + "[influxdb]\nurl = 'https://127.0.0.1:1'\nbucket = 'b'\nca_file = 'ca.pem'"
		trust := func(copies int) {
			if err := os.WriteFile(filepath.Join(b.dir, "ca.pem"), bytes.Repeat(certificate, copies), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		trust(1)
		b.open(text)
		for copies, wantKept := range map[int]bool{1: true, 2: false} {
			trust(copies)
			old := b.parts.Load()
			if fresh, err := b.assemble(b.parse(text), old); err != nil || (fresh.services[0] == old.services[0]) != wantKept {
				t.Errorf("with %d certificates: kept %v, %v", copies, !wantKept, err)
			}
		}
	})
}
