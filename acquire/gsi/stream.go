package gsi

import (
	"context"
	"errors"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// renewal comes before the instrument can switch itself off, ten minutes after the last command.
const renewal = 9 * time.Minute

// stream is a continuous program at work.
type stream struct {
	*driver
	running program
	sink    acquire.Sink
	// patience is the silence after which the program is started again. A dead
	// instrument must show within seconds, but a weak signal slows a live one
	// to half a minute, so patience follows the pace.
	patience time.Duration
	overflow dialog.Overflows
}

func (d *driver) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	s := stream{driver: d, running: d.program, sink: sink}
	if !s.running.continuous {
		s.running = tracking
	}
	s.expect(0)
	for {
		err := s.ready(ctx, port)
		if err == nil {
			err = s.run(ctx)
		}
		if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
			return nil
		}
		if ctx.Err() != nil || err != nil {
			return err // also after ctx has ended, if the instrument did not confirm the stop
		}
	}
}

// run starts the program and delivers until it falls silent, is due for renewal, or ctx ends.
func (s *stream) run(ctx context.Context) error {
	started := time.Now()
	if err := s.send(s.running.keys); err != nil {
		return err
	}
	for last := started; last.Sub(started) < renewal; last = time.Now() {
		line, err := s.reply(ctx, last.Add(s.patience))
		if ctx.Err() != nil && err != nil {
			break
		}
		if err != nil && !dialog.Failed(err) {
			return err
		}
		s.expect(time.Since(last))
		if err != nil {
			s.deliver(s.overdue(), s.sink)
			s.nextWake = time.Now().Add(betweenWakes) // it cannot have switched itself off while it was sending
			return s.send(keyStop)                    // ready, which comes next, waits for the answer
		}
		s.take(line)
	}
	return s.stop(ctx, time.Now(), s.take)
}

func (s *stream) expect(pace time.Duration) {
	s.patience = min(max(2*pace, s.leastPatience), s.timeout)
}

func (s *stream) take(line dialog.Message) {
	if !s.overflow.Skips(line.Stamp, s.sink) {
		s.deliver(s.interpret(line, s.running), s.sink)
	}
}
