package influxsync

import (
	"fmt"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

const field = "sync"

// State is the sync in the report. The JSON names are a public API.
type State struct {
	Backlog   int64     `json:"backlog"` // samples not yet delivered
	Sent      int64     `json:"sent"`
	Refused   int64     `json:"refused"`
	Delivered time.Time `json:"delivered,omitzero"` // the last accepted write
	Failing   time.Time `json:"failing_since,omitzero"`
	Fault     string    `json:"fault,omitempty"`

	// When and why the server last turned down some points.
	lastRefusal time.Time
	refusal     string
}

// StateIn returns the sync of a report, or nil.
func StateIn(r health.Report) (state *State) {
	r.Services.Get(field, &state)
	return state
}

func (s *Service) state() *State {
	status := s.Status()
	state := &State{
		Backlog: status.Backlog, Sent: status.Sent, Refused: status.Refused,
		Delivered: status.Delivered.UTC(), Failing: status.FailingSince.UTC(),
		lastRefusal: status.LastRefusal, refusal: status.Refusal,
	}
	if status.Fault != nil {
		state.Fault = status.Fault.Error()
	}
	return state
}

// Observe implements [service.Observer].
func (s *Service) Observe(r *health.Report) {
	state := s.state()
	s.judge.observe(state, r)
	s.judge.save(state, s.notes)
}

// Describe implements [service.Service].
func (s *Service) Describe(r *health.Report) {
	state := s.state()
	r.Services.Put(field, state)
	r.Checks = append(r.Checks, s.judge.checks(state)...)
	r.Metrics.Add("sync_backlog_samples", "Samples not yet delivered to InfluxDB.", float64(state.Backlog))
	r.Metrics.Add("sync_sent_samples_total", "Samples delivered since the start.", float64(state.Sent))
	r.Metrics.Add("sync_refused_samples_total", "Samples that InfluxDB would not take.", float64(state.Refused))
	r.Metrics.AddFlag("sync_failing", "Whether the sync is failing.", state.Fault != "")
	r.Metrics.AddTime("sync_delivery_time_seconds", "The time of the last accepted write.", state.Delivered)
}

func status(r health.Report, formatTime func(time.Time) string) []service.Line {
	s := StateIn(r)
	if s == nil {
		return nil
	}
	lines := []service.Line{{Label: "sync", Text: fmt.Sprintf("backlog %d, sent %d, refused %d", s.Backlog, s.Sent, s.Refused)}}
	if s.Fault != "" {
		lines = append(lines, service.Line{Text: "failing since " + formatTime(s.Failing) + ": " + s.Fault})
	}
	return lines
}
