package alarm

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
)

func TestErrorsDoNotEndASilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := watching(t, Rule{Silent: time.Hour}).run()
		time.Sleep(50 * time.Minute)
		r.poll(1, daq.OK)
		time.Sleep(59 * time.Minute)
		r.poll(0, daq.Timeout)
		r.expect()
		time.Sleep(2 * time.Minute)
		r.poll(0, daq.Checksum)
		r.expect("raised: strain.bridge silent for 1h: strain.bridge has had no value for 1h")
		r.stream(1)
		r.expect("cleared")
	})
}

func TestASilenceAddsUpOverRestartsButNotWhileStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := withRules(Rule{Silent: time.Hour})
		r := newRig(t, config).run()
		time.Sleep(40 * time.Minute)
		r.restart(config)
		r.Monitor = nil // it is switched off
		time.Sleep(24 * time.Hour)
		r.restart(config).run()
		time.Sleep(19 * time.Minute)
		r.expect()
		time.Sleep(2 * time.Minute)
		r.expect("raised")
	})
}

func TestARestartNeitherRepeatsNorForgets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := withRules(Rule{Name: "load", Above: new(50.0), Hysteresis: 5, Silent: time.Minute})
		r := newRig(t, config).run()
		r.stream(60)
		time.Sleep(2 * time.Minute)
		r.expect("raised: load: ", "raised: load silent: ")
		before := r.Raised()

		r.stop()
		r.Monitor = nil // a power cut, so no Save
		r.restart(config).run()
		time.Sleep(2 * time.Minute)
		r.expect()
		if after := r.Raised(); !slices.Equal(after, before) {
			t.Errorf("raised were %v, and are %v", before, after)
		}
		r.stream(60, 48)
		r.expect("cleared: load silent")
		r.restart(withRules())
		r.expect("cleared: load: it is no longer in the config")
	})
}

func TestAReloadKeepsTheStateOfUnchangedRules(t *testing.T) {
	held := Rule{Name: "held", Above: new(50.0), Hold: 3 * period}
	r := watching(t, held, Rule{Name: "moved", Above: new(50.0)}, Rule{Above: new(50.0)}, Rule{Above: new(50.0), Hysteresis: 1})
	r.stream(60, 60, 60)
	r.expect("raised: moved", "raised: strain.bridge above 50: ", "raised: strain.bridge above 50 #2: ")

	held.Above = new(50.0) // the same limit at another address
	r.Reconfigure(withRules(held, Rule{Name: "moved", Above: new(70.0)}, Rule{Above: new(50.0)}))
	r.expect("cleared: strain.bridge above 50 #2: it is no longer in the config")
	r.stream(60, 60)
	r.expect("raised: held", "cleared: moved")
}

func TestReloadsAmidSamplesLeaveNoStrayAlarm(t *testing.T) {
	r := watching(t).run()
	var streams sync.WaitGroup
	for range 4 {
		streams.Go(func() {
			for i := range 2000 {
				r.poll(float64(i%2*100), daq.OK)
			}
		})
	}
	for range 200 {
		r.Reconfigure(withRules(Rule{Above: new(50.0)}))
		r.Raised()
		r.Reconfigure(withRules())
	}
	streams.Wait()
	r.stop()
	r.expectRaised()
	r.expect(slices.Repeat([]string{"raised", "cleared"}, len(r.events)/2)...)
}

func TestBuiltInAlarms(t *testing.T) {
	device := func(state health.State) health.Report {
		return health.Report{Devices: []health.Device{{Name: "edm", State: state, Fault: "no such\x00port" + strings.Repeat("!", 1e5)}}}
	}
	days := func(left float64) health.Report { return health.Report{Store: health.Store{DaysLeft: &left}} }
	export := func(backlog int64, fault string) health.Report {
		return health.Report{Exports: []health.Export{{Dir: "usb", Format: "csv", Backlog: backlog, Fault: fault}, {Dir: "usb", Format: "parquet"}}}
	}
	hanging := health.Report{Store: health.Store{Waiting: 9, Committed: time.Unix(1, 0)}}

	for _, c := range []struct {
		want                 string
		grace                time.Duration
		bad, restarted, good health.Report
	}{
		{"edm lost: edm is disconnected: no such port", deviceGrace, device(health.Disconnected), device(health.Connecting), device(health.Connected)},
		{"edm lost", deviceGrace, device(health.Disconnected), device(health.Disconnected), health.Report{}},
		{
			"sync stuck: InfluxDB has taken nothing for 10m, and 7 samples wait on disk: 401", syncGrace,
			health.Report{Sync: &health.Sync{Backlog: 7, Sent: 5, Fault: "401"}},
			health.Report{Sync: &health.Sync{Backlog: 7}},
			health.Report{Sync: &health.Sync{Backlog: 6, Sent: 1}},
		},
		{"disk filling: the disk has room for 6.5 more days", fillingGrace, days(6.5), health.Report{}, days(11)},
		{"disk filling", fillingGrace, days(6.5), days(8), days(11)},
		{"disk failing: samples are not being stored: EIO", writeGrace, health.Report{Store: health.Store{Fault: "EIO"}}, hanging, health.Report{}},
		{"disk failing: the disk has taken no commit", commitGrace, hanging, hanging, health.Report{}},
		{"csv export to usb failing: gone", 0, export(9, "gone"), export(9, ""), export(2, "")},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := watching(t).run()
			r.reports(c.bad)
			time.Sleep(c.grace)
			r.expect()
			time.Sleep(3 * reportEvery)
			r.expect("raised: " + c.want)

			r.restart(Config{}).reports(c.restarted)
			r.run()
			time.Sleep(5 * time.Minute)
			r.expect()
			r.reports(c.good)
			time.Sleep(2 * time.Minute)
			r.expect("cleared")
		})
	}
}

func TestABriefDisconnectionRaisesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := watching(t).run()
		for _, state := range slices.Repeat([]health.State{health.Disconnected, health.Connected}, 10) {
			r.reports(health.Report{Devices: []health.Device{{Name: "edm", State: state}}})
			time.Sleep(deviceGrace - reportEvery)
		}
		r.expect()
	})
}
