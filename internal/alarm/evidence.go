package alarm

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/schedule"
)

// Pace says when a channel has samples. The zero value is a steady stream.
type Pace struct {
	// Schedules are those of the jobs that poll it.
	Schedules []*schedule.Schedule
	// OnChange says that it is streamed only when it changes.
	OnChange bool
	// Trigger, for a trigger's result, names the trigger's input. Peak says that the result is a value of that input.
	Trigger string
	Peak    bool
}

// evidence measures how much time a channel's samples cover, for an alarm's hold. A gap,
// a missed run, a pause, a restart and a step of the clock cover none.
type evidence struct {
	Pace
	last     daq.Time // of the sample before, with or without a value
	epoch    uint32
	timeline analysis.Timeline // learns the pace of a stream of readings
	one      [1]daq.Sample
	counted  time.Time // up to when reports have been counted, on the monotonic clock
}

// of takes sample i of the channel's next block, and returns the time that it
// covers: that since the sample before or, after a gap, one usual interval.
func (e *evidence) of(block *daq.Block, i int) time.Duration {
	before, at, sameEpoch := e.last, block.Time(i), e.epoch == block.Epoch
	e.last, e.epoch = at, block.Epoch
	elapsed := time.Duration(at-before) * time.Microsecond
	switch {
	case e.OnChange || e.Trigger != "":
		return 0
	case len(block.Counts) > 0:
		return block.Period
	case len(e.Schedules) == 0:
		return e.ofStreamed(at, sameEpoch)
	case before == 0 || !sameEpoch || elapsed < 0:
		return 0
	}
	due := e.nextRun(before.UTC())
	if second := e.nextRun(due); !due.IsZero() && (second.IsZero() || at.UTC().Before(second)) {
		return elapsed
	}
	return max(0, min(elapsed, due.Sub(before.UTC())))
}

func (e *evidence) ofStreamed(at daq.Time, sameEpoch bool) (covered time.Duration) {
	usual := e.timeline.Interval
	e.one[0].Time = at
	for run := range e.timeline.Runs(&daq.Block{Samples: e.one[:]}) {
		if covered = run.Step; run.Gap || usual == 0 || !sameEpoch {
			covered = usual
		}
	}
	return covered
}

// nextRun returns the first run of any schedule after t, or zero.
func (e *evidence) nextRun(t time.Time) (next time.Time) {
	for _, s := range e.Schedules {
		if run := s.Next(t); next.IsZero() || !run.IsZero() && run.Before(next) {
			next = run
		}
	}
	return next
}

// untilReport returns the time since the report before, unless the process was paused.
func (e *evidence) untilReport(now time.Time) time.Duration {
	before := e.counted
	e.counted = now
	return watched(before, now)
}
