package service

import (
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq/schedule"
)

// Timer follows a timing across restarts of the logger.
type Timer struct {
	next     atomic.Pointer[time.Time]
	schedule atomic.Pointer[schedule.Schedule]
}

// Due returns when the awaited run, or the one under way, is due; zero if none is or the loop has not begun.
func (t *Timer) Due() time.Time {
	if next := t.next.Load(); next != nil {
		return next.UTC()
	}
	return time.Time{}
}

// Next returns the first run after now; zero if there is none or the loop has not begun.
func (t *Timer) Next(now time.Time) time.Time {
	due := t.Due()
	if s := t.schedule.Load(); s != nil && !due.After(now) && !t.Ended() {
		return s.Next(now).UTC()
	}
	return due
}

// Ended reports whether the last run of the schedule is over.
func (t *Timer) Ended() bool { return t.next.Load() != nil && t.Due().IsZero() }

// LastRunKey is the key under which the store keeps the progress of the loop of that name.
func LastRunKey(name string) string { return "station/last-run/" + name }

// Loop returns a loop that resumes where an earlier process left off. The
// caller adds what to run, and what to do about missed runs.
func (t *Timer) Loop(host Host, name string, timing Timing) schedule.Loop {
	// Progress holds for one schedule only: runs of another were never due.
	key, prefix := LastRunKey(name), timing.Text+" "+timing.Zone.String()+" "
	var last time.Time
	if text, same := strings.CutPrefix(host.Store.Note(key), prefix); same {
		if micros, err := strconv.ParseInt(text, 10, 64); err == nil {
			last = time.UnixMicro(micros)
		}
	}
	t.schedule.Store(timing.Schedule)
	return schedule.Loop{
		Schedule: timing.Schedule, CatchUp: timing.CatchUp, Last: last, Now: host.Now,
		Dealt:   func(due time.Time) { host.Store.SetNote(key, prefix+strconv.FormatInt(due.UnixMicro(), 10)) },
		Waiting: func(due time.Time) { t.next.Store(&due) },
	}
}
