package archiver

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/store"
)

// EventKind is that of the events about an archive.
const EventKind daq.Kind = "archive"

const field = "archives"

const (
	// Nothing is lost while an archive fails, and links drop all the time. So the
	// station is unhealthy only after patience, and people hear after grace.
	patience, grace = time.Minute, 10 * time.Minute
	// hungAfter is far longer than a step takes, or a stalled link needs to time out.
	hungAfter = 10 * time.Minute
	// behindAfter is in rounds that each leave more behind than the one before.
	behindAfter = 10
)

// State is an archive in the report. The JSON names are a public API.
type State struct {
	URL     string `json:"url"`
	Backlog int64  `json:"backlog"` // samples
	// Lag is the age in seconds of the oldest sample that waits.
	Lag            float64   `json:"lag_s"`
	Sent           int64     `json:"sent"` // samples since the start
	BytesPerDay    float64   `json:"bytes_per_day"`
	RequestsPerDay float64   `json:"requests_per_day"`
	Repaired       int64     `json:"repaired"` // objects that were sent again since the start
	Lost           int64     `json:"lost"`     // objects that are missing or damaged, and that the store no longer has
	Delivered      time.Time `json:"delivered,omitzero"`
	Failing        time.Time `json:"failing_since,omitzero"`
	Fault          string    `json:"fault,omitempty"`
}

// StatesIn returns the archives of a report.
func StatesIn(r health.Report) (states []State) {
	r.Services.Get(field, &states)
	return states
}

// progress is what the steps leave for the report.
type progress struct {
	mu           sync.Mutex
	noted        State
	busy         time.Time // when the step under way began
	waitingSince time.Time // no sample that waits is older
	left         int64     // the backlog after the last round
	rises        int

	// The traffic of a day counts from one to two days back.
	since, halfway   time.Time
	before, atMiddle [2]int64
}

func (a *archiver) backlog() int64 { return service.Backlog(a.host.Store.Pending(a.consumer)) }

func (p *progress) beginStep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy = time.Now()
}

func (p *progress) endStep(totals archiving.Totals) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy, p.noted.Sent, p.noted.Repaired, p.noted.Lost = time.Time{}, totals.Samples, totals.Repaired, totals.Lost
}

func (a *archiver) noteDelivery() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.noted.Delivered = a.host.Now().UTC()
}

// noteOldest looks up the first sample that waits. One that is yet to be committed is no older than the round.
func (a *archiver) noteOldest(began time.Time) {
	if view, err := a.host.Store.Reader(); err == nil {
		if pending := view.Pending(a.consumer); len(pending) > 0 {
			const few = 1 << 12
			pending[0].To = min(pending[0].To, pending[0].From+few)
			if first, found, _ := history.Of(view).FirstTime(store.Query{Positions: pending[:1]}); found {
				began = first.UTC()
			}
		}
		_ = view.Close() // it only read
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waitingSince = began
}

func (p *progress) noteRound(backlog int64, more bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rises++; !more || backlog <= p.left {
		p.rises = 0
	}
	p.left = backlog
}

func (a *archiver) noteOutcome(err error) {
	a.mu.Lock()
	failed := a.noted.Fault != ""
	if err == nil {
		a.noted.Fault, a.noted.Failing = "", time.Time{}
	} else {
		a.noted.Fault, a.noted.Failing = err.Error(), cmp.Or(a.noted.Failing, time.Now())
	}
	a.mu.Unlock()
	switch {
	case err != nil:
		a.host.Log.Warn("the archive fails; its data stays in the store", "archive", a.name, "error", err)
		if !failed {
			a.host.Record(EventKind, "the archive "+a.name+" fails: "+err.Error())
		}
	case failed:
		a.host.Record(EventKind, "the archive "+a.name+" works again")
	}
}

func (a *archiver) state() State {
	backlog, now := a.backlog(), time.Now()
	traffic := [2]int64{a.root.Traffic.Bytes.Load(), a.root.Traffic.Requests.Load()}
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.noted
	if s.URL, s.Backlog = a.name, backlog; backlog > 0 {
		s.Lag = max(a.host.Now().Sub(a.waitingSince), 0).Round(time.Millisecond).Seconds()
	}
	if !a.busy.IsZero() && now.Sub(a.busy) > hungAfter {
		s.Fault, s.Failing = "it does not answer (check its disk or network)", cmp.Or(s.Failing, a.busy)
	}
	if middle := cmp.Or(a.halfway, a.since); now.Sub(middle) >= day {
		a.since, a.before, a.halfway, a.atMiddle = middle, a.atMiddle, now, traffic
	}
	days := float64(max(now.Sub(a.since), a.every)) / float64(day)
	s.BytesPerDay, s.RequestsPerDay = math.Round(float64(traffic[0]-a.before[0])/days), math.Round(float64(traffic[1]-a.before[1])/days)
	return s
}

// Describe implements [service.Service].
func (a *archiver) Describe(r *health.Report) {
	s := a.state()
	r.Checks = append(r.Checks, a.check(s))
	s.Failing = s.Failing.UTC()
	r.Services.Put(field, s)
	add := func(name, help string, value float64) { r.Metrics.Add("archive_"+name, help, value, "url", s.URL) }
	add("backlog_samples", "Samples not yet in the archive.", float64(s.Backlog))
	add("lag_seconds", "The age of the oldest sample that is not yet in the archive.", s.Lag)
	add("sent_samples_total", "Samples sent since the start.", float64(s.Sent))
	add("bytes_total", "Bytes of objects sent and fetched since the start.", float64(a.root.Traffic.Bytes.Load()))
	add("requests_total", "Requests since the start.", float64(a.root.Traffic.Requests.Load()))
	add("bytes_per_day", "Recent bytes, scaled to a day.", s.BytesPerDay)
	add("requests_per_day", "Recent requests, scaled to a day.", s.RequestsPerDay)
	add("lost_objects", "Missing or damaged objects that the store can no longer replace.", float64(s.Lost))
	r.Metrics.AddFlag("archive_failing", "Whether the archive is failing.", s.Fault != "", "url", s.URL)
	r.Metrics.AddTime("archive_delivery_time_seconds", "The time of the last upload.", s.Delivered, "url", s.URL)
}

// check is good only after an upload, since a restart forgets the fault.
func (a *archiver) check(s State) health.Check {
	a.mu.Lock()
	defer a.mu.Unlock()
	c := health.Check{Name: "archive " + s.URL + " failing", Kind: "archive"}
	switch {
	case s.Fault != "":
		if time.Since(s.Failing) > patience {
			c.Problem = "the archive " + s.URL + " is failing: " + s.Fault
		}
		return c.Is(health.Bad, grace, fmt.Sprintf("%d samples wait on disk: %s", s.Backlog, s.Fault))
	case a.rises >= behindAfter:
		problem := fmt.Sprintf("the archive %s takes less than arrives, and %d samples wait on disk (set streams = false, or use a faster link)", s.URL, s.Backlog)
		return c.Is(health.Bad, grace, problem).WithProblem(problem)
	case !s.Delivered.IsZero() && a.rises == 0:
		return c.Is(health.Good, 0, "the archive works again")
	}
	return c
}

func status(r health.Report, formatTime func(time.Time) string) (lines []service.Line) {
	for _, s := range StatesIn(r) {
		text := fmt.Sprintf("%s, backlog %d", s.URL, s.Backlog)
		if r.Running {
			text += fmt.Sprintf(", lag %v, %.1f MiB and %.0f requests a day", time.Duration(s.Lag)*time.Second, s.BytesPerDay/(1<<20), s.RequestsPerDay)
		}
		lines = append(lines, service.Line{Label: "archive", Text: text})
		if s.Fault != "" {
			lines = append(lines, service.Line{Text: "failing since " + formatTime(s.Failing) + ": " + s.Fault})
		}
		if s.Lost > 0 {
			lines = append(lines, service.Line{Text: fmt.Sprintf(`%d objects are lost (see "daq events --kind archive")`, s.Lost)})
		}
	}
	return lines
}
