// Package web serves the page, its JSON API, /healthz and /metrics, for a logger or for an office.
package web

import (
	"crypto/tls"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/station/control"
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
	// Report is cheap.
	Report() health.Report
	// History returns what is stored now, which the caller closes.
	History() (*history.Reader, error)
}

// Logger is a station that runs in this process.
type Logger interface {
	Source
	control.Actions
}

// Each sort of work is counted apart, so that a long download or analysis leaves the plots working.
const maxQueries, maxScans, maxDownloads, maxActions = 2, 2, 2, 8

// The time limits include the wait for a turn. A scan is a query that reads every sample of its range.
const queryTimeout, scanTimeout = 15 * time.Second, 10 * time.Minute

// server serves one station.
type server struct {
	*shared
	source   Source
	logger   control.Actions // nil for a station that is only read
	zone     *time.Location
	inOffice bool // the page can lead back to an overview
}

// shared is what all stations of one address have in common.
type shared struct {
	config             Config
	log                *slog.Logger
	queries, scans     turns
	downloads, actions chan struct{} // an element for each that runs
	runs               runs
}

func newShared(config Config, log *slog.Logger) *shared {
	return &shared{
		config: config, log: log, runs: runs{byJob: map[string]*run{}},
		queries: turns{make(chan struct{}, maxQueries), queryTimeout}, scans: turns{make(chan struct{}, maxScans), scanTimeout},
		downloads: make(chan struct{}, maxDownloads), actions: make(chan struct{}, maxActions),
	}
}

// Handler returns the handler of a logger's routes.
func Handler(config Config, logger Logger, log *slog.Logger) http.Handler {
	s := &server{shared: newShared(config, log), source: logger, logger: logger, zone: config.Zone}
	return s.guarded(s.routes())
}

func (s *shared) guarded(routes http.Handler) http.Handler {
	return guard(s.config, withPassword(s.config.Password, withOneSlash(routes)))
}

func (s *server) routes() http.Handler {
	reading := http.NewServeMux()
	addAssets(reading)
	reading.HandleFunc("/healthz", s.healthz)
	reading.HandleFunc("/metrics", s.metrics)
	reading.Handle("/api/status", s.api(s.status))
	reading.Handle("/api/period", s.api(s.resolvePeriod))
	reading.Handle("/api/run", s.api(s.latestRun))
	reading.Handle("/api/series", query(s, s.queries, listSeries))
	reading.Handle("/api/history", query(s, s.queries, readHistory))
	reading.Handle("/api/events", query(s, s.queries, listEvents))
	reading.Handle("/api/marks", query(s, s.queries, listMarks))
	reading.Handle("/api/triggers", query(s, s.queries, listTriggers))
	reading.Handle("/api/corrections", query(s, s.queries, listCorrections))
	reading.Handle("/api/statistics", query(s, s.scans, readStatistics))
	reading.Handle("/api/spectrum", query(s, s.scans, readSpectrum))
	reading.Handle("/api/rainflow", query(s, s.scans, readRainflow))
	reading.Handle("/api/export", s.api(s.download))
	reading.Handle("/api/report", s.api(s.report))

	routes := http.NewServeMux()
	routes.Handle("/", onlyReading(reading))
	routes.Handle("/api/note", action(s, s.addNote))
	routes.Handle("/api/acknowledge", action(s, s.acknowledge))
	for _, kind := range []correction.Kind{correction.Exclude, correction.Zero, correction.Withdraw} {
		routes.Handle("/api/"+string(kind), s.correct(kind))
	}
	routes.Handle("/api/measure", action(s, s.measure))
	return routes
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
	report := s.source.Report()
	replyHealth(w, report.Healthy, report.Problems)
}

func replyHealth(w http.ResponseWriter, healthy bool, problems []string) {
	if !healthy {
		http.Error(w, strings.Join(problems, "\n"), http.StatusServiceUnavailable)
		return
	}
	reply(w, http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
}

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	report := s.source.Report()
	if s.config.Actions {
		report.Services.Put("actions", true)
	}
	if s.inOffice {
		report.Services.Put("office", true)
	}
	return replyCompressed(w, r, report)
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
