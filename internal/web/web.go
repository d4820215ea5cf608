// Package web serves a station's page, its JSON API, /healthz and /metrics.
package web

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// Config is the [http] table of the config.
type Config struct {
	Listen      string
	Password    string   // empty: none is asked for
	Hosts       []string // further names accepted in the Host header
	Actions     bool
	Certificate *tls.Certificate // nil: plain HTTP
	Zone        *time.Location   // what tz=station stands for
}

// Source is the station that is shown.
type Source interface {
	control.Actions
	// Report is cheap.
	Report() health.Report
	// Reader returns a view of the store, which the caller closes.
	Reader() (*store.Reader, error)
}

// Each sort of work is counted apart, so that a long download or analysis leaves the plots working.
const maxQueries, maxScans, maxDownloads, maxActions = 2, 2, 2, 8

// The time limits include the wait for a turn. A scan is a query that reads every sample of its range.
const queryTimeout, scanTimeout = 15 * time.Second, 10 * time.Minute

type server struct {
	config             Config
	source             Source
	log                *slog.Logger
	downloads, actions chan struct{} // an element for each that runs
	runs               runs
}

// Handler returns the handler of all routes.
func Handler(config Config, source Source, log *slog.Logger) http.Handler {
	s := &server{config: config, source: source, log: log, downloads: make(chan struct{}, maxDownloads), actions: make(chan struct{}, maxActions)}
	s.runs.byJob = map[string]*run{}
	queries, scans := turns{make(chan struct{}, maxQueries), queryTimeout}, turns{make(chan struct{}, maxScans), scanTimeout}
	reading := http.NewServeMux()
	addAssets(reading)
	reading.HandleFunc("/healthz", s.healthz)
	reading.HandleFunc("/metrics", s.metrics)
	reading.Handle("/api/status", s.api(s.status))
	reading.Handle("/api/period", s.api(s.resolvePeriod))
	reading.Handle("/api/run", s.api(s.latestRun))
	reading.Handle("/api/series", query(s, queries, listSeries))
	reading.Handle("/api/history", query(s, queries, readHistory))
	reading.Handle("/api/events", query(s, queries, listEvents))
	reading.Handle("/api/marks", query(s, queries, listMarks))
	reading.Handle("/api/triggers", query(s, queries, listTriggers))
	reading.Handle("/api/statistics", query(s, scans, readStatistics))
	reading.Handle("/api/spectrum", query(s, scans, readSpectrum))
	reading.Handle("/api/rainflow", query(s, scans, readRainflow))
	reading.Handle("/api/export", s.api(s.download))

	routes := http.NewServeMux()
	routes.Handle("/", onlyReading(reading))
	routes.Handle("/api/note", action(s, s.addNote))
	routes.Handle("/api/acknowledge", action(s, s.acknowledge))
	routes.Handle("/api/measure", action(s, s.measure))
	return guard(config, withPassword(config.Password, withOneSlash(routes)))
}

// withOneSlash takes the "//api/status" that some proxy configs make of a path. The
// router would redirect that, and so send the browser out of the proxy's sub-path.
func withOneSlash(next http.Handler) http.Handler {
	stripped := http.StripPrefix("/", next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "//") {
			stripped.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) {
	if report := s.source.Report(); !report.Healthy {
		http.Error(w, strings.Join(report.Problems, "\n"), http.StatusServiceUnavailable)
		return
	}
	reply(w, http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
}

func (s *server) status(w http.ResponseWriter, _ *http.Request) error {
	return replyJSON(w, http.StatusOK, struct {
		health.Report
		Actions bool `json:"actions,omitempty"`
	}{s.source.Report(), s.config.Actions})
}

// resolvePeriod reads typed times for the page, so that it takes what the commands take.
func (s *server) resolvePeriod(w http.ResponseWriter, r *http.Request) error {
	p := s.paramsOf(r)
	from, to := p.recentPeriod()
	if err := p.check("from", "to", "tz"); err != nil {
		return err
	}
	return replyJSON(w, http.StatusOK, map[string]string{"from": from.String(), "to": to.String()})
}

func reply(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // it fails only if the client has gone
}
