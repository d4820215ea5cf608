package acquire

import (
	"context"
	"sync"
	"time"
)

// Stream streams until parent ends or, if length is positive, until that long
// after the instrument first started. It outlasts every fault, and reports
// each interruption as a gap. The driver must be a [Streamer].
func (d *Device) Stream(parent context.Context, length time.Duration) {
	ctx, stop := context.WithCancel(parent)
	defer stop()
	sink := &gapSink{Sink: d.Sink, onFirst: func(time.Time) {}}
	started := func() {}
	if length > 0 {
		// The length counts from the first sample or, for want of one, from the
		// connection. An instrument that never connects has a limit too.
		limit := time.AfterFunc(length+connectAllowance, stop)
		defer limit.Stop()
		started = sync.OnceFunc(func() { limit.Reset(length) })
		sink.onFirst = func(at time.Time) { limit.Reset(time.Until(at.Add(length))) }
	}

	for d.Bus.take(ctx) == nil {
		turn, endTurn := d.interruptible(ctx)
		err := turn.Err()
		if err == nil {
			err = d.use(turn, func(port *Port) error {
				started()
				return d.Driver.(Streamer).Stream(turn, port, sink)
			})
		}
		forCommand := turn.Err() != nil
		endTurn()
		d.Bus.give()

		if forCommand {
			sink.interrupted("a command interrupted the stream")
			sleep(ctx, 10*time.Millisecond) // lets the command queue for the turn
			continue
		}
		if err != nil {
			sink.interrupted("the instrument was disconnected")
		}
		sleep(ctx, retryPause)
	}
	if _, connected, _ := d.State(); !connected && parent.Err() == nil {
		sink.resume(time.Now()) // its length ran out in an outage, for which no later sample will account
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
	if d.commands > 0 {
		cancel()
	}
	return ctx, cancel
}

// gapSink accounts for the samples between two calls of a driver's Stream.
// Those lost within one call are the driver's to report.
type gapSink struct {
	Sink
	next   time.Time // when the next sample is due
	period time.Duration
	why    string // set while interrupted

	onFirst func(at time.Time)
}

func (g *gapSink) interrupted(why string) {
	if g.why == "" && g.period > 0 {
		g.why = why
	}
}

// resume reports the samples that an interruption has cost up to a time.
func (g *gapSink) resume(at time.Time) {
	if g.why == "" {
		return
	}
	if lost := int64((at.Sub(g.next) + g.period/2) / g.period); lost > 0 {
		g.Sink.Gap(g.next, lost, g.why)
	}
	g.why = ""
}

func (g *gapSink) Run(run Run) {
	if g.period == 0 {
		g.onFirst(run.Start)
	}
	g.resume(run.Start)
	g.next, g.period = run.Start.Add(time.Duration(len(run.Counts))*run.Period), run.Period
	g.Sink.Run(run)
}

func (g *gapSink) Gap(at time.Time, lost int64, why string) {
	g.next = g.next.Add(time.Duration(lost) * g.period)
	g.Sink.Gap(at, lost, why)
}
