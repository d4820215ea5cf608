package station

import (
	"context"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/schedule"
)

// nextRun is when a schedule is due, for the report.
type nextRun struct{ atomic.Pointer[time.Time] }

func (n *nextRun) time() time.Time {
	if next := n.Load(); next != nil {
		return next.UTC()
	}
	return time.Time{}
}

// loop returns a schedule's loop that resumes where an earlier process left
// off. The caller adds what to run, and what to do about missed runs.
func (s *Station) loop(name string, timing config.Timing, next *nextRun, run func(context.Context)) schedule.Loop {
	// Progress holds for one schedule only: runs of another were never due.
	key, mark := lastRunNote(name), timing.Text+" "+timing.Zone.String()+" "
	var last time.Time
	if text, same := strings.CutPrefix(s.journal.Note(key), mark); same {
		if micros, err := strconv.ParseInt(text, 10, 64); err == nil {
			last = time.UnixMicro(micros)
		}
	}
	return schedule.Loop{
		Schedule: timing.Schedule, CatchUp: timing.CatchUp, Last: last, Now: s.env.wall,
		Job:     func(ctx context.Context, _ time.Time) { run(ctx) },
		Missed:  func(time.Time, time.Time, int, string) {},
		Dealt:   func(due time.Time) { s.journal.SetNote(key, mark+strconv.FormatInt(due.UnixMicro(), 10)) },
		Waiting: func(due time.Time) { next.Store(&due) },
	}
}
