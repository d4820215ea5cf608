package influxsync

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

// judged returns the report of a station that has had so many samples, and a sync in that state.
func (j *judge) judged(samples int64, s *State) health.Report {
	r := health.Report{
		Running: true, Store: health.Store{Flush: time.Second},
		Devices: []health.Device{{Name: "strain", State: health.Connected, Samples: samples}},
	}
	j.observe(s, &r)
	r.Checks = j.checks(s)
	new(health.Judge).Judge(&r)
	return r
}

func TestOnlyProgressEndsAStuckSync(t *testing.T) {
	for _, c := range []struct {
		before, now State
		want        health.Verdict
	}{
		{State{Backlog: 7, Sent: 5}, State{Backlog: 7, Sent: 5, Fault: "401"}, health.Bad},
		{State{Backlog: 7}, State{Backlog: 7}, health.Bad},               // as after a restart
		{State{Backlog: 7}, State{Backlog: 6, Fault: "401"}, health.Bad}, // retention
		{State{Backlog: 7}, State{Backlog: 8, Sent: 1}, health.Good},
		{State{}, State{}, health.Good},
	} {
		var j judge
		j.judged(0, &c.before)
		got := j.checks(&c.now)[0]
		if got.Name != "sync stuck" || got.Verdict != c.want || c.want == health.Bad && (got.After != 10*time.Minute || !strings.HasSuffix(got.Detail, c.now.Fault)) {
			t.Errorf("%+v gives %+v", c, got)
		}
	}
}

func TestTheSyncIsJudgedByWhetherItKeepsUp(t *testing.T) {
	const rate = 1000 // samples a second
	for name, c := range map[string]struct {
		window     time.Duration
		backlog    func(second int64) int64
		behindFrom int64 // seconds; 0: never
	}{
		"level":           {0, func(int64) int64 { return 900 }, 0},
		"slow answers":    {0, func(s int64) int64 { return s % 7 * rate }, 0},
		"long windows":    {10 * time.Minute, func(s int64) int64 { return s % 600 * rate }, 0},
		"a large import":  {0, func(s int64) int64 { return min(s/100, 1) * (1e7 - s*rate) }, 0},
		"catching up":     {0, func(s int64) int64 { return 1e7 - s*rate }, 0},
		"a thin link":     {0, func(s int64) int64 { return s * rate / 4 }, 70},
		"no answer":       {0, func(s int64) int64 { return s * rate }, 70},
		"growing by fits": {0, func(s int64) int64 { return s*rate/2 + s%10*rate }, 70},
	} {
		synctest.Test(t, func(t *testing.T) {
			j := judge{backlog: service.Trend{Window: c.window}}
			for second := int64(0); second < 3600; second += 5 {
				r := j.judged(second*rate, &State{Backlog: c.backlog(second), Sent: second*rate - c.backlog(second)})
				behind := strings.Contains(strings.Join(r.Problems, ""), "sends less than arrives")
				if behind == r.Healthy || c.behindFrom == 0 && behind || c.behindFrom > 0 && second >= c.behindFrom && !behind {
					t.Fatalf("%s, after %d s: %q", name, second, r.Problems)
				}
				time.Sleep(health.ObserveEvery)
			}
		})
	}
}

func TestRefusalsCountOnceTheyKeepComing(t *testing.T) {
	for _, c := range []struct {
		every time.Duration
		times int
		shows bool
	}{{time.Second, 100, true}, {time.Hour, 5, true}, {time.Minute, 2, false}, {3 * time.Hour, 4, false}} {
		synctest.Test(t, func(t *testing.T) {
			var j judge
			var last time.Time
			healthyAfter := func(pause time.Duration) bool {
				time.Sleep(pause)
				return j.judged(0, &State{Sent: 1, lastRefusal: last, refusal: "uv: 400"}).Healthy
			}
			for i := range c.times {
				last = time.Now()
				if want := !c.shows || i < 2; healthyAfter(0) != want || healthyAfter(c.every) != want {
					t.Fatalf("%+v: at refusal %d, healthy is not %v", c, i, want)
				}
			}
			if !healthyAfter(c.every + 3*health.ObserveEvery) {
				t.Errorf("%+v: the problem outlasts its cause", c)
			}
		})
	}
}

type notes map[string]string

func (n notes) Note(key string) string    { return n[key] }
func (n notes) SetNote(key, value string) { n[key] = value }

func TestARestartDoesNotEndHourlyRefusals(t *testing.T) {
	for _, goOn := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			stored := notes{}
			run := func(refuses bool) (firstGood time.Duration) {
				j, state := &judge{}, State{Sent: 1}
				j.resume(stored)
				for minute := range 200 {
					if time.Sleep(time.Minute); refuses && minute%60 == 50 {
						state.lastRefusal = time.Now()
					}
					j.judged(0, &state)
					if j.checks(&state)[2].Verdict == health.Good && firstGood == 0 {
						firstGood = time.Duration(minute+1) * time.Minute
					}
					j.save(&state, stored)
				}
				return firstGood
			}
			run(true)
			if good := run(goOn); goOn && good != 0 || !goOn && (good < 3*time.Hour || stored[paceKey] != "") {
				t.Errorf("refusals go on: %v, but the check is good after %v, with the notes %v", goOn, good, stored)
			}
		})
	}
}
