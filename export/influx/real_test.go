package influx

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/influxtest"
)

// counting returns the address of a proxy that counts the requests to a server.
func counting(t *testing.T, server *influxtest.Server) (string, *atomic.Int64) {
	target, err := url.Parse(server.URL)
	must(t, err)
	var requests atomic.Int64
	proxy := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		requests.Add(1)
		r.SetURL(target)
	}})
	t.Cleanup(proxy.Close)
	return proxy.URL, &requests
}

func postTo(t testing.TB, server *influxtest.Server, body string) {
	response, err := (&http.Client{Timeout: deadline.Limit}).Post(server.URL+"/api/v2/write?bucket=daq", "text/plain", strings.NewReader(body))
	must(t, err)
	answer, _ := io.ReadAll(response.Body)
	must(t, response.Body.Close())
	if response.StatusCode != http.StatusNoContent {
		t.Fatalf("%s: %s", response.Status, answer)
	}
}

func TestSamplesArriveAsStored(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL, Gzip: new(true)})
	strain := stream("strain", march, 9000)
	strain.Period, strain.Counts[5] = 819200, 65535
	odd := &daq.Block{
		Series: daq.Series{Station: `north "pier"`, Device: "a b,c=d", Channel: "x=1, y", Unit: "°C\nstray value=1\\"},
		Samples: []daq.Sample{
			{Time: daq.TimeOf(march), Value: 152.081},
			{Time: daq.TimeOf(march) + 1, Status: daq.InstrumentError(255)},
		},
	}
	s.add(strain, odd)
	s.once(9002)

	points := server.Points("strain")
	if len(points) != strain.Len() {
		t.Fatalf("%d points", len(points))
	}
	for i, point := range points {
		want := strain.At(i)
		if point.Nanos != 1000*int64(want.Time) || point.Fields["value"] != want.Value || (point.Status == "clipped") != (i == 5) {
			t.Fatalf("%+v arrived as %+v", want, point)
		}
	}
	points = server.Points(odd.Device)
	tags := map[string]string{"station": odd.Station, "channel": odd.Channel, "unit": "°C\uFFFDstray value=1\uFFFD"}
	if len(points) != 2 || !maps.Equal(points[0].Tags, tags) || points[0].Fields["value"] != 152.081 ||
		len(points[1].Fields) != 0 || points[1].Status != "error-255" {
		t.Errorf("got %+v", points)
	}

	s.restart()
	s.once(0)
	s.add(stream("strain", march, 10)) // the clock went back
	s.once(10)
	if n := server.Count("strain"); n != 9010 {
		t.Errorf("%d points after a clock step", n)
	}
}

func TestRunOutlastsAnOutageAndResendRefillsTheServer(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL})
	s.run()
	s.add(stream("strain", march, 1000))
	eventually(t, "the first commit is sent", func() bool { return s.Status().Sent == 1000 })

	server.Stop()
	s.add(stream("strain", march.Add(time.Second), 2000))
	eventually(t, "the sync fails", func() bool { return s.Status().Fault != nil })
	if status := s.Status(); status.Backlog != 2000 || status.FailingSince.IsZero() || status.Delivered.IsZero() {
		t.Errorf("in the outage: %+v", status)
	}
	server.Restart()
	eventually(t, "the sync recovers", func() bool { status := s.Status(); return status.Fault == nil && status.Backlog == 0 })
	if n, events := server.Count("strain"), s.events(daq.KindSync); n != 3000 || len(events) != 2 {
		t.Errorf("%d points, events %v", n, events)
	}

	server.Exec("DROP MEASUREMENT strain")
	from := daq.TimeOf(march.Add(500 * time.Millisecond))
	sent, err := s.Resend(t.Context(), from, from+1e6)
	if points := server.Points("strain"); err != nil || sent != 1000 || len(points) != 1000 || points[0].Nanos != 1000*int64(from) {
		t.Errorf("sent %d again, the server has %d: %v", sent, len(points), err)
	}
}

func TestAMissingDatabaseKeepsEverything(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL, Bucket: "other"})
	s.add(stream("strain", march, 10))
	if sent, err := s.Once(t.Context()); sent != 0 || err == nil || !strings.Contains(err.Error(), "database not found") {
		t.Fatalf("sent %d: %v", sent, err)
	}
	server.Exec("CREATE DATABASE other")
	s.once(10)
}

func TestABacklogPastRetentionTakesFewRequests(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	server.Exec("ALTER RETENTION POLICY autogen ON daq DURATION 1d SHARD DURATION 1h")
	address, requests := counting(t, server)
	s := newStation(t, Config{URL: address})
	old := time.Now().AddDate(0, 0, -3)
	s.add(stream("strain", old, 20_000), stream("load", old, 20_000))
	s.once(0)
	if refused, events := s.Status().Refused, s.events(daq.KindRefused); refused != 40_000 || requests.Load() > 10 || len(events) == 0 {
		t.Errorf("%d refused in %d requests, events %v", refused, requests.Load(), events)
	}

	s.add(stream("strain", old.Add(time.Hour), 2000), stream("strain", time.Now(), 1000))
	s.once(1000)
	if n := server.Count("strain"); n != 1000 || requests.Load() > 100 {
		t.Errorf("%d points after %d requests", n, requests.Load())
	}
}

func TestATypeConflictCostsOnlyItsOwnDevice(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	postTo(t, server, "load value=\"text\" 1772359200000000000\n")
	address, requests := counting(t, server)
	s := newStation(t, Config{URL: address})
	// The first chunk has nothing that the server takes.
	s.add(stream("load", march, firstChunk+1000), stream("strain", march.Add(time.Minute), 1000))
	s.once(1000)
	events := s.events(daq.KindRefused)
	if len(events) == 0 || events[0].Device != "load" || !strings.Contains(events[0].Detail, "field type conflict") {
		t.Errorf("events %v", events)
	}
	if n, status := server.Count("strain"), s.Status(); n != 1000 || status.Refused != firstChunk+1000 || requests.Load() > 30 {
		t.Errorf("%d points after %d requests, %+v", n, requests.Load(), status)
	}
}

func TestWindowsEndUpWhole(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"strain": time.Second}})
	all := stream("strain", march, 40_000)
	part := func(from, to int) *daq.Block { return new(all.Slice(from, to)) }
	s.add(part(0, 1300), stream("load", march, 7))
	s.once(2 + 7)
	s.add(part(1300, 1700))
	s.once(1)
	s.restart()
	s.add(part(2500, 40_000))
	_, err := s.Once(t.Context())
	must(t, err)
	s.restart()
	s.add(part(1700, 2500)) // late
	s.once(2)

	check := func(want int) {
		t.Helper()
		points := server.Points("strain")
		for i, point := range points {
			fields := point.Fields
			if point.Nanos != march.Add(time.Duration(i)*time.Second).UnixNano() || point.Tags["window"] != "1s" || len(fields) != 4 ||
				fields["count"] != 1000 || fields["min"] != 0 || fields["max"] != 9.99 || fields["mean"] < 4.995-1e-9 || fields["mean"] > 4.995+1e-9 {
				t.Fatalf("window %d is %+v", i, point)
			}
		}
		if len(points) != want {
			t.Fatalf("%d windows, want %d", len(points), want)
		}
	}
	check(40)
	server.Exec("DROP MEASUREMENT strain")
	if sent, err := s.Resend(t.Context(), 0, daq.TimeOf(march)+2_100_000); sent != 3+7 || err != nil {
		t.Fatalf("sent %d again: %v", sent, err)
	}
	check(3)
	if sent, err := s.Resend(t.Context(), daq.TimeOf(march)+500_000, daq.TimeOf(march)+2_100_000); sent != 3+1600 || err != nil {
		t.Fatalf("sent %d of a stretch at the full rate: %v", sent, err)
	}
}
