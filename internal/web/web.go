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

type server struct {
	source Source
	log    *slog.Logger
}

// Handler returns the handler of all routes.
func Handler(config Config, source Source, log *slog.Logger) http.Handler {
	s := &server{source: source, log: log}
	routes := http.NewServeMux()
	routes.HandleFunc("/healthz", s.healthz)
	return guard(config, routes)
}

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) {
	if report := s.source.Report(); !report.Healthy {
		http.Error(w, strings.Join(report.Problems, "\n"), http.StatusServiceUnavailable)
		return
	}
	reply(w, "text/plain; charset=utf-8", []byte("ok\n"))
}

func reply(w http.ResponseWriter, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	_, _ = w.Write(body) // it fails only if the client has gone
}
