package influx

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/internal/testkit/deadline"
)

func TestPointsTurnedDownWithoutAReasonWaitAndHoldUpNothing(t *testing.T) {
	t.Parallel()
	for name, answer := range map[string]rule{"500": answering(500, "internal error"), "201": answering(201, "")} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testPostponing(t, answer)
		})
	}
}

func testPostponing(t *testing.T, answer rule) {
	bad := containing("load")
	server := newFake(t, refusing(bad, answer))
	s := newStation(t, Config{URL: server.URL})
	for second := range 3 {
		start := march.Add(time.Duration(second) * 10 * time.Second)
		s.add(stream("#load", start, 7000), stream("strain", start, 7000))
		must(t, s.try())
	}
	server.holds(t, s.lines, bad)
	s.restart()
	if _, err := s.Once(t.Context()); err == nil || !strings.Contains(err.Error(), "are kept") {
		t.Errorf("Once does not say what is left: %v", err)
	}
	if status, events := s.Status(), s.events(daq.KindSync); status.Backlog < 21_000 || status.Refused > 0 || !strings.Contains(events[0].Detail, "keeps trying") {
		t.Errorf("%+v, events %v", status, events)
	}
	for ctx := deadline.Context(t); ctx.Err() == nil && s.Status().Refusal == "" && !s.tasks.Tasks[0].pauses.AtLongest(); {
		_, _ = s.inTurn(t.Context(), func() (outcome, error) { return s.sendTask(t.Context(), true) }) // it fails as Once did
	}
	if refusal := s.Status().Refusal; !strings.Contains(refusal, "load: write to") {
		t.Errorf("the refusal is %q", refusal)
	}

	server.set(nil)
	s.restart() // ends the pause
	s.run()
	eventually(t, "the postponed points are sent", func() bool { return s.Status().Backlog == 0 })
	server.holds(t, s.lines, nil)
}

func TestAServerThatFailsAtRandomGetsEverything(t *testing.T) {
	t.Parallel()
	var requests atomic.Uint64
	server := newFake(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
		return rand.New(rand.NewPCG(1, requests.Add(1))).IntN(3) == 0 && answering(500, "timeout")(w, r, body)
	})
	s := newStation(t, Config{URL: server.URL})
	for second := range 60 {
		start := march.Add(time.Duration(second) * time.Second)
		s.add(stream("load", start, 20), stream("strain", start, 20))
		_ = s.try() // some tries are outages
	}
	server.set(nil)
	_, err := s.Once(t.Context())
	must(t, err)
	server.holds(t, s.lines, nil)
}

// crossing returns a trigger's range as it is stored.
func crossing(trigger string, start time.Time, length time.Duration) *daq.Block {
	return &daq.Block{
		Series:  daq.Series{Station: "pier", Device: "strain", Channel: trigger + "_duration", Unit: "s"},
		Samples: []daq.Sample{{Time: daq.TimeOf(start), Value: length.Seconds()}},
	}
}

func withTriggers(url string, budget int64) Config {
	return Config{
		URL: url, Downsample: map[string]time.Duration{"strain": time.Second, "load": time.Second},
		Triggers: []string{"truck", "bus"}, TriggerBudget: budget,
		Results: map[string][]string{"strain": {"truck_duration", "bus_duration"}},
	}
}

// fullRate returns the lines of single samples of streams among requests.
func fullRate(requests []string) []string {
	lines := slices.Collect(strings.Lines(strings.Join(requests, "")))
	return slices.DeleteFunc(lines, containing("window=", "_duration"))
}

func TestTriggersAreSentOnceAtTheFullRate(t *testing.T) {
	t.Parallel()
	at := func(millis int) time.Time { return march.Add(time.Duration(millis) * time.Millisecond) }
	for _, interruption := range []string{"none", "outage", "restart"} {
		server := newFake(t, nil)
		s := newStation(t, withTriggers(server.URL, 0))
		s.add(stream("strain", march, 20_000), stream("load", march, 5000))
		must(t, s.try()) // the cursor passes the time before the trigger
		if interruption == "outage" {
			server.set(answering(503, ""))
		}
		s.add(crossing("truck", at(2000), 9*time.Second), crossing("rain", at(0), time.Minute))
		s.add(crossing("bus", at(10_000), 3*time.Second))
		if _, err := s.sendChunk(t.Context(), backlog.Newest, true); err != nil {
			server.take()
			server.set(nil)
		}
		if interruption == "restart" {
			s.restart()
		}
		_, err := s.Once(t.Context())
		must(t, err)
		s.add(stream("load", at(5000), 10_000)) // late
		_, err = s.Once(t.Context())
		must(t, err)

		want := slices.DeleteFunc(fullRate(s.lines), func(text string) bool {
			return point(text).time() < daq.TimeOf(at(2000)) || point(text).time() > daq.TimeOf(at(13_000))
		})
		requests := server.take()
		got := fullRate(requests)
		slices.Sort(got)
		slices.Sort(want)
		// The late samples bring those of the same times with them.
		if !slices.Equal(slices.Compact(slices.Clone(got)), want) || len(got) > len(want)+8001 {
			t.Errorf("%s: %d lines at the full rate, want %d", interruption, len(got), len(want))
		}
		if sent := strings.Join(requests, ""); !strings.Contains(sent, "truck_duration,station=pier,unit=s value=9 ") {
			t.Errorf("%s: the trigger's own result is not sent as it is", interruption)
		}

		_, err = s.Resend(t.Context(), daq.TimeOf(at(12_000)), 0)
		if got := len(fullRate(server.take())); err != nil || got != 2002 {
			t.Errorf("%s: %d sent again: %v", interruption, got, err)
		}
	}
}

func TestEachDaysTriggersKeepToTheBudget(t *testing.T) {
	t.Parallel()
	const budget = 200_000
	server := newFake(t, nil)
	s := newStation(t, withTriggers(server.URL, budget))
	spent := map[int]int{}
	for i := range 6 {
		day := i / 3
		start := march.AddDate(0, 0, day).Add(time.Duration(i) * time.Minute)
		s.add(stream("strain", start, 2000), crossing("truck", start, 2*time.Second))
		_, err := s.Once(t.Context())
		must(t, err)
		requests := server.take()
		spent[day] += len(strings.Join(fullRate(requests), ""))
		if windows := strings.Count(strings.Join(requests, ""), "window="); windows != 2 {
			t.Errorf("crossing %d came with %d windows", i, windows)
		}
		s.restart()
	}
	for day, bytes := range spent {
		if bytes > budget || bytes < budget*95/100 {
			t.Errorf("day %d cost %d bytes", day, bytes)
		}
	}
	if events := s.events(daq.KindSync); len(events) != 2 || !strings.Contains(events[0].Detail, "trigger_budget") {
		t.Errorf("events %v", events)
	}
}

func TestMoreTriggersThanTheListHoldsAreAllSent(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, withTriggers(server.URL, 0))
	s.store.Append(stream("strain", march, 10*(maxTasks+20)))
	for i := range maxTasks + 20 {
		s.store.Append(crossing("truck", march.Add(time.Duration(10*i)*time.Millisecond), time.Millisecond))
	}
	must(t, s.store.Flush())
	must(t, s.try())
	s.restart()
	_, err := s.Once(t.Context())
	if got := len(fullRate(server.take())); err != nil || got != 2*(maxTasks+20) {
		t.Errorf("%d lines: %v", got, err)
	}
}

func TestAnIdleSyncSetsNoTimer(t *testing.T) {
	t.Parallel()
	s := newStation(t, Config{URL: newFake(t, nil).URL, Downsample: map[string]time.Duration{"strain": century}})
	s.add(stream("load", march, 10))
	must(t, s.try())
	if due := s.nextDue(t.Context()); !due.IsZero() {
		t.Errorf("it would wake at %v", due)
	}
	s.add(stream("strain", march, 10))
	must(t, s.try())
	if due := s.nextDue(t.Context()); !due.Equal(time.Unix(0, 0).Add(century + backlog.Slack)) {
		t.Errorf("with a window that is filling, it would wake at %v", due)
	}
}
