// Package influx copies a store to InfluxDB, through the v2 write API of any edition.
//
// Progress is kept in the store, and only what the server has answered with 204,
// or has refused for a fault of the point's own, counts as finished. After a
// failure or a crash some points are written twice, which changes nothing.
package influx

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/store"
)

// Consumer is the name under which the store keeps the sync's progress.
const Consumer = "influxdb"

// Sync sends the samples of one store to one bucket. It is safe for concurrent use.
type Sync struct {
	store         *store.Writer
	log           *slog.Logger
	results       map[string][]string
	triggers      []string
	triggerBudget int64
	widths        map[string]time.Duration // of the windows, by device
	reporter      reporter
	spare         atomic.Pointer[[]byte] // the last encoder's text; a pool would lose it to the collector
	wake          wait.Signal            // ends Run's pause after a failure

	turn      wait.Turn // guards the rest
	view      *store.Reader
	cursor    store.Cursor // of the view
	storeID   string       // whose windows and tasks these are
	sender    sender
	windows   backlog.Queue
	tasks     taskList
	chunkSize uint64
}

// Status describes a sync. A point is a sample or, if downsampled, a window.
type Status struct {
	// Backlog is the number of samples and events that the sync has yet to go through,
	// and of postponed points. A trigger whose full rate is still to be sent counts as one.
	Backlog int64
	// Sent and Refused count points since New.
	Sent, Refused int64
	// Delivered is when the server last accepted a request. FailingSince and
	// Fault are zero unless the sync is failing now.
	Delivered, FailingSince time.Time
	Fault                   error
	// LastRefusal is when the server last turned down points, other than for their age, while it took others.
	// Refusal says why.
	LastRefusal time.Time
	Refusal     string
}

// New checks config and returns a sync for the store. It does not use the network.
func New(config Config, w *store.Writer) (*Sync, error) {
	client, err := newClient(config)
	if err != nil {
		return nil, err
	}
	log := cmp.Or(config.Log, slog.Default())
	s := &Sync{
		store: w, log: log, widths: maps.Clone(config.Downsample),
		results: maps.Clone(config.Results), triggers: slices.Clone(config.Triggers), triggerBudget: config.TriggerBudget,
		reporter: reporter{store: w, log: log},
		wake:     wait.NewSignal(), turn: wait.NewTurn(),
		chunkSize: firstChunk,
	}
	s.sender.client, s.sender.candidates = client, s.candidates
	s.sender.timeout = client.timeout
	s.sender.set(maxBody, usualBody)
	s.tasks.load(w.Cursor(nil).Note(tasksNote))
	return s, nil
}

// Run sends each commit, and any backlog, until ctx ends. It outlasts every fault.
func (s *Sync) Run(ctx context.Context) {
	defer s.rest()
	var pauses wait.Backoff
	for ctx.Err() == nil {
		select {
		case <-s.wake: // left over from a Once that had no pause to end
		default:
		}
		committed := s.store.Committed()
		result, err := s.round(ctx)
		s.judge(ctx, result, err)
		if err == nil && result.bodies > 0 {
			pauses = wait.Backoff{}
		}
		switch {
		case err != nil:
			s.wake.Sleep(ctx, pauseAfter(&pauses, err))
		case len(s.store.Pending(Consumer)) == 0:
			idle(ctx, s.nextDue(ctx), committed)
		}
	}
}

// round sends a chunk of the newest data, one of the oldest, and a part of a task.
func (s *Sync) round(ctx context.Context) (outcome, error) {
	result, err := s.sendChunk(ctx, backlog.Newest, true)
	var more outcome
	if err == nil && len(s.store.Pending(Consumer)) > 0 {
		more, err = s.sendChunk(ctx, backlog.OldestBefore(math.MaxUint64), true)
		result.add(more)
	}
	if err == nil {
		more, err = s.inTurn(ctx, func() (outcome, error) { return s.sendTask(ctx, false) })
		result.add(more)
	}
	return result, err
}

// nextDue returns when there will be work even without a commit, or zero for never.
func (s *Sync) nextDue(ctx context.Context) time.Time {
	times := []time.Time{s.reporter.due()}
	_, _ = s.inTurn(ctx, func() (outcome, error) { // it fails only if ctx has ended
		times = append(times, s.windows.Due())
		if i := s.tasks.next(); i >= 0 {
			times = append(times, cmp.Or(s.tasks.Tasks[i].due, time.Now()))
		}
		return outcome{}, nil
	})
	if times = slices.DeleteFunc(times, time.Time.IsZero); len(times) == 0 {
		return time.Time{}
	}
	return slices.MinFunc(times, time.Time.Compare)
}

// Once sends the backlog as of now, windows that are still filling included, and
// gives up after a few failures in a row. It returns the number of points that
// the server accepted meanwhile. It may be called beside Run, whose back-off it ends.
// If it had to skip damaged data, it sends the rest and then returns an error.
func (s *Sync) Once(ctx context.Context) (sent int64, err error) {
	defer s.rest()
	_ = s.store.Flush() // the store reports its own faults, and what is committed can still be sent
	before, end := s.reporter.snapshot().Sent, ranges.End(s.store.Pending(Consumer))
	var total outcome
	for more := true; more && err == nil; {
		var result outcome
		result, err = s.retry(ctx, func() (outcome, error) { return s.sendChunk(ctx, backlog.OldestBefore(end), false) })
		total.add(result)
		pending := s.store.Pending(Consumer)
		more = len(pending) > 0 && pending[0].From < end
	}
	if err == nil {
		err = s.finishTasks(ctx, &total)
	}
	if err == nil {
		s.wake.Send()
	}
	return s.reporter.snapshot().Sent - before, cmp.Or(err, total.shortfall())
}

// finishTasks carries out all tasks, for a user who is waiting.
func (s *Sync) finishTasks(ctx context.Context, total *outcome) error {
	for more := true; more; more = s.tasks.backlog.Load() > 0 { // the first turn finds new corrections
		result, err := s.retry(ctx, func() (outcome, error) {
			return s.inTurn(ctx, func() (outcome, error) { return s.sendTask(ctx, true) })
		})
		if total.add(result); err != nil {
			return err
		}
	}
	return nil
}

// Status never waits for the network or the disk.
func (s *Sync) Status() Status {
	status := s.reporter.snapshot()
	status.Backlog = s.tasks.backlog.Load()
	for _, pending := range s.store.Pending(Consumer) {
		status.Backlog += int64(pending.To - pending.From)
	}
	if delivered := s.sender.delivered.Load(); delivered != nil {
		status.Delivered = *delivered
	}
	return status
}

// judge begins or ends an outage. A try that was cancelled, or had nothing to send, does neither.
func (s *Sync) judge(ctx context.Context, result outcome, err error) {
	switch {
	case err != nil && ctx.Err() == nil:
		s.reporter.fail(err)
	case err == nil && result.bodies > 0:
		s.reporter.succeed()
	}
}

// rest leaves nothing behind, since the caller may be about to exit.
func (s *Sync) rest() {
	s.reporter.close()
	s.sender.client.transport.CloseIdleConnections()
}

// idle waits for a commit, or until a time unless that is zero.
func idle(ctx context.Context, until time.Time, committed <-chan struct{}) {
	var alarm <-chan time.Time
	if !until.IsZero() {
		alarm = time.After(time.Until(until))
	}
	select {
	case <-ctx.Done():
	case <-committed:
	case <-alarm:
	}
}
