package alarm

import (
	"reflect"
	"slices"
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
		if after := r.Raised(); !reflect.DeepEqual(after, before) {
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
	r.expect(slices.Repeat([]string{"raised", "cleared"}, (len(r.Events())-r.taken)/2)...)
}

func TestAnAcknowledgementLastsUntilTheNextRaising(t *testing.T) {
	config := withRules(Rule{Name: "overload", Above: new(50.0)})
	r := newRig(t, config)
	r.stream(51)
	for _, name := range []string{"overload", "overload", "other"} {
		if err := r.Acknowledge(name); (err == nil) != (name == "overload") {
			t.Errorf("%s: got %v", name, err)
		}
	}
	r.expect("raised", "acknowledged: overload")

	r.Monitor = nil // a power cut, so no Save
	if raised := r.restart(config).Raised(); len(raised) != 1 || raised[0].Acknowledged.IsZero() {
		t.Errorf("after a restart: %v", raised)
	}
	r.stream(1)
	if r.Acknowledge("overload") == nil {
		t.Error("a cleared alarm was acknowledged")
	}
	if r.stream(51); !r.Raised()[0].Acknowledged.IsZero() {
		t.Error("a new raising is acknowledged already")
	}
}

func TestLimitsFollowTheConfig(t *testing.T) {
	r := watching(t, Rule{Below: new(1.0)})
	r.Reconfigure(withRules(Rule{Silent: time.Hour}, Rule{Name: "band", Above: new(5.0), Below: new(-5.0)}))
	want := []health.Limit{{Alarm: "band", Level: "alarm", Device: "strain", Channel: "bridge", Above: new(5.0), Below: new(-5.0)}}
	if got := r.Limits(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestARuleDescribesItself(t *testing.T) {
	for want, rule := range map[string]Rule{
		"strain.bridge above 5 m":                                            {Name: "named", Above: new(5.0)},
		"strain.bridge silent for 6h":                                        {Silent: 6 * time.Hour},
		"strain.bridge below -1 m, or silent for 1m":                         {Below: new(-1.0), Silent: time.Minute},
		"strain.bridge outside 1 to 5 m for 10s (until it is back by 0.5 m)": {Above: new(5.0), Below: new(1.0), Hold: 10 * time.Second, Hysteresis: 0.5},
	} {
		if got := withRules(rule).Rules[0].Describe("m"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAlarmsSavedByTheFirstReleaseStayRaised(t *testing.T) {
	r := watching(t)
	r.Monitor = nil
	r.SetNote("alarm/state/0", `{"alarm":"strain.bridge above 50 for 1m","kind":"limit","device":"strain","channel":"bridge",`+
		`"raised":true,"since":"2026-03-01T10:00:00Z","detail":"strain.bridge is 51 kg, above 50 for 1m"}`+"\n")
	r.restart(withRules(Rule{Above: new(50.0), Hold: time.Minute}))
	if raised := r.Raised(); len(raised) != 1 || raised[0].Detail != "strain.bridge is 51 kg, above 50 for 1m" || raised[0].Value != nil {
		t.Errorf("got %v", raised)
	}
	r.stream(60, 1)
	r.expect("cleared: strain.bridge above 50 for 1m: strain.bridge is 1 kg, back within its limit; the extreme was 60 kg")
}
