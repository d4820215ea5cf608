package alarm

import (
	"time"

	"github.com/daq/daq/internal/health"
)

// trend is how long a check has given its verdict.
type trend struct {
	verdict health.Verdict
	stood   time.Duration
}

// judgeReport makes a built-in alarm follow each of the report's checks.
func (m *Monitor) judgeReport(r health.Report, now time.Time) {
	if !r.Running {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	covered := watched(m.reported, now)
	m.reported = now
	trends := map[identity]trend{}
	for _, c := range r.Checks {
		id := identity{Name: c.Name, Kind: c.Kind, Device: c.Device}
		t := m.trends[id]
		if t.stood += covered; t.verdict != c.Verdict {
			t = trend{verdict: c.Verdict}
		}
		trends[id] = t
		switch {
		case t.stood < c.After:
		case c.Verdict == health.Bad:
			m.alarm(id).advisory, m.alarm(id).audience = c.Advisory, audience{Station: c.Station, Contacts: m.contacts}
			lacking := "value"
			if c.Station != "" {
				lacking = "contact"
			}
			m.alarm(id).begin(now, lackAt(now, c.Detail, lacking, c.LastValue, &r))
		case c.Verdict == health.Good:
			m.alarm(id).end(now, covered, findingAt(now, c.Detail))
		}
	}
	m.trends = trends
	m.withdraw(now, func(id identity) bool {
		_, checked := trends[id]
		return !id.isRule() && !checked
	})
	for _, l := range m.rules.Load().limits {
		l.observeReport(&r, now)
	}
}

// watched returns the time between a report and the one before, or 0 if the process was paused between them.
func watched(before, now time.Time) time.Duration {
	if elapsed := now.Sub(before); elapsed < reportEvery+reportEvery/2 {
		return elapsed
	}
	return 0
}
