package schedule

import (
	"context"
	"math"
	"time"
)

const (
	// Timers do not follow the wall clock, so a long wait is cut into naps.
	longestNap = 10 * time.Second

	// A run may start late by a quarter of the time to the next, within these bounds.
	leastGrace, mostGrace = 250 * time.Millisecond, time.Minute

	// A clock that went back behind the last run is waited for: always up to
	// shortSetback, and up to longSetback if only that run would be repeated.
	shortSetback, longSetback = 10 * time.Second, 3 * time.Hour
)

// Why runs are missed.
const (
	whyDown    = "the logger was not running"
	whyOverrun = "the run before had not ended"
	whyJump    = "the clock stepped forward or the system was paused"
)

// Loop runs a job on a schedule. Schedule and Job are required. All functions
// are called from the goroutine of Run, so runs never overlap.
type Loop struct {
	Schedule *Schedule
	// CatchUp makes up the newest of the runs that were missed.
	CatchUp bool
	// Last is what an earlier process last got from Dealt; zero if nothing.
	Last time.Time
	// Now reads the wall clock; nil means time.Now.
	Now func() time.Time

	// Job does one run.
	Job func(ctx context.Context, due time.Time)
	// Missed reports count runs, due from first to last, that did not start in time.
	Missed func(first, last time.Time, count int, why string)
	// Dealt gives the time up to which all runs are started or reported, for the
	// caller to keep as Last. It is called before a run, so that a restart does
	// not repeat it, and at the start if Last is zero.
	Dealt func(due time.Time)
	// Waiting gives the next due time whenever that changes; zero if there is none.
	Waiting func(next time.Time)
}

// Run follows the schedule until ctx ends. It also outlasts the schedule's last
// run, since the clock may be wrong.
func (l Loop) Run(ctx context.Context) {
	r := runner{Loop: l.withDefaults(), why: whyDown}
	if r.Last.IsZero() {
		r.dealWith(r.now())
	}
	for ctx.Err() == nil {
		due := r.Schedule.Next(r.Last)
		if !r.isDue(due) {
			r.Waiting(due)
			if !r.wait(ctx, due) {
				continue
			}
		}
		r.settle(ctx, due)
	}
}

func (l Loop) withDefaults() Loop {
	if l.Now == nil {
		l.Now = time.Now
	}
	if l.Missed == nil {
		l.Missed = func(time.Time, time.Time, int, string) {}
	}
	if l.Dealt == nil {
		l.Dealt = func(time.Time) {}
	}
	if l.Waiting == nil {
		l.Waiting = func(time.Time) {}
	}
	return l
}

// runner is a Loop under way. It keeps Last up to date.
type runner struct {
	Loop
	why       string    // the cause, should a run turn out to be missed now
	abandoned time.Time // Last as it was before the clock went far back
}

// now drops the monotonic reading, which would hide clock steps from comparisons.
func (r *runner) now() time.Time { return r.Now().Round(0) }

func (r *runner) isDue(due time.Time) bool { return !due.IsZero() && !r.now().Before(due) }

func (r *runner) dealWith(due time.Time) {
	r.Last = due
	r.Dealt(due)
}

// wait reports whether due has come. It gives up if ctx ends or the clock goes far back.
func (r *runner) wait(ctx context.Context, due time.Time) bool {
	r.why = whyJump
	timer := time.NewTimer(longestNap)
	defer timer.Stop()
	for !r.isDue(due) {
		now := r.now()
		if r.isFarBack(now) {
			r.abandoned, r.Last = later(r.abandoned, r.Last), now
			return false
		}
		nap := longestNap
		if !due.IsZero() {
			nap = min(nap, due.Sub(now))
		}
		timer.Reset(nap)
		select {
		case <-ctx.Done():
			return false
		case <-timer.C:
		}
	}
	return ctx.Err() == nil
}

// isFarBack reports whether waiting for the clock to reach Last again would stall the job.
func (r *runner) isFarBack(now time.Time) bool {
	setback := r.Last.Sub(now)
	if setback <= shortSetback {
		return false
	}
	next := r.Schedule.Next(now)
	return setback > longSetback || !next.IsZero() && next.Before(r.Last)
}

// settle deals with all that is due from first on, and runs the newest at most.
func (r *runner) settle(ctx context.Context, first time.Time) {
	now := r.now()
	if first.Before(r.abandoned) && !now.Before(r.abandoned) {
		// The clock was behind and has been put right: these runs were done.
		r.Last, r.abandoned = r.abandoned, time.Time{}
		return
	}
	newest := r.Schedule.newest(first, now)
	inTime := now.Sub(newest) <= r.grace(newest)
	makeUp := !inTime && r.CatchUp && !r.Schedule.endsBefore(now)
	switch {
	case makeUp:
		r.report(first, newest, r.why+"; one run is made up now")
	case !inTime:
		r.report(first, newest, r.why)
	case first.Before(newest):
		r.report(first, r.Schedule.newest(first, newest.Add(-time.Nanosecond)), r.why)
	}
	r.dealWith(newest)
	if inTime || makeUp {
		r.runJob(ctx, newest)
	}
}

func (r *runner) grace(due time.Time) time.Duration {
	next := r.Schedule.Next(due)
	if next.IsZero() {
		return mostGrace
	}
	return min(max(next.Sub(due)/4, leastGrace), mostGrace)
}

func (r *runner) report(first, last time.Time, why string) {
	r.Missed(first, last, int(min(r.Schedule.rule.count(first, last), math.MaxInt)), why)
}

func (r *runner) runJob(ctx context.Context, due time.Time) {
	wall, monotonic := r.now(), time.Now()
	r.Job(ctx, due)
	r.why = whyOverrun
	if stepped := r.now().Sub(wall) - time.Since(monotonic); stepped > time.Second {
		r.why = whyJump
	}
}
