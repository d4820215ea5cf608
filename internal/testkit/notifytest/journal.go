// Package notifytest has a journal in memory, for tests of alarms and their delivery.
package notifytest

import (
	"fmt"
	"maps"
	"sync"

	"github.com/daq/daq"
)

// Journal keeps events and notes. The zero value is empty, and safe for concurrent use.
type Journal struct {
	mu     sync.Mutex
	events []daq.Event
	notes  map[string]string
}

// Record keeps an event.
func (j *Journal) Record(event daq.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.events = append(j.events, event)
}

// Events returns the events so far.
func (j *Journal) Events() []daq.Event {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.events
}

// Note returns a note, or "".
func (j *Journal) Note(key string) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.notes[key]
}

// Notes returns a copy of all notes.
func (j *Journal) Notes() map[string]string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return maps.Clone(j.notes)
}

// SetNote panics on a note that the store would refuse.
func (j *Journal) SetNote(key, value string) {
	if len(value) > 64<<10 {
		panic(fmt.Sprintf("note %s has %d bytes", key, len(value)))
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.notes == nil {
		j.notes = map[string]string{}
	}
	j.notes[key] = value
}
