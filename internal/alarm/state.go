package alarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/health"
)

const stateKey = "alarm/state"

// savedAlarm is what a restart keeps of a raised alarm, or of a silence or crossing that is still too short to raise one.
type savedAlarm struct {
	identity
	audience               // so that a rule that is gone can still tell of its end
	Told         time.Time `json:"told,omitzero"`
	Raised       bool      `json:"raised,omitempty"`
	Since        time.Time `json:"since,omitzero"`
	Detail       string    `json:"detail,omitempty"`
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	Values       values    `json:"values,omitzero"`
	Advisory     bool      `json:"advisory,omitempty"` // as in its check
	// Quiet is how long the logger has run without a value, so that restarts cannot hide a long silence.
	Quiet time.Duration `json:"quiet,omitempty"`
	// Held is how much of its hold a limit has filled.
	Held time.Duration `json:"held,omitempty"`
}

// Save hands the raised alarms and the undelivered messages to the journal.
func (m *Monitor) Save() {
	m.saving.Lock()
	defer m.saving.Unlock()
	alarms := m.snapshot()
	// Messages first: a commit in between then repeats a message rather than losing it.
	m.notifier.Save()
	if err := notelist.Save(m.journal, stateKey, alarms); err != nil {
		m.log.Warn("cannot save an alarm", "key", stateKey, "error", err)
	}
}

func (m *Monitor) snapshot() (alarms []savedAlarm) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, a := range m.alarms {
		saved := savedAlarm{identity: id}
		if a.raised {
			saved.Raised, saved.Since, saved.Detail = true, a.since, a.detail
			saved.Acknowledged, saved.Values, saved.Advisory = a.acknowledged, a.values, a.advisory
			saved.audience, saved.Told = a.audience, a.told
		} else if s := m.rules.Load().silences[id]; s != nil {
			saved.Quiet = time.Since(s.lastValue).Truncate(time.Minute)
		} else if l := m.rules.Load().limits[id]; l != nil && l.crossing {
			saved.Held = l.held.Truncate(time.Minute)
			l.holdSaved = saved.Held > 0
		}
		if saved.Raised || saved.Quiet > 0 || saved.Held > 0 {
			alarms = append(alarms, saved)
		}
	}
	slices.SortFunc(alarms, func(a, b savedAlarm) int { return cmp.Compare(a.Name, b.Name) })
	return alarms
}

// restore loads what Save kept. Reconfigure then takes it over, as it does after a reload.
func (m *Monitor) restore() {
	alarms, err := notelist.Load[savedAlarm](m.journal, stateKey)
	if err != nil {
		m.log.Warn("cannot read a saved alarm", "key", stateKey, "error", err)
	}
	silences := map[identity]*silence{}
	for _, saved := range alarms {
		a := m.alarm(saved.identity)
		a.holds, a.raised, a.since, a.detail = saved.Raised, saved.Raised, saved.Since, saved.Detail
		a.acknowledged, a.values, a.advisory, a.restoredHold = saved.Acknowledged, saved.Values, saved.Advisory, saved.Held
		a.audience, a.told = saved.audience, saved.Told
		if saved.Quiet > 0 {
			silences[saved.identity] = &silence{lastValue: time.Now().Add(-saved.Quiet)}
		}
	}
	m.rules.Store(&ruleSet{silences: silences})
}

// Stored returns the alarms that were raised when a store was last written, oldest first.
// Those that made the station unhealthy have a Problem.
func Stored(store notelist.Reader) ([]health.Alarm, error) {
	alarms, err := notelist.Load[savedAlarm](store, stateKey)
	raised := []health.Alarm{}
	for _, a := range alarms {
		report := health.Alarm{Name: a.Name, Since: a.Since, Detail: a.Detail, Kind: a.Kind, Device: a.Device, Channel: a.Channel, Acknowledged: a.Acknowledged, Level: a.level()}
		if !a.isRule() && !a.Advisory {
			report.Problem = a.Detail
		}
		if a.Raised {
			raised = append(raised, report)
		}
	}
	slices.SortStableFunc(raised, func(a, b health.Alarm) int { return a.Since.Compare(b.Since) })
	return raised, err
}
