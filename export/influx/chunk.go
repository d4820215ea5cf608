package influx

import (
	"context"
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/store"
)

const (
	firstChunk = 1 << 14
	heldNote   = "influxdb/windows"
)

// sendChunk sends and finishes one chunk, and the windows that are due. With
// hold, windows that are still filling wait.
func (s *Sync) sendChunk(ctx context.Context, choose backlog.Choice, hold bool) (outcome, error) {
	return s.inTurn(ctx, func() (outcome, error) {
		var chunk store.Range
		var plan backlog.Plan
		var viewEnd uint64
		var tasks []task
		began := time.Now()
		result, err := s.transmit(ctx, func(e *encoder) error {
			chunk, viewEnd = choose(e.reader, Consumer, s.chunkSize), ranges.End(e.reader.Extent())
			touched, err := e.samples(ctx, store.Query{Positions: []store.Range{chunk}})
			if err != nil {
				return err
			}
			if tasks, err = e.triggerTasks(chunk); err != nil {
				return err
			}
			plan = s.windows.Plan(touched, chunk, hold)
			return e.windows(ctx, plan.Send)
		})
		if err != nil {
			s.chunkSize = max(min(s.chunkSize/2, firstChunk), backlog.MinChunk)
			return outcome{}, err
		}
		if chunk.To-chunk.From == s.chunkSize {
			s.chunkSize = backlog.NextSize(s.chunkSize, result.bodies, time.Since(began))
			if limit := s.sender.limit(); limit > usualBody {
				s.chunkSize = max(s.chunkSize, uint64(limit/16)) // some five bodies, since the last is only part full
			}
		}
		if err := s.addTasks(ctx, tasks, &result); err != nil {
			return outcome{}, err
		}
		// Events and the notes are ahead of the cursor, so no commit has it without them.
		s.windows.Commit(s.cursor, plan, viewEnd)
		s.cursor.Finish(Consumer, chunk)
		return result, nil
	})
}

// transmit delivers what work makes of the turn's view, and counts it if all goes well. The caller has the turn.
func (s *Sync) transmit(ctx context.Context, work func(*encoder) error) (result outcome, err error) {
	damage, err := s.encodeView(s.view, func(body string) error {
		part, err := s.sender.deliver(ctx, body)
		result.add(part)
		return err
	}, work)
	if result.damage = damage; err == nil {
		s.reporter.count(result)
	}
	return result, err
}

// inTurn runs work with a fresh view, while nothing else uses the sender, the queues or the cursor.
func (s *Sync) inTurn(ctx context.Context, work func() (outcome, error)) (outcome, error) {
	if err := s.turn.Take(ctx); err != nil {
		return outcome{}, err
	}
	defer s.turn.Give()
	backlog.AwaitCopy(ctx, s.store.Stats)
	view, err := s.store.Reader()
	if err != nil {
		return outcome{}, err
	}
	defer func() { _ = view.Close() }() // it only read
	s.view, s.cursor = view, s.store.Cursor(view)
	if s.storeID != view.ID() { // the logger has moved to another disk, where other work is waiting
		s.storeID, s.windows = view.ID(), backlog.OpenQueue(s.cursor, heldNote, backlog.Slack)
		s.tasks.load(s.cursor.Note(tasksNote))
	}
	return work()
}
