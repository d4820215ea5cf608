package alarm

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	stateNote = "alarm/state"
	noteSize  = 64 << 10
)

// savedAlarm is what outlives the process of an alarm that is raised, or of a silence.
type savedAlarm struct {
	identity
	Raised bool      `json:"raised,omitempty"`
	Since  time.Time `json:"since,omitzero"`
	Detail string    `json:"detail,omitempty"`
	// Quiet is how long the logger has run without a value, so that restarts cannot hide a long silence.
	Quiet time.Duration `json:"quiet,omitempty"`
}

func (o *outbox) note() string { return "alarm/" + o.target }

// Save hands the raised alarms and the undelivered messages to the journal.
func (m *Monitor) Save() {
	m.saving.Lock()
	defer m.saving.Unlock()
	alarms, forWebhook, forCommand := m.snapshot()
	// Outboxes first: a commit in between then repeats a message rather than losing it.
	saveList(m, m.webhook.note(), forWebhook)
	saveList(m, m.command.note(), forCommand)
	saveList(m, stateNote, alarms)
}

func (m *Monitor) snapshot() (alarms []savedAlarm, forWebhook, forCommand []message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, a := range m.alarms {
		saved := savedAlarm{identity: id}
		if a.raised {
			saved.Raised, saved.Since, saved.Detail = true, a.since, a.detail
		} else if s := m.rules.Load().silences[id]; s != nil {
			saved.Quiet = time.Since(s.heard).Truncate(time.Minute)
		}
		if saved.Raised || saved.Quiet > 0 {
			alarms = append(alarms, saved)
		}
	}
	slices.SortFunc(alarms, func(a, b savedAlarm) int { return cmp.Compare(a.Name, b.Name) })
	return alarms, m.webhook.waiting(), m.command.waiting()
}

// restore brings back what Save kept, as if from the config before a reload.
func (m *Monitor) restore() {
	m.webhook.queue = loadList[message](m, m.webhook.note())
	m.command.queue = loadList[message](m, m.command.note())
	silences := map[identity]*silence{}
	for _, saved := range loadList[savedAlarm](m, stateNote) {
		a := m.alarm(saved.identity)
		a.holds, a.raised, a.since, a.detail = saved.Raised, saved.Raised, saved.Since, saved.Detail
		if saved.Quiet > 0 {
			silences[saved.identity] = &silence{heard: time.Now().Add(-saved.Quiet)}
		}
	}
	m.rules.Store(&ruleSet{silences: silences})
}

// saveList writes items as lines of JSON into as many numbered notes as they need.
func saveList[T savedAlarm | message](m *Monitor, key string, items []T) {
	var pages []string
	var page strings.Builder
	for _, item := range items {
		line, err := json.Marshal(item)
		if err != nil || len(line) >= noteSize {
			m.log.Warn("cannot save an alarm", "note", key, "bytes", len(line), "error", err)
			continue
		}
		if page.Len()+len(line) >= noteSize {
			pages = append(pages, page.String())
			page.Reset()
		}
		page.Write(append(line, '\n'))
	}
	pages = append(pages, page.String())

	for i := 0; i < len(pages) || m.journal.Note(pageKey(key, i)) != ""; i++ {
		text := ""
		if i < len(pages) {
			text = pages[i]
		}
		if m.journal.Note(pageKey(key, i)) != text {
			m.journal.SetNote(pageKey(key, i), text)
		}
	}
}

func loadList[T savedAlarm | message](m *Monitor, key string) (items []T) {
	for i := 0; m.journal.Note(pageKey(key, i)) != ""; i++ {
		for line := range strings.Lines(m.journal.Note(pageKey(key, i))) {
			var item T
			if err := json.Unmarshal([]byte(line), &item); err != nil {
				m.log.Warn("cannot read a saved alarm", "note", key, "error", err)
				continue
			}
			items = append(items, item)
		}
	}
	return items
}

func pageKey(key string, i int) string { return key + "/" + strconv.Itoa(i) }
