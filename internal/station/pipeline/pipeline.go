// Package pipeline carries samples from the drivers to the store. It gives them
// their UTC time, stores them, shows them to the alarms, and passes them
// through the stages that derive further channels.
package pipeline

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// KindStage is the kind of event for a stage that has failed or fallen behind.
const KindStage daq.Kind = "analysis"

// Pipeline is safe for concurrent use, and never waits for a disk.
type Pipeline struct {
	// Preview takes what stages pass to [StageHost.Preview]. Set it before Configure.
	Preview func(block *daq.Block, rising bool)
	// Changed, if set, is told of each change before the samples that follow it are observed.
	Changed func(change.Change)

	store   *store.Writer
	log     *slog.Logger
	clock   *clock
	observe func(*daq.Block)
	queue   *queue
	stop    chan struct{}

	mu       sync.Mutex
	station  string
	channels *Channels
	sinks    map[string]*Sink
}

// New returns a pipeline without stages. It shows every block that it stores to observe.
func New(writer *store.Writer, source TimeSource, observe func(*daq.Block), log *slog.Logger) *Pipeline {
	p := &Pipeline{store: writer, log: log, observe: observe, queue: newQueue(), stop: make(chan struct{}), channels: &Channels{}, sinks: map[string]*Sink{}}
	p.clock = newClock(source, p.newEpoch, p.Record, p.newestMeasured())
	go p.queue.run(p.stop, NewChain(nil, p.Host()), p.Now)
	return p
}

func (p *Pipeline) newEpoch() uint32 {
	epoch := p.store.NewEpoch()
	p.store.SetNote(history.EpochNote, strconv.FormatUint(uint64(epoch), 10))
	return epoch
}

// Configure sets the station's name, its channels and the stages. Unchanged stages run on.
func (p *Pipeline) Configure(station string, channels *Channels, stages []Spec) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.station, p.channels = station, channels
	for device, sink := range p.sinks {
		sink.configure(station, channels.Of(device))
	}
	p.queue.configure(stages)
}

// Sink returns a device's sink. It outlives reloads, and with it the device's counters.
func (p *Pipeline) Sink(device string) *Sink {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sinks[device] == nil {
		p.sinks[device] = newSink(p, p.station, device)
		p.sinks[device].configure(p.station, p.channels.Of(device))
	}
	return p.sinks[device]
}

// Drain waits until the stages have seen all samples so far, or ctx ends.
func (p *Pipeline) Drain(ctx context.Context) {
	select {
	case <-p.queue.drain():
	case <-ctx.Done():
	}
}

// Upkeep records the merged events that are due, and reports whether the
// system clock is doubtful. It should be called every few seconds.
func (p *Pipeline) Upkeep() (doubtful bool) {
	p.releaseEvents(func(t *throttle) (daq.Event, bool) { return t.due(time.Now()) })
	return p.clock.review()
}

func (p *Pipeline) releaseEvents(next func(*throttle) (daq.Event, bool)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, sink := range p.sinks {
		sink.releaseEvents(next)
	}
}

// Close records the events that still wait, and lets the stages save their state unless ctx ends first.
func (p *Pipeline) Close(ctx context.Context) {
	p.releaseEvents((*throttle).take)
	p.queue.configure(nil)
	p.Drain(ctx)
	close(p.stop)
}

// Now returns the time that a sample would get now.
func (p *Pipeline) Now() daq.Time { return p.Time(time.Now()) }

// Time converts a reading of [time.Now] to UTC.
func (p *Pipeline) Time(t time.Time) daq.Time { return p.clock.stamp(t).time() }

// Record stores an event and logs it.
func (p *Pipeline) Record(event daq.Event) {
	switch event.Kind {
	case daq.KindUncleanStop, daq.KindDisconnected, daq.KindGap, daq.KindClockStep, daq.KindMissedRun, KindStage:
		p.RecordAs(slog.LevelWarn, event)
	default:
		p.RecordAs(slog.LevelInfo, event)
	}
}

// RecordAs is Record with a given level in the log.
func (p *Pipeline) RecordAs(level slog.Level, event daq.Event) {
	p.store.Record(event)
	attributes := []slog.Attr{slog.String("device", event.Device), slog.String("detail", event.Detail)}
	if event.Device == "" {
		attributes = attributes[1:]
	}
	p.log.LogAttrs(context.Background(), level, string(event.Kind), attributes...)
}
