package pipeline

import (
	"fmt"
	"time"

	"github.com/daq/daq"
)

const (
	eventBurst    = 200
	eventInterval = 5 * time.Second
)

// throttle keeps a bad cable from filling the disk with events of one kind.
// After a burst it merges them into one per interval; no lost sample goes uncounted.
type throttle struct {
	// busyUntil moves ahead by an interval for each event that passes.
	busyUntil time.Time
	merged    daq.Event
	count     int
}

// add merges event into those that wait.
func (t *throttle) add(event daq.Event) {
	if t.count > 0 {
		event.Time, event.Lost = t.merged.Time, event.Lost+t.merged.Lost
	}
	t.merged = event
	t.count++
}

// due returns the waiting events as one, if it may pass now.
func (t *throttle) due(now time.Time) (daq.Event, bool) {
	if t.busyUntil.Before(now) {
		t.busyUntil = now
	}
	if t.count == 0 || t.busyUntil.Sub(now) >= eventBurst*eventInterval {
		return daq.Event{}, false
	}
	t.busyUntil = t.busyUntil.Add(eventInterval)
	return t.take()
}

// take returns the waiting events as one, if there are any.
func (t *throttle) take() (daq.Event, bool) {
	event, count := t.merged, t.count
	t.count = 0
	switch {
	case count > 1 && event.Lost > 0:
		event.Detail = fmt.Sprintf("about %d samples lost in %d gaps; the last: %s", event.Lost, count, event.Detail)
	case count > 1:
		event.Detail += fmt.Sprintf(" (the last of %d such events)", count)
	}
	return event, count > 0
}
