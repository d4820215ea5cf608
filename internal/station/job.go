package station

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/wall"
	"github.com/daq/daq/store"
)

type job struct {
	config *config.Job
	device *device
	uses   []*device // the job's own and its weather sensors
	plan   survey.Plan
	wall   *wall.Job // in its place, for a job with points
	turn   wait.Turn // keeps a run by hand from overlapping a scheduled one
	timer  service.Timer
	task   *task
	store  *store.Writer
	made   time.Time
	// current ends when the job is stopped, and with it a run by hand.
	current context.Context
	retire  context.CancelFunc

	mu       sync.Mutex
	outcomes health.Outcomes
	blocked  time.Time // when the run after the one under way is due, on the monotonic clock; or zero
}

func (s *Station) newJob(settings *config.Job, devices map[string]*device) *job {
	j := &job{config: settings, device: devices[settings.Device.Name], plan: settings.Plan, turn: wait.NewTurn(), store: s.store, made: time.Now()}
	if since, err := time.Parse(time.RFC3339, s.store.Note(failingKey(settings))); err == nil {
		j.outcomes = health.FailedAt(since)
	}
	j.current, j.retire = context.WithCancel(context.Background())
	for _, name := range settings.Devices() {
		j.uses = append(j.uses, devices[name])
	}
	j.plan.Device = j.device
	if settings.Plan.Atmosphere != nil {
		air := *settings.Plan.Atmosphere
		for _, source := range []*survey.Source{&air.Temperature, &air.Pressure, &air.Humidity} {
			if source.DeviceName != "" {
				source.Device = devices[source.DeviceName]
			}
		}
		j.plan.Atmosphere = &air
	}
	if settings.Wall != nil {
		j.wall = &wall.Job{
			Name: settings.Name, Plan: *settings.Wall, Instrument: totalstation.Of(j.device.Device), Sink: j.device.sink, Notes: s.store, Stamp: s.pipeline.Time,
			Connected: func() bool { _, connected, _ := j.device.State(); return connected },
		}
		j.wall.Plan.Atmosphere = j.plan.Atmosphere
	}
	return j
}

// sameWork reports whether other can run on in j's place. A stream is the same by any name.
func (j *job) sameWork(other *job) bool {
	a, b := j.config, other.config
	return slices.Equal(j.uses, other.uses) && (a.Continuous() && b.Continuous() || a.Name == b.Name && a.Fingerprint == b.Fingerprint)
}

func (j *job) usesPort(p *port) bool {
	return slices.ContainsFunc(j.uses, func(d *device) bool { return d.port == p })
}

func jobTask(j *config.Job) string { return "job/" + j.Name }

func (s *Station) startJob(j *job) {
	if j.config.Continuous() {
		j.task = startTask(func(ctx context.Context) {
			j.device.Stream(ctx, 0)
			j.device.sink.EndStream()
		})
		return
	}
	loop := j.timer.Loop(s.host(), jobTask(j.config), j.config.Timing)
	var ended time.Time // the last run
	loop.Job = func(ctx context.Context, _ time.Time) {
		now := s.env.Wall()
		if next := j.config.Schedule.Next(now.Add(j.config.Duration)); !next.IsZero() {
			j.setBlocked(time.Now().Add(next.Sub(now)))
			defer j.setBlocked(time.Time{})
		}
		round, _ := j.runOnce(ctx)
		round.Discard()
		ended = s.env.Wall()
	}
	loop.Missed = func(first, last time.Time, count int, why string) {
		if !first.After(ended) { // downtime and clock steps are not the job's fault
			j.addOutcome(false)
		}
		format := func(t time.Time) string { return t.In(j.config.Zone).Format(time.RFC3339Nano) }
		runs := "the run at " + format(first)
		if count > 1 {
			runs = fmt.Sprintf("%d runs from %s to %s", count, format(first), format(last))
		}
		j.device.sink.Event(daq.KindMissedRun, fmt.Sprintf("job %q missed %s: %s", j.config.Name, runs, why))
	}
	j.task = startTask(loop.Run)
}

// failingKey is the key under which the store keeps since when a job has given no full result.
func failingKey(j *config.Job) string { return "station/failing/" + j.Name }

func (j *job) addOutcome(delivered bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.outcomes.Add(delivered)
	if key := failingKey(j.config); delivered && j.store.Note(key) != "" {
		j.store.SetNote(key, "")
	} else if !delivered && j.store.Note(key) == "" {
		j.store.SetNote(key, time.Now().UTC().Format(time.RFC3339))
	}
}

func (j *job) setBlocked(due time.Time) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.blocked = due
}

func (j *job) describe(out *health.Job, now time.Time) {
	j.mu.Lock()
	defer j.mu.Unlock()
	out.Next, out.Outcomes = j.timer.Next(now), j.outcomes
	if j.wall != nil {
		j.wall.Describe(out.Wall) // its rounds are bounded, however long they take
	} else if !j.blocked.IsZero() {
		out.Overrun = time.Since(j.blocked)
	}
}

func (j *job) underWay() bool { return len(j.turn) > 0 }

// runOnce does one run of a scheduled job. A stream has no round, only a count.
func (j *job) runOnce(ctx context.Context) (round survey.Round, samples int64) {
	if j.turn.Take(ctx) != nil {
		return round, 0
	}
	defer j.turn.Give()
	defer func() {
		if ctx.Err() == nil {
			j.addOutcome(round.OK() || samples > 0)
		}
	}()
	if j.config.Duration == 0 {
		if j.device.Prepare(ctx); j.wall != nil {
			return j.wall.Measure(ctx), 0
		}
		return j.plan.Measure(ctx, j.device.sink), 0
	}
	before := j.device.sink.Samples()
	j.device.Stream(ctx, j.config.Duration)
	j.device.sink.EndStream()
	samples = j.device.sink.Samples() - before
	if _, _, fault := j.device.State(); samples == 0 && ctx.Err() == nil {
		why := "nothing arrived"
		if fault != nil {
			why = fault.Error()
		}
		j.device.sink.Event(daq.KindMissedRun, fmt.Sprintf("job %q got no samples: %s", j.config.Name, why))
	}
	return round, samples
}
