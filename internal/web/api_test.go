package web

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
)

const bridgeHistory = "/api/history?device=strain&channel=bridge&"

func TestHealthAndStatus(t *testing.T) {
	s := newStation(t)
	s.expect("/healthz", http.StatusOK, "ok\n")
	s.report.Healthy, s.report.Problems = false, []string{"edm: gone", "the disk is full"}
	s.expect("/healthz", http.StatusServiceUnavailable, "edm: gone\nthe disk is full\n")
	s.expect("/api/status", http.StatusOK, `"station":"pier"`, `"healthy":false,"problems":["edm: gone",`)
}

func TestAnEnvelopeKeepsPeaksAndGaps(t *testing.T) {
	s := newStation(t)
	counts := slices.Repeat([]int32{1}, 4000)
	counts[2345] = 900
	s.stream(0, counts)
	s.stream(6*time.Second, slices.Repeat([]int32{-2, 3}, 2000))
	s.expect(bridgeHistory+tenSeconds+"&slices=5", http.StatusOK, `{"device":"strain","channel":"bridge","unit":"kg",`+
		`"from":"2026-03-01T10:00:00.000000Z","to":"2026-03-01T10:00:10.000000Z",`+
		`"envelope":{"min":[1,1,null,-2,-2],"max":[1,900,null,3,3],"count":[2000,2000,0,2000,2000]}}`)
	s.expect(bridgeHistory+"from=2026-03-01T10:00:02.344Z&to=2026-03-01T10:00:02.346Z&slices=1", http.StatusOK,
		`"samples":{"time_us":[1772359202344000,1772359202345000],"value":[1,900],"status":["ok","ok"]}}`)
	s.expect("/api/series", http.StatusOK, `{"series":[{"station":"pier","device":"strain","channel":"bridge","unit":"kg",`+
		`"first":"2026-03-01T10:00:00.000000Z","last":"2026-03-01T10:00:09.999000Z","samples":8000}]}`)
	s.expect("/api/series?from=2026-03-02", http.StatusOK, `{"series":[]}`)
}

func TestSamplesComeInTimeOrderWithTheirStatus(t *testing.T) {
	s := newStation(t)
	s.poll(bridge, 1, time.Second, 1.5, daq.OK)
	s.poll(bridge, 1, 3*time.Second, 0, daq.InstrumentError(255))
	s.poll(bridge, 2, 2*time.Second, 0, daq.TimeDoubtful)
	s.expect(bridgeHistory+tenSeconds, http.StatusOK, `"value":[1.5,0,null],"status":["ok","time-doubtful","error-255"]`)
	s.expect(bridgeHistory+"to=2026-03-01T11:00:02Z", http.StatusOK, `"value":[0,null]`)
	s.expect(bridgeHistory+"from=0001-01-01&to=9999-12-31&slices=1", http.StatusOK, `"max":[1.5],"count":[2]`)
	s.expect(bridgeHistory+"from=-1h", http.StatusOK, `"samples":{"time_us":[],"value":[],"status":[]}`)
}

func TestValuesOfTwoUnitsAreNeverMixed(t *testing.T) {
	s := newStation(t)
	bare := bridge
	bare.Unit = ""
	s.poll(bare, 1, time.Second, 0.2, daq.OK)
	s.poll(bridge, 1, 2*time.Second, 10, daq.OK)
	s.expect(bridgeHistory+tenSeconds, http.StatusBadRequest, "unit: missing")
	s.expect("/api/statistics?device=strain&channel=bridge&"+tenSeconds, http.StatusBadRequest, "unit: missing")
	s.expect("/api/statistics?device=strain&channel=bridge&unit=kg&"+tenSeconds, http.StatusOK, `"count":1,"mean":10,"sd":null`)
	s.expect(bridgeHistory+tenSeconds+"&unit=kg", http.StatusOK, `"value":[10]`)
	s.expect(bridgeHistory+tenSeconds+"&unit=", http.StatusOK, `"value":[0.2]`)
}

func TestTimeoutsFromBeforeTheUnitWasKnownNeedNoChoiceOfUnit(t *testing.T) {
	s := newStation(t)
	unknown := bridge
	unknown.Unit = ""
	s.poll(unknown, 1, time.Second, 0, daq.Timeout)
	s.poll(bridge, 1, 2*time.Second, 10, daq.OK)
	s.expect(bridgeHistory+tenSeconds, http.StatusOK, `"unit":"kg"`, `"value":[null,10],"status":["timeout","ok"]`)
}

func TestEventsComeLatestFirst(t *testing.T) {
	s := newStation(t)
	const day = 24 * time.Hour
	now := time.Now()
	for i, back := range []time.Duration{400 * day, 5 * day, 5 * time.Hour, 3 * time.Minute, 2 * time.Minute, -day} {
		s.Record(daq.Event{Time: daq.TimeOf(now.Add(-back)), Device: []string{"", "edm"}[i%2], Kind: daq.KindGap, Detail: strconv.Itoa(i)})
	}
	check(t, s.Flush())
	for query, want := range map[string]string{
		"": "543210", "limit=6": "543210", "limit=5": "54321+", "limit=2": "54+", "limit=1&to=-1h": "2+", "from=-1d&to=now": "432",
		"device=edm": "531", "device=&limit=2": "42+", "kind=gap&kind=stop&from=-1h": "543", "kind=stop": "",
		"text=GAP+EDM": "531", "text=4": "4", "kind=stop,gap&device=uv,edm": "531",
	} {
		list := decode[eventList](s, "/api/events?"+query)
		got := ""
		for _, e := range list.Events {
			got += e.Detail
		}
		if list.More {
			got += "+"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
}

func TestAWrongCallIsToldWhatToChange(t *testing.T) {
	s := newStation(t)
	s.stream(0, []int32{1})
	for target, want := range map[string]string{
		"/api/history?device=strain":                               "channel: missing",
		bridgeHistory + "slices=4001":                              "give 1 to 4000",
		bridgeHistory + "slices=0":                                 "give 1 to 4000",
		bridgeHistory + "from=Tuesday":                             "from: ",
		bridgeHistory + "form=-1h":                                 "form: no such parameter",
		"/api/events?limit=1e9":                                    "give 1 to 1000",
		"/api/series?from=now&to=-1h":                              "swap them",
		"/api/export?device=%zz":                                   "percent-encode",
		"/api/export?device=stain":                                 "choose from: strain",
		"/api/export?tz=Mars":                                      "unknown time zone",
		"/api/export?wide=very":                                    "true or false",
		"/api/export?excel&format=parquet":                         "dialects of CSV",
		"/api/period?from=01/02/2026":                              "from: ",
		"/api/triggers":                                            "name: missing",
		"/api/rainflow?device=strain&channel=bridge&gate=NaN":      "gate: ",
		"/api/rainflow?device=strain&channel=bridge&bin=-1":        "bin: ",
		"/api/rainflow?device=strain&channel=bridge":               "no values",
		"/api/spectrum?device=strain&channel=bridge&points=100":    "power of two",
		"/api/spectrum?device=strain&channel=bridge&" + tenSeconds: "too few",
		"/api/export?format=xls":                                   "xls",
		"/api/export?every=-1s":                                    "not a length of time",
		"/api/export?channels=pressure":                            "channels: no such parameter",
	} {
		if header := s.expect(target, http.StatusBadRequest, `{"error":"`, want).Header(); header.Get("Content-Disposition") != "" {
			t.Errorf("%s: the error would be saved as a file", target)
		}
	}
}

// slowDisk gives no reader until it is closed.
type slowDisk struct {
	control.Actions
	ready chan struct{}
}

func (slowDisk) Report() health.Report { return health.Report{Healthy: true} }

func (d slowDisk) History() (*history.Reader, error) {
	<-d.ready
	return nil, errors.New("the disk is gone")
}

func TestWorkIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := slowDisk{ready: make(chan struct{})}
		s := &station{t: t, handler: Handler(Config{}, disk, quiet)}
		for _, target := range slices.Concat(slices.Repeat([]string{"/api/series"}, maxQueries), slices.Repeat([]string{"/api/export"}, maxDownloads)) {
			go s.expect(target, http.StatusInternalServerError, "the disk is gone")
		}
		synctest.Wait()
		s.expect("/healthz", http.StatusOK)
		s.expect("/api/events", http.StatusServiceUnavailable, "try again")
		s.expect("/api/export", http.StatusServiceUnavailable, "try again")

		close(disk.ready)
		synctest.Wait()
		s.expect("/api/events", http.StatusInternalServerError)
		s.expect("/api/export", http.StatusInternalServerError)
	})
}

func TestMetrics(t *testing.T) {
	s := newStation(t)
	s.report.Devices = []health.Device{
		{Name: "a\"\\\n\xff", State: health.Connected, Rate: 1220.7, Channels: []health.Channel{
			{Name: "bridge", Unit: "kg", Time: start.Add(819 * time.Microsecond), Value: new(-1.5)}, {Name: "failed", Time: start},
		}},
		{Name: "edm", State: health.Disconnected, Samples: 3164000000},
	}
	s.report.Alarms = []health.Alarm{{Name: "twin"}, {Name: "twin"}}
	s.report.Store.DaysLeft = new(2.0)
	s.report.Metrics.Add("sync_backlog_samples", "", 7)
	s.report.Metrics.AddTime("sync_delivery_time_seconds", "", time.Time{})
	const odd = `device="a\"\\\n` + "\uFFFD" + `"`
	text := s.expect("/metrics", http.StatusOK,
		"\ndaq_healthy 1\n", "\ndaq_sync_backlog_samples 7\n", "\ndaq_store_left_seconds 172800\n",
		"# TYPE daq_device_connected gauge\ndaq_device_connected{"+odd+"} 1\ndaq_device_connected{device=\"edm\"} 0\n",
		"# TYPE daq_device_samples_total counter\n", `daq_device_samples_total{device="edm"} 3164000000`,
		"daq_channel_value{"+odd+`,channel="bridge",unit="kg"} -1.5`+"\n#",
		"daq_channel_time_seconds{"+odd+`,channel="bridge"} 1772359200.000819`,
	).Body.String()
	if strings.Count(text, "twin") != 1 || strings.Contains(text, "delivery_time") {
		t.Errorf("a line is repeated, or gives a time that never was:\n%s", text)
	}
}
