package acquire

import (
	"context"
	"sync"
	"time"

	"github.com/daq/daq/internal/base/wait"
)

// Stream streams until parent ends or, if length is positive, until that long
// after the instrument first started. It outlasts every fault, and reports
// each interruption as a gap. The driver must be a [Streamer].
func (d *Device) Stream(parent context.Context, length time.Duration) {
	ctx, stop := context.WithCancel(parent)
	defer stop()
	d.tracker.begin()
	sink := &streamSink{Sink: d.Sink, tracker: &d.tracker}
	started := func() {}
	if length > 0 {
		// The length counts from the first run or, for want of one, from the
		// connection. An instrument that never connects has a limit too.
		limit := time.AfterFunc(length+connectAllowance, stop)
		defer limit.Stop()
		started = sync.OnceFunc(func() { limit.Reset(length) })
		sink.onFirstRun = func(at time.Time) { limit.Reset(time.Until(at.Add(length))) }
	}

	for d.Bus.turn.Take(ctx) == nil {
		turn, endTurn := d.interruptible(ctx)
		if turn.Err() == nil {
			_ = d.use(turn, func(port *Port) error { // use has recorded the fault
				started()
				return d.Driver.(Streamer).Stream(turn, port, sink)
			})
		}
		forCommand := turn.Err() != nil
		endTurn()
		d.Bus.turn.Give()

		if ctx.Err() != nil {
			break
		}
		if forCommand {
			d.tracker.interrupt(byCommand)
			wait.Sleep(ctx, 10*time.Millisecond) // lets the command queue for the turn
			continue
		}
		d.tracker.interrupt(byFault)
		wait.Sleep(ctx, retryPause)
	}
	if parent.Err() == nil {
		sink.report(d.tracker.finish(time.Now())) // no later sample will account for an outage at the end
	}
}

// connectAllowance is how long a stream of limited length may wait for its turn and its instrument.
const connectAllowance = 10 * time.Second

// interruptible returns a context that ends when a command wants the turn.
func (d *Device) interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.interrupt = cancel
	if d.waiting > 0 {
		cancel()
	}
	return ctx, cancel
}

// streamSink shows a stream's samples to the tracker, and reports the gaps that it finds.
type streamSink struct {
	Sink
	tracker    *tracker
	onFirstRun func(start time.Time) // may be nil
}

func (s *streamSink) Run(run Run) {
	if len(run.Counts) == 0 {
		return
	}
	if s.onFirstRun != nil {
		s.onFirstRun(run.Start)
		s.onFirstRun = nil
	}
	s.report(s.tracker.addRun(run))
	s.Sink.Run(run)
}

func (s *streamSink) Reading(reading Reading) {
	s.report(s.tracker.addStreamed(&reading))
	s.Sink.Reading(reading)
}

func (s *streamSink) Gap(at time.Time, lost int64, why string) {
	s.tracker.addLoss(lost)
	s.Sink.Gap(at, lost, why)
}

func (s *streamSink) report(g gap) {
	if g.why != "" {
		s.Sink.Gap(g.at, g.lost, g.why)
	}
}
