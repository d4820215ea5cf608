package reporter

import (
	"cmp"
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

const (
	field = "reports"
	// hungAfter is how long the folder may take. A mail has deadlines of its own.
	hungAfter = time.Minute
	// alarmAfter lets a mail server restart without an alarm.
	alarmAfter = 10 * time.Minute
)

// State is a [[report]] in the station's status. The JSON names are a public API.
type State struct {
	Name    string    `json:"name"`
	Waiting int       `json:"waiting"` // reports that are due, and that some recipient lacks
	Next    time.Time `json:"next,omitzero"`
	Fault   string    `json:"fault,omitempty"`
}

func (r *reporter) begin(to *recipient) {
	r.mu.Lock()
	defer r.mu.Unlock()
	to.busy = time.Now()
}

// conclude takes the outcome of an attempt, and records it if that is news.
func (r *reporter) conclude(to *recipient, err error) {
	fault, news := "", " has caught up"
	if err != nil {
		fault, news = err.Error(), " fails: "+err.Error()
		r.host.Log.Warn("a report failed, and will be tried again", "report", r.Name, "to", to.name, "error", err)
	}
	r.mu.Lock()
	isNews := (to.fault == "") != (fault == "")
	to.fault, to.busy = fault, time.Time{}
	r.mu.Unlock()
	if isNews {
		r.host.Record(daq.KindExport, "the report "+r.Name+" to "+to.name+news)
	}
}

func (r *reporter) Describe(report *health.Report) {
	s := State{Name: r.Name, Next: r.Next(report.Time)}
	r.mu.Lock()
	hasBegun := len(r.progress.Ends) > 0
	for _, to := range r.recipients {
		s.Waiting = max(s.Waiting, len(r.progress.waiting(to.name)))
		if to.name == folder && !to.busy.IsZero() && time.Since(to.busy) > hungAfter {
			s.Fault = "the folder " + r.Dir + " does not answer (check the disk or the network share)"
		} else if to.fault != "" {
			s.Fault = cmp.Or(s.Fault, "to "+to.name+": "+to.fault)
		}
	}
	r.mu.Unlock()

	check := health.Check{Name: "report " + r.Name + " failing", Kind: "report"}
	if s.Fault != "" {
		check = check.Is(health.Bad, alarmAfter, s.Fault).WithProblem("the report " + r.Name + " is failing: " + s.Fault)
	} else if hasBegun && s.Waiting == 0 { // a restart forgets the fault, but not what waits
		check = check.Is(health.Good, 0, "the report has been delivered")
	}
	report.Services.Put(field, s)
	report.Checks = append(report.Checks, check)
	report.Metrics.Add("report_waiting", "Reports that are due, and not yet delivered.", float64(s.Waiting), "name", s.Name)
	report.Metrics.AddFlag("report_failing", "Whether the last attempt to deliver one failed.", s.Fault != "", "name", s.Name)
}

func status(r health.Report, formatTime func(time.Time) string) (lines []service.Line) {
	var states []State
	r.Services.Get(field, &states)
	for _, s := range states {
		lines = append(lines, service.Line{Label: "report", Text: fmt.Sprintf("%s, %d waiting, next at %s", s.Name, s.Waiting, formatTime(s.Next))})
	}
	return lines
}
