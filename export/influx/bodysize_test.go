package influx

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq/internal/history/backlog"
)

func TestOnlyASlowServerGetsLargeBodies(t *testing.T) {
	for name, c := range map[string]struct {
		delay       time.Duration
		bytesASec   float64
		least, most int
	}{
		"a quick server":       {time.Millisecond, 50e6, usualBody, usualBody},
		"one answer a second":  {time.Second, 100e6, maxBody, maxBody},
		"a thin link":          {300 * time.Millisecond, 50e3, usualBody, usualBody},
		"a link of some speed": {50 * time.Millisecond, 400e3, usualBody, 5 * 400e3},
	} {
		size := bodySize{timeout: defaultTimeout}
		size.set(maxBody, usualBody)
		size.learn(usualBody, time.Second) // one slow answer is no pattern
		for i := range 50 {
			size.learn(size.limit(), c.delay+time.Duration(float64(size.limit())/c.bytesASec*1e9))
			if size.limit() > c.most || i > 1 && size.limit() < c.least {
				t.Fatalf("%s: request %d has %d bytes", name, i, size.limit())
			}
		}
		for range 4 {
			size.learn(1000, time.Millisecond)
		}
		if size.limit() != usualBody {
			t.Errorf("%s: %d bytes once answers are quick", name, size.limit())
		}
	}
}

func TestLargeBodiesThatFailAreSentInPartsAtOnce(t *testing.T) {
	t.Parallel()
	hangUp := func(http.ResponseWriter, *http.Request, string) bool { panic(http.ErrAbortHandler) }
	for name, answer := range map[string]rule{"none": nil, "413": answering(413, ""), "500": answering(500, ""), "hanging up": hangUp} {
		server := newFake(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
			return answer != nil && len(body) > usualBody && answer(w, r, body)
		})
		s := newStation(t, Config{URL: server.URL})
		s.add(stream("strain", march, 20_000))
		s.chunkSize = backlog.MaxChunk
		s.sender.set(maxBody, 2*usualBody)
		must(t, s.try())
		server.holds(t, s.lines, nil)
		if requests := server.take(); len(requests) > 7 || !slices.ContainsFunc(requests, func(body string) bool { return len(body) > usualBody }) {
			t.Errorf("%s: %d requests, or none was large", name, len(requests))
		}
	}
}
