package alarm

import (
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
)

// An alarm that is raised again and again is flapping. It then clears only after a
// delay, which doubles with each raising. Raising itself is never delayed.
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
	kindSilence = "silence"
)

// finding describes the beginning or the end of a condition.
type finding struct {
	time   daq.Time
	detail string
	value  *float64 // of the sample that decided, if one did
	unit   string
}

// alarm is the state of one condition. The monitor's lock guards it.
type alarm struct {
	identity
	announce func(a *alarm, f finding) // called after raised has changed

	holds        bool // the condition, which may have ended before the alarm clears
	raised       bool
	since        time.Time // wall time of the raising
	detail       string    // of the raising
	acknowledged time.Time // zero until someone has seen this raising
	values       values    // of a limit alarm

	raisings int       // raisings in a row; see flapWindow
	repeats  int       // times the condition came back while raised
	ended    time.Time // when the condition last ended
	// ending describes that. It is a function so that a flapping signal formats nothing.
	ending func() finding
}

// begin notes that the condition holds.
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
	a.raised, a.since, a.detail, a.repeats = true, f.time.UTC(), notify.ShortLine(f.detail), 0
	a.acknowledged = time.Time{}
	a.announce(a, f)
}

// end notes that the condition does not hold.
func (a *alarm) end(now time.Time, describe func() finding) {
	if a.holds {
		a.holds, a.ended, a.ending = false, now, describe
		a.clearIfDue(now)
	}
}

// clearIfDue clears the alarm if its condition has been over for long enough.
func (a *alarm) clearIfDue(now time.Time) {
	if !a.raised || a.holds || now.Sub(a.ended) < a.clearDelay() {
		return
	}
	f := a.ending()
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
	if a.raised {
		a.raised = false
		a.announce(a, finding{time: daq.TimeOf(now), detail: "it is no longer in the config"})
	}
}

// findingAt describes a change that no sample decided.
func findingAt(now time.Time, detail string) func() finding {
	return func() finding { return finding{time: daq.TimeOf(now), detail: detail} }
}
