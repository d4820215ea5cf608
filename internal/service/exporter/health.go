package exporter

import (
	"fmt"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

// hungAfter is how long a run may go without progress. A slow stick needs part of it to sync a large file.
const hungAfter = time.Minute

const field = "exports"

// State is an export in the report. The JSON names are a public API.
type State struct {
	Dir     string    `json:"dir"`
	Format  string    `json:"format"`
	Backlog int64     `json:"backlog"`
	Next    time.Time `json:"next,omitzero"`
	Fault   string    `json:"fault,omitempty"`
	Upload  *Upload   `json:"upload,omitempty"`
}

// StatesIn returns the exports of a report.
func StatesIn(r health.Report) (states []State) {
	r.Services.Get(field, &states)
	return states
}

func (c *Config) state(backlog int64) State {
	return State{Dir: c.Batch.Dir, Format: c.format(), Backlog: backlog}
}

func (e *exporter) Describe(r *health.Report) {
	s, fault := e.state(e.backlog()), e.fault.Load()
	s.Next = e.Next(r.Time)
	if e.Ended() && fault == nil {
		s.Backlog = 0 // nothing more is due
	} else {
		r.Store.OtherBytesPerDay += e.growth.perDay(s.Backlog)
	}
	if busy := e.busy.Load(); r.Running && busy != nil && time.Since(*busy) > hungAfter {
		s.Fault = fmt.Sprintf("it has hung for %v (check the disk or the network share)", time.Since(*busy).Round(time.Second))
	} else if fault != nil {
		s.Fault = *fault
	}
	if e.upload != nil {
		s.Upload = e.upload.describe(r, s)
	}
	r.Services.Put(field, s)
	r.Checks = append(r.Checks, s.check(e.succeeded.Load()))
	r.Metrics.Add("export_backlog_samples", "Samples not yet exported.", float64(s.Backlog), "dir", s.Dir, "format", s.Format)
	r.Metrics.AddFlag("export_failing", "Whether the last export failed.", s.Fault != "", "dir", s.Dir, "format", s.Format)
}

func (s State) alarmName() string { return s.Format + " export to " + s.Dir + " failing" }

// check is good only after a success, since a restart forgets the fault.
func (s State) check(succeeded bool) health.Check {
	c := health.Check{Name: s.alarmName(), Kind: "export"}
	switch {
	case s.Fault != "":
		return c.Is(health.Bad, 0, s.Fault).WithProblem("the export to " + s.Dir + " is failing: " + s.Fault)
	case s.Backlog == 0 || succeeded:
		return c.Is(health.Good, 0, "the export works again")
	}
	return c
}

func status(r health.Report, formatTime func(time.Time) string) (lines []service.Line) {
	for _, s := range StatesIn(r) {
		lines = append(lines, service.Line{Label: "export", Text: fmt.Sprintf("%s, backlog %d, next at %s", s.Dir, s.Backlog, formatTime(s.Next))})
		if u := s.Upload; u != nil {
			lines = append(lines, u.Lines("upload", fmt.Sprintf("%s, files waiting %d", u.URL, u.Waiting), formatTime)...)
		}
	}
	return lines
}
