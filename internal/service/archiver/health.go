package archiver

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/store"
)

const field = "archives"

// hungAfter is far longer than a step takes, or a stalled link needs to time out.
const hungAfter = 10 * time.Minute

// State is an archive in the report. The JSON names are a public API.
type State struct {
	URL     string `json:"url"`
	Backlog int64  `json:"backlog"` // samples
	// Lag is the age in seconds of the oldest sample that waits.
	Lag            float64 `json:"lag_s"`
	BytesPerDay    float64 `json:"bytes_per_day"`
	RequestsPerDay float64 `json:"requests_per_day"`
	Repaired       int64   `json:"repaired"` // objects that were sent again since the start
	Lost           int64   `json:"lost"`     // objects that are missing or damaged, and that the store no longer has
	service.Delivery
}

// StatesIn returns the archives of a report.
func StatesIn(r health.Report) (states []State) {
	r.Services.Get(field, &states)
	return states
}

// progress is what the steps leave for the report.
type progress struct {
	tracker service.Tracker
	trend   service.Trend

	mu           sync.Mutex
	totals       archiving.Totals
	busy         time.Time // when the step under way began
	waitingSince time.Time // no sample that waits is older
	// The traffic of a day counts from the first mark, which is one to two days old.
	marks [2]traffic
}

// traffic is the totals at some time.
type traffic struct {
	at              time.Time
	bytes, requests int64
}

func (a *archiver) backlog() int64 { return ranges.Length(a.host.Store.Pending(a.consumer)) }

func (p *progress) beginStep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy = time.Now()
}

func (p *progress) endStep(totals archiving.Totals) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.busy, p.totals = time.Time{}, totals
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

func (a *archiver) state() State {
	s := State{URL: a.name, Backlog: a.backlog(), Delivery: a.tracker.State()}
	now := traffic{time.Now(), a.root.Traffic.Bytes.Load(), a.root.Traffic.Requests.Load()}
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.Sent, s.Repaired, s.Lost = a.totals.Samples, a.totals.Repaired, a.totals.Lost; s.Backlog > 0 {
		s.Lag = max(a.host.Now().Sub(a.waitingSince), 0).Round(time.Millisecond).Seconds()
	}
	if now.at.Sub(a.marks[1].at) >= day {
		a.marks = [2]traffic{a.marks[1], now}
	}
	then := a.marks[0]
	days := float64(max(now.at.Sub(then.at), a.every)) / float64(day)
	s.BytesPerDay, s.RequestsPerDay = math.Round(float64(now.bytes-then.bytes)/days), math.Round(float64(now.requests-then.requests)/days)
	return s
}

// Observe implements [service.Observer].
func (a *archiver) Observe(r *health.Report) {
	s := a.state()
	a.trend.Observe(r, s.Backlog, s.Sent)
	a.mu.Lock()
	hung := !a.busy.IsZero() && time.Since(a.busy) > hungAfter
	a.mu.Unlock()
	if hung && s.Fault == "" { // as a dead network share does
		a.tracker.Fail(errors.New("it does not answer (check its disk or network)"), true)
	}
}

// Describe implements [service.Service].
func (a *archiver) Describe(r *health.Report) {
	s := a.state()
	a.tracker.Describe(r, "archive "+s.URL+" failing")
	behind := health.Check{Name: "archive " + s.URL + " falling behind", Kind: string(daq.KindArchive)}
	r.Checks = append(r.Checks, a.trend.Check(behind, s.Backlog, s.Fault, "the upload to the archive "+s.URL, "set streams = false"))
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
	r.Metrics.AddTime("archive_delivery_time_seconds", "The time of the last upload of samples.", s.Delivered, "url", s.URL)
}

func status(r health.Report, formatTime func(time.Time) string) (lines []service.Line) {
	for _, s := range StatesIn(r) {
		text := fmt.Sprintf("%s, backlog %d", s.URL, s.Backlog)
		if r.Running {
			text += fmt.Sprintf(", lag %v, %.1f MiB and %.0f requests a day", time.Duration(s.Lag)*time.Second, s.BytesPerDay/(1<<20), s.RequestsPerDay)
		}
		lines = append(lines, s.Lines("archive", text, formatTime)...)
		if s.Lost > 0 {
			lines = append(lines, service.Line{Text: fmt.Sprintf(`%d objects are lost (see "daq events --kind archive")`, s.Lost)})
		}
	}
	return lines
}
