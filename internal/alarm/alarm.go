package alarm

import (
	"cmp"
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/health"
)

// An alarm that is raised again and again is flapping. It then clears only after a
// time of good data, which doubles with each raising. Raising itself is never delayed.
const (
	freeRaisings      = 5 // in a row, before the delay begins
	firstClearDelay   = time.Minute
	longestClearDelay = 16 * time.Minute
	// flapWindow is how soon after the last end a raising counts as one more in a row.
	flapWindow = 2 * longestClearDelay
)

// identity is what makes an alarm the same after a reload or restart.
type identity notify.Subject

// The kinds of the rules' alarms, as messages name them. Built-in ones have the kinds of their checks.
const (
	kindLimit   = "limit"
	kindChange  = "change"
	kindSilence = "silence"
)

// finding describes the beginning or the end of a condition.
type finding struct {
	time   daq.Time
	detail string
	value  *float64 // of the sample that decided, if one did
	unit   string
	since  time.Time // the last value, if the condition is a lack of values
}

// audience says who hears of an alarm, and how. Its zero value is that of the built-in ones.
type audience struct {
	Station  string   `json:"station,omitempty"` // that it is about, if the monitor watches others
	Level    string   `json:"level,omitempty"`
	Contacts []string `json:"contacts,omitempty"`
	rule     string   // its name, which a glob's alarms share
	remind   time.Duration
}

func (a audience) level() string { return cmp.Or(a.Level, notify.Alarm) }

// alarm is the state of one condition. The monitor's lock guards it.
type alarm struct {
	identity
	audience
	announce func(a *alarm, f finding) // called after raised has changed

	holds        bool // the condition, which may have ended before the alarm clears
	raised       bool
	since        time.Time     // see health.Alarm
	detail       string        // of the raising
	acknowledged time.Time     // zero until someone has seen this raising
	told         time.Time     // when its raising or the last reminder was posted
	values       values        // of a limit alarm
	advisory     bool          // as in its check
	restoredHold time.Duration // from before a restart, until its limit takes it over

	raisings int           // raisings in a row; see flapWindow
	repeats  int           // times the condition came back while raised
	ended    time.Time     // when the condition last ended
	calm     time.Duration // how long data has shown since then that it is over
}

// begin takes evidence that the condition holds. describe is a function so that a flapping signal formats nothing.
func (a *alarm) begin(now time.Time, describe func() finding) {
	if a.holds {
		return
	}
	a.holds = true
	if a.raised {
		a.repeats++
		return
	}
	if now.Sub(a.ended) > flapWindow {
		a.raisings = 0
	}
	f := describe()
	a.raisings++
	a.raised, a.since, a.detail, a.repeats = true, cmp.Or(f.since, f.time.UTC()), notify.ShortLine(f.detail), 0
	a.acknowledged = time.Time{}
	a.announce(a, f)
}

// end takes evidence that the condition does not hold, which covers the time since the evidence before.
func (a *alarm) end(now time.Time, covered time.Duration, describe func() finding) {
	if a.calm += covered; a.holds {
		a.holds, a.ended, a.calm = false, now, 0
	}
	if !a.raised || a.calm < a.clearDelay() {
		return
	}
	f := describe()
	if a.repeats > 0 {
		f.detail += fmt.Sprintf("; it came back %d times while raised", a.repeats)
	}
	a.raised = false
	a.announce(a, f)
}

func (a *alarm) clearDelay() time.Duration {
	if a.raisings <= freeRaisings {
		return 0
	}
	return min(firstClearDelay<<min(a.raisings-freeRaisings-1, 8), longestClearDelay)
}

// withdraw clears an alarm that nothing judges any more.
func (a *alarm) withdraw(now time.Time) {
	detail := "it is no longer in the config"
	if a.Station != "" {
		detail = "its store is no longer here"
	}
	if a.raised {
		a.raised = false
		a.announce(a, finding{time: daq.TimeOf(now), detail: detail})
	}
}

// findingAt describes a change that no sample decided.
func findingAt(now time.Time, detail string) func() finding {
	return func() finding { return finding{time: daq.TimeOf(now), detail: detail} }
}

// lackAt describes a lack of something, such as a "value", with the time of the last one if that is known.
func lackAt(now time.Time, detail, of string, last time.Time, r *health.Report) func() finding {
	return func() finding {
		if !last.IsZero() {
			detail += "; the last " + of + " is from " + r.LocalTime(last)
		}
		return finding{time: daq.TimeOf(now), detail: detail, since: last}
	}
}
