// Package web serves a station's read-only page, its JSON API, /healthz and /metrics.
package web

import (
	"log/slog"
	"net/http"
	"strings"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/store"
)

// Config is the [http] table of the config.
type Config struct {
	Listen   string
	Password string   // empty: none is asked for
	Hosts    []string // further names accepted in the Host header
}

// Source is the station that is shown.
type Source interface {
	// Report is cheap.
	Report() health.Report
	// Reader returns a view of the store, which the caller closes.
	Reader() (*store.Reader, error)
}

// Queries and downloads are counted apart, so that a long download leaves the plots working.
const maxQueries, maxDownloads = 2, 2

type server struct {
	source             Source
	log                *slog.Logger
	queries, downloads chan struct{} // an element for each that runs
}

// Handler returns the handler of all routes.
func Handler(config Config, source Source, log *slog.Logger) http.Handler {
	s := &server{source, log, make(chan struct{}, maxQueries), make(chan struct{}, maxDownloads)}
	routes := http.NewServeMux()
	addAssets(routes)
	routes.HandleFunc("/healthz", s.healthz)
	routes.HandleFunc("/metrics", s.metrics)
	routes.Handle("/api/status", s.api(s.status))
	routes.Handle("/api/series", s.api(query(s, listSeries)))
	routes.Handle("/api/history", s.api(query(s, readHistory)))
	routes.Handle("/api/events", s.api(query(s, listEvents)))
	routes.Handle("/api/export", s.api(s.download))
	return guard(config, routes)
}

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) {
	if report := s.source.Report(); !report.Healthy {
		http.Error(w, strings.Join(report.Problems, "\n"), http.StatusServiceUnavailable)
		return
	}
	reply(w, http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
}

func (s *server) status(w http.ResponseWriter, _ *http.Request) error {
	return replyJSON(w, http.StatusOK, s.source.Report())
}

func reply(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // it fails only if the client has gone
}
