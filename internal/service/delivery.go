package service

import (
	"fmt"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
)

// Nothing is lost while a delivery fails, and links drop all the time. So the
// station is unhealthy only after OutagePatience, and people hear after OutageGrace.
const (
	OutagePatience = time.Minute
	OutageGrace    = 10 * time.Minute
)

// Delivery is how sending to a server goes. The JSON names are a public API.
type Delivery struct {
	Sent      int64     `json:"sent"` // since the start
	Delivered time.Time `json:"delivered,omitzero"`
	Failing   time.Time `json:"failing_since,omitzero"`
	Fault     string    `json:"fault,omitempty"`
}

// Lines returns its lines of "daq status".
func (d Delivery) Lines(label, text string, formatTime func(time.Time) string) []Line {
	lines := []Line{{Label: label, Text: fmt.Sprintf("%s, sent %d", text, d.Sent)}}
	if d.Fault != "" {
		lines = append(lines, Line{Text: "failing since " + formatTime(d.Failing) + ": " + d.Fault})
	}
	return lines
}

// Tracker follows a delivery's outages, and tells the log, the events and the health. It is safe for concurrent use.
type Tracker struct {
	Host    Host
	Subject string // such as "the upload to sftp://host/inbox"
	Kind    daq.Kind

	mu        sync.Mutex
	state     Delivery
	refused   bool
	proven    bool // by a success since the start
	announced bool // the present outage has its event
	events    wait.Allowance
}

// Fail begins an outage, or goes on with one. A refusal will not pass by itself, so it is a problem at once.
func (t *Tracker) Fail(err error, refusal bool) {
	t.Host.Log.Warn(t.Subject+" fails; nothing is lost", "error", err)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.state.Fault == "" {
		t.state.Failing = t.Host.Now().UTC()
	}
	t.state.Fault, t.refused = err.Error(), refusal
	if !t.announced && t.events.Take() {
		t.announced = true
		t.Host.Record(t.Kind, t.Subject+" fails: "+t.state.Fault)
	}
}

// Succeed counts what the server has taken, and ends an outage.
func (t *Tracker) Succeed(sent int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.announced {
		t.Host.Record(t.Kind, fmt.Sprintf("%s works again after %v", t.Subject, t.Host.Now().Sub(t.state.Failing).Round(time.Second)))
	}
	t.state = Delivery{Sent: t.state.Sent + sent, Delivered: t.state.Delivered}
	if t.proven, t.announced = true, false; sent > 0 {
		t.state.Delivered = t.Host.Now().UTC()
	}
}

// State returns how the delivery goes.
func (t *Tracker) State() Delivery {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.state
}

// Describe adds the check of that name to a report, and returns the state.
func (t *Tracker) Describe(r *health.Report, name string) Delivery {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := health.Check{Name: name, Kind: string(t.Kind)}
	switch problem := t.Subject + " is failing: " + t.state.Fault; {
	case t.state.Fault != "":
		if c = c.Is(health.Bad, OutageGrace, problem); t.refused || r.Time.Sub(t.state.Failing) > OutagePatience {
			c.Problem = problem
		}
	case t.proven: // a restart forgets the fault, and must not give the all-clear
		c = c.Is(health.Good, 0, t.Subject+" works again")
	}
	r.Checks = append(r.Checks, c)
	return t.state
}
