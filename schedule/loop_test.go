package schedule

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// wallClock follows the time of a synctest bubble, and can be stepped.
type wallClock struct{ offset atomic.Int64 }

func (c *wallClock) now() time.Time       { return time.Now().Add(time.Duration(c.offset.Load())).UTC() }
func (c *wallClock) step(d time.Duration) { c.offset.Add(int64(d)) }
func (c *wallClock) set(t time.Time)      { c.step(t.Sub(c.now())) }

func TestLoop(t *testing.T) {
	const s, m, h = time.Second, time.Minute, time.Hour
	type step struct{ after, by time.Duration }
	start := at("2026-03-01T10:00:01Z")
	for name, c := range map[string]struct {
		text    string
		catchUp bool
		last    time.Duration // from the start; 0: none
		until   time.Duration // the schedule's end, from the start; 0: none
		takes   time.Duration
		steps   []step
		lasts   time.Duration // after the steps
		want    string
	}{
		"aligned": {text: "@every 10s", lasts: 20 * s, want: "10:00:10, 10:00:20"},
		"overrun": {text: "@every 10s", takes: 15 * s, lasts: 30 * s,
			want: "10:00:10, missed 1 10:00:20-10:00:20 " + whyOverrun + ", 10:00:30"},
		"slight overrun": {text: "@every 10s", takes: 11 * s, lasts: 25 * s, want: "10:00:10, 10:00:20 at 10:00:21"},
		"downtime": {text: "30 * * * *", last: -3 * h, lasts: h,
			want: "missed 3 07:30:00-09:30:00 " + whyDown + ", 10:30:00"},
		"downtime made up": {text: "30 * * * *", catchUp: true, last: -3 * h, lasts: h,
			want: "missed 3 07:30:00-09:30:00 " + whyDown + "; one run is made up now, 09:30:00 at 10:00:01, 10:30:00"},
		"nothing is made up after the end": {text: "30 * * * *", catchUp: true, last: -3 * h, until: -h, lasts: h,
			want: "missed 2 07:30:00-08:30:00 " + whyDown},
		"a little late after downtime": {text: "@hourly", catchUp: true, last: -3 * h, lasts: m,
			want: "missed 2 08:00:00-09:00:00 " + whyDown + ", 10:00:00 at 10:00:01"},
		"restart just after a run": {text: "@hourly", catchUp: true, last: -s, lasts: h, want: "11:00:00"},
		"last in the future":       {text: "@hourly", last: 90000 * h, lasts: h, want: "11:00:00"},
		"step forward": {text: "@hourly", steps: []step{{5 * s, 3*h + 30*m}}, lasts: h,
			want: "missed 3 11:00:00-13:00:00 " + whyJump + ", 14:00:00"},
		"step forward in a run": {text: "@hourly", takes: m, steps: []step{{h, 90 * m}}, lasts: 2 * m,
			want: "11:00:00, missed 1 12:00:00-12:00:00 " + whyJump},
		"short step back": {text: "@every 2s", steps: []step{{4 * s, -5 * s}}, lasts: 7 * s,
			want: "10:00:02, 10:00:04, 10:00:06"},
		"step back over one run": {text: "@hourly", steps: []step{{h + 5*s, -30 * m}}, lasts: 100 * m,
			want: "11:00:00, 12:00:00"},
		"long step back": {text: "@every 1m", steps: []step{{m + 5*s, -h}}, lasts: 2 * m,
			want: "10:01:00, 09:02:00, 09:03:00"},
		"wrong clock put right": {text: "@hourly", catchUp: true, steps: []step{{h + 5*s, -9000 * h}, {m, 9000 * h}}, lasts: h,
			want: "11:00:00, 12:00:00"},
		"wrong clock beyond the end": {text: "@hourly", until: 2 * h, steps: []step{{5 * s, 9000 * h}, {m, -9000 * h}}, lasts: h,
			want: "missed 2 11:00:00-12:00:00 " + whyJump + ", 11:00:00"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var clock wallClock
				clock.set(start)
				var story []string
				loop := Loop{Schedule: parse(t, c.text, "UTC"), CatchUp: c.catchUp, Now: clock.now}
				if c.last != 0 {
					loop.Last = start.Add(c.last)
				}
				if c.until != 0 {
					loop.Schedule.last = start.Add(c.until)
				}
				loop.Job = func(_ context.Context, due time.Time) {
					run := due.Format(time.TimeOnly)
					if now := clock.now(); !now.Equal(due) {
						run += " at " + now.Format(time.TimeOnly)
					}
					story = append(story, run)
					time.Sleep(c.takes)
				}
				loop.Missed = func(first, last time.Time, count int, why string) {
					story = append(story, fmt.Sprintf("missed %d %s-%s %s", count, first.Format(time.TimeOnly), last.Format(time.TimeOnly), why))
				}
				ctx, cancel := context.WithCancel(t.Context())
				go func() {
					for _, step := range c.steps {
						time.Sleep(step.after)
						clock.step(step.by)
					}
					time.Sleep(c.lasts)
					cancel()
				}()
				loop.Run(ctx)
				if got := strings.Join(story, ", "); got != c.want {
					t.Errorf("\n got %s\nwant %s", got, c.want)
				}
			})
		})
	}
}

func TestDecadesOfMissedRunsAreCounted(t *testing.T) {
	last, now := at("2006-03-01T10:00:00Z"), at("2026-03-01T10:00:00Z")
	for text, spacing := range map[string]time.Duration{"@every 100ms": 100 * time.Millisecond, "* * * * * *": time.Second} {
		ctx, cancel := context.WithCancel(t.Context())
		missed := 0
		Loop{
			Schedule: parse(t, text, "Europe/Berlin"), Last: last,
			Now:    func() time.Time { return now },
			Job:    func(context.Context, time.Time) { cancel() },
			Missed: func(_, _ time.Time, count int, _ string) { missed += count },
		}.Run(ctx)
		cancel()
		if want := min(int64(now.Sub(last)/spacing)-1, math.MaxInt); int64(missed) != want {
			t.Errorf("%s: %d runs missed, want %d", text, missed, want)
		}
	}
}

// liveThrough runs a loop from start to end and returns every due time that was
// run or reported as missed. The clock leaps to each due time instead of
// napping. Every few runs it steps, or the process restarts.
func liveThrough(t *testing.T, s *Schedule, start, end time.Time) (dues []time.Time, missed int) {
	var clock wallClock
	clock.set(start)
	loop := Loop{Schedule: s, Now: clock.now}
	loop.Dealt = func(due time.Time) { loop.Last = due }
	loop.Missed = func(first, last time.Time, count int, _ string) {
		for due := first; !due.After(last); due = s.Next(due) {
			dues, missed, count = append(dues, due), missed+1, count-1
		}
		if count != 0 {
			t.Errorf("the count of the runs from %v to %v is off by %d", first, last, count)
		}
	}
	runs := 0
	for clock.now().Before(end) {
		ctx, stop := context.WithCancel(t.Context())
		loop.Waiting = func(next time.Time) {
			clock.set(next)
			if !next.Before(end) {
				stop()
			}
		}
		loop.Job = func(_ context.Context, due time.Time) {
			dues = append(dues, due)
			switch runs++; runs % 23 {
			case 3:
				clock.step(-20 * time.Minute)
			case 7:
				clock.step(26*time.Hour + 7*time.Minute)
			case 11:
				stop()
			case 15:
				stop()
				clock.step(-5 * time.Minute)
			case 19:
				stop()
				clock.step(49*time.Hour + 7*time.Minute)
			}
		}
		loop.Run(ctx)
		stop()
	}
	return slices.DeleteFunc(dues, func(due time.Time) bool { return !due.Before(end) }), missed
}

func TestAYearLosesAndDoublesNoRun(t *testing.T) {
	for _, zone := range changingZones {
		year := func(text string) (dues []time.Time, start time.Time) {
			s := parse(t, text, zone)
			start = time.Date(2026, 1, 1, 0, 0, 0, 0, s.zone)
			synctest.Test(t, func(t *testing.T) {
				var missed int
				dues, missed = liveThrough(t, s, start.Add(-time.Second), start.AddDate(1, 0, 1))
				if missed == 0 || missed == len(dues) {
					t.Errorf("%q in %s: %d of %d runs missed", text, zone, missed, len(dues))
				}
			})
			return slices.DeleteFunc(dues, func(due time.Time) bool { return due.Year() != 2026 }), start
		}

		// Between them, these times are skipped and repeated in each of the zones.
		for _, clock := range []string{"00:00", "00:30", "01:45", "02:15", "23:30"} {
			dues, _ := year(clock[3:] + " " + clock[:2] + " * * *")
			moved := 0
			for i, due := range dues {
				if due.YearDay() != i+1 {
					t.Fatalf("%s in %s: run %d is at %v", clock, zone, i+1, due)
				}
				if due.Format("15:04") != clock {
					moved++
				}
			}
			if len(dues) != 365 || moved > 1 {
				t.Errorf("%s in %s: %d runs, %d at another time", clock, zone, len(dues), moved)
			}
		}

		for text, spacing := range map[string]time.Duration{"@hourly": time.Hour, "@every 2h": 2 * time.Hour} {
			dues, start := year(text)
			for i, due := range dues[1:] {
				if due.Sub(dues[i]) != spacing {
					t.Fatalf("%s in %s: %v follows %v", text, zone, due, dues[i])
				}
			}
			if len(dues) != int(365*day/spacing) || dues[0].Sub(start) >= spacing {
				t.Errorf("%s in %s: %d runs from %v", text, zone, len(dues), dues[0])
			}
		}
	}
}

func TestTheFirstStartIsRememberedSoThatAMissedFirstRunIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		missed := 0
		loop := Loop{Schedule: parse(t, "30 2 * * *", "UTC"), Job: func(context.Context, time.Time) { t.Error("it ran") }}
		loop.Dealt = func(due time.Time) { loop.Last = due }
		loop.Missed = func(_, _ time.Time, count int, _ string) { missed += count }
		for range 2 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			loop.Run(ctx)
			cancel()
			time.Sleep(5 * time.Hour)
		}
		if missed != 1 {
			t.Errorf("%d runs missed", missed)
		}
	})
}
