package computed

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	// patience is how many ticks a sample waits for its other inputs: 2 to 2.5 s.
	patience = 5
	// lateness is how far back an input may arrive, and how much a start computes that a kill left undone.
	lateness = daq.Time(30 * time.Second / time.Microsecond)
	// manySingles is how many of a stream's values must have been too large for counts to be worth an event.
	manySingles = 10_000
)

// specs returns a stage for each channel, so that a reload restarts only those that change.
func (all Channels) specs() []pipeline.Spec {
	var specs []pipeline.Spec
	for _, c := range all {
		spec := pipeline.Spec{
			Name: c.title(), Fingerprint: c.definition(), Outputs: []pipeline.Channel{c.listing()},
			New: c.start, NewImport: c.startImport,
		}
		for _, needed := range withSources(Channels{c}) {
			for _, s := range needed.sources() {
				if s.computed == nil {
					spec.Inputs = append(spec.Inputs, pipeline.Channel{Device: s.device, Channel: acquire.Channel{Name: s.channel}})
				}
			}
		}
		specs = append(specs, spec)
	}
	return specs
}

func (c *Channel) title() string { return fmt.Sprintf("channel %q", c.name) }

func (c *Channel) listing() pipeline.Channel {
	return pipeline.Channel{Device: c.name.device, Channel: acquire.Channel{Name: c.name.channel, Unit: c.unit}, Writer: c.title(), Computed: true, Input: c.input.channel}
}

// stage computes a channel for the running logger.
type stage struct {
	*Channel
	host   pipeline.Host
	engine *engine

	announced bool // the store knows the definition
	failed    bool // to read the store
	streaming bool
	singles   int // values of a stream that no count could hold
}

func newStage(c *Channel, host pipeline.Host) *stage {
	s := &stage{Channel: c, host: host}
	s.engine = newEngine(Channels{c}, s.emit)
	s.announced = host.Note(s.note()) == c.definition()
	return s
}

// start returns a stage that goes on where the store ends.
func (c *Channel) start(host pipeline.Host) pipeline.Stage {
	s, now := newStage(c, host), daq.TimeOf(time.Now())
	reader, err := host.Reader()
	if err == nil {
		err = errors.Join(s.resume(reader, now), reader.Close())
	}
	if !errors.Is(err, pipeline.ErrOffline) {
		s.report(now, err)
	}
	for _, w := range s.engine.workers {
		w.from = always // the clock may have been set back
	}
	return s
}

func (s *stage) note() string { return definition.Note(s.name.device, s.name.channel) }

// resume takes the latest values of the other inputs from the store, and
// computes the samples that were still waiting when the logger was killed.
func (s *stage) resume(reader *store.Reader, now daq.Time) error {
	from, to := min(now, cmp.Or(reader.Stats().Newest, now))-lateness, now+lateness
	last, err := lastBefore(reader, s.name, to, time.Duration(to-from)*time.Microsecond)
	w := s.engine.byName[s.name]
	switch {
	case err != nil:
		return err
	case !s.announced:
		// A new formula begins with the samples that it observes, stored by now or not.
		w.from = never
		defer func() { w.newest = instant{} }()
	case last != nil:
		w.from = last.Time(0) + 1
		lastSecond := secondOf(last.Epoch, last.Time(0))
		for block, err := range reader.Blocks(store.Query{Match: s.name.matches, From: lastSecond.time, To: w.from}) {
			if err == nil && !block.Status(0).HasValue() {
				w.output.marked = lastSecond
			}
		}
	}
	defer s.engine.settle(never)
	if err := s.engine.recall(reader, from); err != nil {
		return err
	}
	return s.engine.replay(reader, store.Query{Match: s.engine.reads, From: from, To: to})
}

// report says once that the store could not be read.
func (s *stage) report(t daq.Time, err error) {
	if err != nil && !s.failed {
		s.failed = true
		s.tell(t, fmt.Sprintf("cannot read its inputs from the store, so values may be missing: %v", err))
	}
}

func (s *stage) tell(t daq.Time, text string) {
	s.host.Record(daq.Event{Time: t, Device: s.name.device, Kind: pipeline.KindStage, Detail: s.title() + " " + text})
}

func (s *stage) emit(block *daq.Block) {
	if nameOf(block.Series) != s.name {
		return // its own stage stores it
	}
	if !s.announced {
		s.announced = true
		s.host.Record(definition.Event(block.Time(0), s.name.device, s.name.channel, s.definition()))
		s.host.SetNote(s.note(), s.definition())
	}
	if s.streaming && s.singles < manySingles && len(block.Samples) > 1 && block.Samples[1].Status.HasValue() {
		if s.singles += len(block.Samples); s.singles >= manySingles {
			s.tell(block.Time(0), "has values of over nine digits, which take 11 bytes each (subtract a constant, or give a coarser resolution)")
		}
	}
	s.host.Append(block)
}

// Observe implements [pipeline.Stage].
func (s *stage) Observe(block *daq.Block) {
	if nameOf(block.Series) == s.input.origin() {
		s.streaming = len(block.Counts) > 0
	}
	s.engine.add(block)
}

// Notice implements [pipeline.Stage].
func (*stage) Notice(daq.Event) {}

// Tick implements [pipeline.Stage].
func (s *stage) Tick(now daq.Time) {
	s.engine.tick(patience)
	s.engine.forget(now - lateness)
}

// Suspend implements [pipeline.Stage].
func (s *stage) Suspend() { s.Finish() }

// Finish implements [pipeline.Stage].
func (s *stage) Finish() { s.engine.settle(never) }
