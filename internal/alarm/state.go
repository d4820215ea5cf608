package alarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/notelist"
)

const stateNote = "alarm/state"

// savedAlarm is what a restart keeps of a raised alarm, or of a silence that is still too short to raise one.
type savedAlarm struct {
	identity
	Raised       bool      `json:"raised,omitempty"`
	Since        time.Time `json:"since,omitzero"`
	Detail       string    `json:"detail,omitempty"`
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	Values       values    `json:"values,omitzero"`
	// Quiet is how long the logger has run without a value, so that restarts cannot hide a long silence.
	Quiet time.Duration `json:"quiet,omitempty"`
}

// Save hands the raised alarms and the undelivered messages to the journal.
func (m *Monitor) Save() {
	m.saving.Lock()
	defer m.saving.Unlock()
	alarms := m.snapshot()
	// Messages first: a commit in between then repeats a message rather than losing it.
	m.notifier.Save()
	if err := notelist.Save(m.journal, stateNote, alarms); err != nil {
		m.log.Warn("cannot save an alarm", "note", stateNote, "error", err)
	}
}

func (m *Monitor) snapshot() (alarms []savedAlarm) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, a := range m.alarms {
		saved := savedAlarm{identity: id}
		if a.raised {
			saved.Raised, saved.Since, saved.Detail = true, a.since, a.detail
			saved.Acknowledged, saved.Values = a.acknowledged, a.values
		} else if s := m.rules.Load().silences[id]; s != nil {
			saved.Quiet = time.Since(s.lastValue).Truncate(time.Minute)
		}
		if saved.Raised || saved.Quiet > 0 {
			alarms = append(alarms, saved)
		}
	}
	slices.SortFunc(alarms, func(a, b savedAlarm) int { return cmp.Compare(a.Name, b.Name) })
	return alarms
}

// restore loads what Save kept. Reconfigure then takes it over, as it does after a reload.
func (m *Monitor) restore() {
	alarms, err := notelist.Load[savedAlarm](m.journal, stateNote)
	if err != nil {
		m.log.Warn("cannot read a saved alarm", "note", stateNote, "error", err)
	}
	silences := map[identity]*silence{}
	for _, saved := range alarms {
		a := m.alarm(saved.identity)
		a.holds, a.raised, a.since, a.detail = saved.Raised, saved.Raised, saved.Since, saved.Detail
		a.acknowledged, a.values = saved.Acknowledged, saved.Values
		if saved.Quiet > 0 {
			silences[saved.identity] = &silence{lastValue: time.Now().Add(-saved.Quiet)}
		}
	}
	m.rules.Store(&ruleSet{silences: silences})
}
