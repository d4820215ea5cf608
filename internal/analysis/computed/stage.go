package computed

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/station/pipeline"
)

const (
	// patience is how many ticks a sample waits for its other inputs: 2 to 2.5 s.
	patience = 5
	// lateness is how far back an input may arrive.
	lateness = daq.Time(30 * time.Second / time.Microsecond)
	// manySingles is how many of a stream's values must have been too large for counts to be worth an event.
	manySingles = 10_000
)

// specs returns a stage for each group of channels that build on each other.
// So a reload restarts only the groups that change, and no formula runs in two stages.
func (all Channels) specs() []pipeline.Spec {
	var specs []pipeline.Spec
	for _, group := range all.groups() {
		spec := pipeline.Spec{Name: group[0].title(), New: group.start, NewImport: group.startImport}
		var definitions []string
		for _, c := range group {
			spec.Outputs, definitions = append(spec.Outputs, c.listing()), append(definitions, c.name.String(), c.ownDefinition())
			for _, s := range c.sources() {
				if definitions = append(definitions, strconv.FormatBool(s.polled)); s.computed == nil {
					spec.Inputs = append(spec.Inputs, pipeline.Channel{Device: s.Device, Channel: acquire.Channel{Name: s.Name}})
				}
			}
		}
		spec.Fingerprint = strings.Join(definitions, "\n")
		specs = append(specs, spec)
	}
	return specs
}

func (c *Channel) title() string { return fmt.Sprintf("channel %q", c.name) }

func (c *Channel) listing() pipeline.Channel {
	return pipeline.Channel{
		Device: c.name.Device, Channel: acquire.Channel{Name: c.name.Name, Unit: c.unit},
		Writer: c.title(), Computed: true, Input: c.input.Name,
	}
}

// Following lists the channels that get a sample for each sample of a measured one.
func (all Channels) Following(device, channel string) (list []pipeline.Channel) {
	for _, c := range all {
		if origin := c.input.origin(); origin.Device == device && origin.Name == channel {
			list = append(list, c.listing())
		}
	}
	return list
}

// stage computes a group of channels for the running logger.
type stage struct {
	channels  Channels
	members   map[name]*member
	host      pipeline.StageHost
	engine    *engine
	streaming map[name]bool // of the measured channels
	observed  instant       // the start of the latest block
	failed    bool          // to read the store
}

// member is a channel that a stage stores.
type member struct {
	*Channel
	announced bool    // the store knows the definition
	done      instant // of the latest result
	singles   int     // values of a stream that no count could hold
}

func newStage(channels Channels, host pipeline.StageHost) *stage {
	s := &stage{channels: channels, members: map[name]*member{}, host: host, streaming: map[name]bool{}}
	s.engine = newEngine(channels, s.emit)
	for n, steps := range s.engine.zeros {
		*steps = correction.Live(host, n)
	}
	for _, c := range channels {
		s.members[c.name] = &member{Channel: c, announced: host.Note(c.note()) == c.definition()}
	}
	return s
}

func (c *Channel) note() string { return definition.Note(c.name.Device, c.name.Name) }

// start returns a stage that goes on where the store ends.
func (all Channels) start(host pipeline.StageHost) pipeline.Stage {
	s, now := newStage(all, host), daq.TimeOf(time.Now())
	epoch, _ := strconv.ParseUint(host.Note(history.EpochNote), 10, 32) // 0 stands for any
	since := instant{uint32(epoch), now - lateness}
	defer func() { s.markRunning(since) }() // also after a panic, so that the next start skips the samples that caused it
	reader, err := host.Reader()
	if err == nil {
		since.time, err = s.resume(reader, now)
		err = errors.Join(err, reader.Close())
	}
	if !errors.Is(err, pipeline.ErrOffline) {
		s.report(now, err)
	}
	for _, w := range s.engine.workers {
		w.from, w.fromEpoch, w.newest = always, 0, s.members[w.name].done // the clock may have been set back
	}
	return s
}

// report says once that the store could not be read.
func (s *stage) report(t daq.Time, err error) {
	if err != nil && !s.failed {
		s.failed = true
		s.tell(s.channels[0], t, fmt.Sprintf("cannot read its inputs from the store, so values may be missing: %v", err))
	}
}

func (s *stage) tell(c *Channel, t daq.Time, text string) {
	s.host.Record(daq.Event{Time: t, Device: c.name.Device, Kind: pipeline.KindStage, Detail: c.title() + " " + text})
}

// announce says that a channel follows a definition from its sample at t on.
func (s *stage) announce(n name, t daq.Time, text string) {
	s.host.Record(definition.Event(t, n.Device, n.Name, text))
	s.host.Change(change.Change{Device: n.Device, Channel: n.Name, At: t, Kind: change.Formula, To: text})
}

func (s *stage) emit(block *daq.Block) {
	m := s.members[named.ChannelOf(block.Series)]
	if m == nil {
		return // an import stores only its own device's
	}
	if !m.announced {
		m.announced = true
		s.announce(m.name, block.Time(0), m.definition())
		s.host.SetNote(m.note(), m.definition())
	}
	if m.singles < manySingles && len(block.Samples) > 1 && block.Samples[1].Status.HasValue() && s.streaming[m.input.origin()] {
		if m.singles += len(block.Samples); m.singles >= manySingles {
			s.tell(m.Channel, block.Time(0), "has values of over nine digits, which take 11 bytes each (subtract a constant, or give a coarser resolution)")
		}
	}
	m.done = instant{block.Epoch, block.Time(block.Len() - 1)}
	s.host.Append(block)
}

// Observe implements [pipeline.Stage].
func (s *stage) Observe(block *daq.Block) {
	begins := instant{block.Epoch, block.Time(0)}
	if begins.epoch > s.observed.epoch && begins.time < s.observed.time {
		s.markRunning(instant{begins.epoch, begins.time - lateness}) // the clock was set back
	}
	s.observed, s.streaming[named.ChannelOf(block.Series)] = begins, len(block.Counts) > 0
	s.engine.add(block)
}

// Changed implements [pipeline.Stage]. It passes a measured channel's change on to those that are computed from it.
func (s *stage) Changed(news change.Change) {
	if news.Kind == change.Formula || news.Kind == change.Input {
		return
	}
	if steps := s.engine.zeros[name{Device: news.Device, Name: news.Channel}]; steps != nil {
		*steps = steps.After(news)
	}
	reached := map[*Channel]bool{}
	for _, c := range s.channels {
		reached[c] = slices.ContainsFunc(c.sources(), func(from source) bool { return reached[from.computed] || news.Concerns(from.Device, from.Name) })
		if reached[c] && !news.Concerns(c.name.Device, c.name.Name) {
			s.host.Change(change.Change{Device: c.name.Device, Channel: c.name.Name, At: news.At, Kind: change.Input})
		}
	}
}

// Interrupted implements [pipeline.Stage].
func (*stage) Interrupted(pipeline.Interruption) {}

// Tick implements [pipeline.Stage].
func (s *stage) Tick(now daq.Time) {
	s.engine.tick(now)
	s.engine.forget(now - lateness)
}

// Oldest implements [pipeline.Delayer].
func (s *stage) Oldest() daq.Time { return s.engine.oldest() }

// Suspend implements [pipeline.Stage].
func (s *stage) Suspend() {
	s.Finish()
	for _, c := range s.channels {
		s.host.SetNote(runningNote(c.name), "")
	}
}

// Finish implements [pipeline.Stage].
func (s *stage) Finish() { s.engine.settle(never) }
