package web

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

const tenSeconds = "from=2026-03-01T10:00:00Z&to=2026-03-01T10:00:10Z"

var (
	start  = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)
	bridge = daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg"}
	quiet  = slog.New(slog.DiscardHandler)
)

// station is a real store with a fixed report.
type station struct {
	*store.Writer
	control.Actions
	t       *testing.T
	dir     string
	report  health.Report
	handler http.Handler
}

func newStation(t *testing.T) *station {
	s := &station{t: t, dir: t.TempDir(), report: health.Report{Station: "pier", Healthy: true}}
	var err error
	s.Writer, err = store.Open(s.dir, store.Options{Flush: time.Hour, MinFree: 1, Log: quiet})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	s.handler = Handler(Config{}, s, quiet)
	return s
}

func (s *station) Report() health.Report { return s.report }

func (s *station) History() (*history.Reader, error) { return history.Now(s.Writer) }

// stream logs a count a millisecond, each worth 1 kg.
func (s *station) stream(after time.Duration, counts []int32) {
	s.Append(&daq.Block{
		Series: bridge, Epoch: 1, StartNanos: start.Add(after).UnixNano(), Period: time.Millisecond,
		Scale: daq.NewScale(0, 1, -30000, 30000), Counts: counts,
	})
	check(s.t, s.Flush())
}

func (s *station) poll(series daq.Series, epoch uint32, after time.Duration, value float64, status daq.Status) {
	s.Append(&daq.Block{Series: series, Epoch: epoch, Samples: []daq.Sample{{Time: daq.TimeOf(start.Add(after)), Value: value, Status: status}}})
	check(s.t, s.Flush())
}

func ask(handler http.Handler, r *http.Request) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, r)
	return response
}

func request(method, target string) *http.Request {
	return httptest.NewRequest(method, "http://localhost"+target, nil)
}

// expect checks the status of a GET, and that its body holds each of parts.
func (s *station) expect(target string, status int, parts ...string) *httptest.ResponseRecorder {
	s.t.Helper()
	response := ask(s.handler, request(http.MethodGet, target))
	if response.Code != status {
		s.t.Errorf("%s: got %d %.500s, want %d", target, response.Code, response.Body, status)
	}
	for _, part := range parts {
		if !strings.Contains(response.Body.String(), part) {
			s.t.Errorf("%s: got %.3000s, want in it %s", target, response.Body, part)
		}
	}
	return response
}

func decode[T any](s *station, target string) (answer T) {
	s.t.Helper()
	check(s.t, json.Unmarshal(s.expect(target, http.StatusOK).Body.Bytes(), &answer))
	return answer
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
