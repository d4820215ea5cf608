package alarm

import (
	"fmt"
	"time"

	"github.com/daq/daq"
)

// An alarm that keeps coming back is made to wait before it clears. Its raising
// is never delayed, so it shows raised whenever its condition holds.
const (
	freeRaisings = 5 // in quick succession, before the waiting begins
	firstCalm    = time.Minute
	longestCalm  = 16 * time.Minute
	quick        = 2 * longestCalm
)

// identity is what makes an alarm the same after a reload or restart.
type identity struct {
	Name    string `json:"alarm"`
	Kind    string `json:"kind"`
	Device  string `json:"device,omitempty"`
	Channel string `json:"channel,omitempty"`
}

// The kinds of alarm, as messages name them.
const (
	kindLimit   = "limit"
	kindSilence = "silence"
	kindDevice  = "device"
	kindSync    = "sync"
	kindDisk    = "disk"
	kindExport  = "export"
)

// finding is what a condition says when it begins or ends.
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

	holds  bool // the condition, which may have ended before the alarm clears
	raised bool
	since  time.Time // wall time of the raising
	detail string    // of the raising

	streak  int       // raisings in quick succession
	repeats int       // times the condition came back while raised
	ended   time.Time // when the condition last ended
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
	if now.Sub(a.ended) > quick {
		a.streak = 0
	}
	f := describe()
	a.streak++
	a.raised, a.since, a.detail, a.repeats = true, f.time.UTC(), tidy(f.detail), 0
	a.announce(a, f)
}

// end notes that the condition does not hold.
func (a *alarm) end(now time.Time, describe func() finding) {
	if a.holds {
		a.holds, a.ended, a.ending = false, now, describe
		a.settle(now)
	}
}

// settle clears the alarm if its condition has been over for long enough.
func (a *alarm) settle(now time.Time) {
	if !a.raised || a.holds || now.Sub(a.ended) < a.calm() {
		return
	}
	f := a.ending()
	if a.repeats > 0 {
		f.detail += fmt.Sprintf("; it came back %d times while raised", a.repeats)
	}
	a.raised = false
	a.announce(a, f)
}

func (a *alarm) calm() time.Duration {
	if a.streak <= freeRaisings {
		return 0
	}
	return min(firstCalm<<min(a.streak-freeRaisings-1, 8), longestCalm)
}

// withdraw clears an alarm that nothing judges any more.
func (a *alarm) withdraw(now time.Time) {
	if a.raised {
		a.raised = false
		a.announce(a, finding{time: daq.TimeOf(now), detail: "it is no longer in the config"})
	}
}

// saying describes a change that no sample decided.
func saying(now time.Time, detail string) func() finding {
	return func() finding { return finding{time: daq.TimeOf(now), detail: detail} }
}
