package reporter

import (
	"cmp"
	"fmt"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

const field = "reports"

// State is a [[report]] in the station's status. The JSON names are a public API.
type State struct {
	Name    string    `json:"name"`
	Waiting int       `json:"waiting"` // reports that are due, and that some recipient lacks
	Next    time.Time `json:"next,omitzero"`
	Fault   string    `json:"fault,omitempty"`
}

func (r *reporter) Describe(report *health.Report) {
	s := State{Name: r.Name, Next: r.Next(report.Time)}
	for _, to := range r.recipients {
		s.Waiting = max(s.Waiting, len(r.waiting(to)))
		if fault := to.Describe(report, "report "+r.Name+" to "+to.name+" failing").Fault; fault != "" {
			s.Fault = cmp.Or(s.Fault, "to "+to.name+": "+fault)
		}
	}
	report.Services.Put(field, s)
	report.Metrics.Add("report_waiting", "Reports that are due, and not yet delivered.", float64(s.Waiting), "name", s.Name)
	report.Metrics.AddFlag("report_failing", "Whether the last attempt to deliver one failed.", s.Fault != "", "name", s.Name)
}

func status(r health.Report, formatTime func(time.Time) string) (lines []service.Line) {
	var states []State
	r.Services.Get(field, &states)
	for _, s := range states {
		lines = append(lines, service.Line{Label: "report", Text: fmt.Sprintf("%s, %d waiting, next at %s", s.Name, s.Waiting, formatTime(s.Next))})
		if s.Fault != "" {
			lines = append(lines, service.Line{Text: "failing " + s.Fault})
		}
	}
	return lines
}
