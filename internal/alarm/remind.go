package alarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
)

// needsReminder also holds if the clock is behind the last message, since then nobody knows how long ago that was.
func (a *alarm) needsReminder(by time.Time) bool {
	return a.raised && a.remind > 0 && a.acknowledged.IsZero() && (by.Sub(a.told) >= a.remind || a.told.After(by.Add(time.Minute)))
}

func (m *Monitor) reminderDue(by time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.unreminded(by)) > 0
}

func (m *Monitor) unreminded(by time.Time) (due []*alarm) {
	for _, a := range m.alarms {
		if a.needsReminder(by) {
			due = append(due, a)
		}
	}
	return due
}

// remind tells again of the alarms that are due, with their present values. It makes no event.
func (m *Monitor) remind(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	due := m.unreminded(now)
	slices.SortFunc(due, func(a, b *alarm) int { return cmp.Or(a.told.Compare(b.told), cmp.Compare(a.Name, b.Name)) })
	for _, a := range due {
		report := m.describe(a)
		m.post(a, finding{time: daq.TimeOf(now), detail: report.Detail, value: report.Value, unit: report.Unit}, true)
	}
}
