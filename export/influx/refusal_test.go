package influx

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
)

func containing(parts ...string) func(string) bool {
	return func(text string) bool {
		return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
	}
}

func TestRefusedLinesAreIsolated(t *testing.T) {
	t.Parallel()
	before := func(d time.Duration) func(string) bool {
		return func(text string) bool { return point(text).time() < daq.TimeOf(march.Add(d)) }
	}
	invalid, expired := answering(400, "invalid"), answering(422, "data is outside of the retention period")
	for name, c := range map[string]struct {
		bad         func(string) bool
		answer      rule
		maxRequests int
	}{
		"a few lines":            {containing("value=1.23 "), invalid, 200},
		"the ends of the series": {containing("value=0 ", "value=9.99 "), invalid, 400},
		"one series":             {containing(`load\,\ west`), invalid, 20},
		"one field":              {containing("status="), invalid, 30},
		"the older half":         {before(700 * time.Millisecond), invalid, 300},
		"part is past retention": {before(700 * time.Millisecond), expired, 50},
		"a conflict as 500":      {containing(`load\,\ west`), answering(500, `{"message":"cannot write: field type conflict"}`, "Location", "/"), 20},
		"a partial write as 201": {containing("value=1.23 "), answering(201, `{"line":2,"message":"errors encountered on line(s)"}`), 200},
		"partly expired, as 413": {before(700 * time.Millisecond), answering(413, ""), 400},
		"expired, as 403":        {before(time.Hour), answering(403, "data in table x is outside of the retention period"), 2},
		"all is past retention":  {before(time.Hour), expired, 2},
	} {
		server := newFake(t, refusing(c.bad, c.answer))
		s := newStation(t, Config{URL: server.URL})
		strain := stream("strain", march, 1000)
		for i := 3; i < 1000; i += 7 {
			strain.Counts[i] = 0 // clipped
		}
		s.add(strain, stream("load, west", march, 1000))
		good := len(slices.DeleteFunc(slices.Clone(s.lines), c.bad))
		s.once(good)
		server.holds(t, s.lines, c.bad)
		if requests, told := len(server.take()), toldRefused(t, s); requests > c.maxRequests || told != 2000-good || s.Status().Refused != int64(told) {
			t.Errorf("%s: %d requests, events tell of %d of %d, %+v", name, requests, told, 2000-good, s.Status())
		}
		if forAge := strings.Contains(name, "retention") || strings.HasPrefix(name, "expired"); s.Status().LastRefusal.IsZero() != forAge {
			t.Errorf("%s: %+v", name, s.Status())
		}
	}
}

func TestExpiredPointsAnsweredWith413TakeFewRequests(t *testing.T) {
	t.Parallel()
	fresh := march.Add(time.Hour)
	isExpired := func(text string) bool { return point(text).time() < daq.TimeOf(fresh) }
	server := newFake(t, refusing(isExpired, answering(413, "")))
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, firstChunk))
	s.add(stream("strain", fresh, 7000))
	s.once(7000)
	server.holds(t, s.lines, isExpired)
	if requests := len(server.take()); requests > 40 || s.sender.limit() != usualBody {
		t.Errorf("%d requests, and bodies of %d bytes", requests, s.sender.limit())
	}
}

func TestGoodLinesAmongBadOnesCountAsSentIfTheServerSaysHowManyItDropped(t *testing.T) {
	t.Parallel()
	for _, reason := range []string{
		"field type conflict dropped=%d", "points beyond retention policy or outside permissible write window dropped=%d",
		"field type conflict dropped=%d for database: daq for retention policy: autogen",
	} {
		server := newFake(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
			dropped := strings.Count(body, "\n") - strings.Count(body, "value=5 ")
			return dropped > 0 && answering(400, "partial write: "+fmt.Sprintf(reason, dropped))(w, r, body)
		})
		s := newStation(t, Config{URL: server.URL})
		s.add(stream("load, west", march, 501))
		s.once(1)
		s.add(stream("strain", march, 1000))
		s.once(1)
		for _, event := range s.events(daq.KindRefused) {
			if strings.Contains(event.Detail, "may be good") {
				t.Errorf("in doubt without need: %s", event.Detail)
			}
		}
		if told, requests := toldRefused(t, s), len(server.take()); told != 1499 || requests > 60 {
			t.Errorf("%s: %d told as refused, in %d requests", reason, told, requests)
		}
	}
}

func TestARefusalSaysIfItRestsOnAFewOfItsLines(t *testing.T) {
	t.Parallel()
	for n, inDoubt := range map[int]bool{fewProbes: false, fewProbes + 1: true} {
		server := newFake(t, refusing(containing("strain"), answering(400, "invalid")))
		s := newStation(t, Config{URL: server.URL})
		s.add(stream("strain", march, n), stream("load", march, 1))
		s.once(1)
		if events := s.events(daq.KindRefused); len(events) != 1 || strings.Contains(events[0].Detail, "may be good") != inDoubt {
			t.Errorf("%d lines: %v", n, events)
		}
	}
}

func toldRefused(t *testing.T, s *station) (total int) {
	for _, event := range s.events(daq.KindRefused) {
		var points int
		_, err := fmt.Sscanf(event.Detail, "InfluxDB refused %d points", &points)
		must(t, err)
		if total += points; !slices.Contains([]string{"strain", "load, west"}, event.Device) {
			t.Errorf("an event of the device %q", event.Device)
		}
	}
	return total
}

func TestAPoisonedSeriesCostsLittleAndCanRecover(t *testing.T) {
	t.Parallel()
	const commits = 2 * wait.Burst
	bad := containing("strain")
	server := newFake(t, refusing(bad, answering(400, "schema")))
	s := newStation(t, Config{URL: server.URL})
	commit := func(second int) {
		start := march.Add(time.Duration(second) * time.Second)
		s.add(stream("a", start, 50), stream("strain", start, 50), stream("z", start, 50))
		must(t, s.try())
	}
	for second := range commits {
		commit(second)
		if requests := len(server.take()); second > 0 && requests > 2+fewProbes {
			t.Fatalf("commit %d took %d requests", second, requests)
		}
	}
	server.holds(t, s.lines, bad)
	if events := s.events(daq.KindRefused); len(events) != wait.Burst {
		t.Errorf("%d events", len(events))
	}

	server.set(nil)
	commit(commits)
	server.take()
	commit(commits + 1)
	s.once(0)
	if requests, told := len(server.take()), toldRefused(t, s); requests != 1 || told != 50*commits || s.Status().Sent != 100*commits+300 {
		t.Errorf("after the cure: %d requests, %d told, %+v", requests, told, s.Status())
	}
}

func TestAServerThatStopsWhileLinesAreSiftedRefusesNothing(t *testing.T) {
	t.Parallel()
	for _, accepted := range [][]int64{{}, {2}, {2, 4}} {
		server := newFake(t, nil)
		s := newStation(t, Config{URL: server.URL})
		s.add(stream("strain", march, 10))
		s.once(10)
		var requests atomic.Int64
		server.set(func(w http.ResponseWriter, r *http.Request, body string) bool {
			return !slices.Contains(accepted, requests.Add(1)) && answering(400, "stopping")(w, r, body)
		})
		s.add(stream("strain", march.Add(time.Second), 100), stream("load", march, 100))
		if err := s.try(); err == nil || s.Status().Refused != 0 || s.Status().Backlog != 200 {
			t.Errorf("with requests %v accepted: %v, %+v", accepted, err, s.Status())
		}
	}
}

func TestOneStray400RefusesNothing(t *testing.T) {
	t.Parallel()
	var requests atomic.Int64
	server := newFake(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
		return requests.Add(1) == 1 && answering(400, "hiccup")(w, r, body)
	})
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, 1))
	s.once(1)
}

func TestBatchesShrinkAfter413AndGrowBack(t *testing.T) {
	t.Parallel()
	server := newFake(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
		return len(body) > 6000 && answering(413, "")(w, r, body)
	})
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, 3000))
	s.once(3000)
	if requests := len(server.take()); requests > 100 {
		t.Errorf("%d requests", requests)
	}
	server.set(nil)
	s.add(stream("load", march, 8000))
	s.once(8000)
	server.holds(t, s.lines, nil)
	if !slices.ContainsFunc(server.take(), func(body string) bool { return len(body) > 12000 }) {
		t.Error("bodies stay small")
	}
}
