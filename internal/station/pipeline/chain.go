package pipeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/change"
)

// restartPause is how long a stage rests after a panic.
const restartPause = daq.Time(time.Minute / time.Microsecond)

// Chain passes blocks through stages, and their results on to the host and to
// later stages. It is itself a [Stage], and has no goroutine or clock.
type Chain struct {
	host     Host
	links    []*link
	byInput  map[named.Channel][]*link
	byDevice map[string][]*link
	byOutput map[named.Channel]*link

	// The last block says where and when a failure is stored.
	station string
	epoch   uint32
	now     daq.Time
}

// link is a stage in a chain.
type link struct {
	Spec
	stage    Stage // nil before its start and after a panic
	failed   daq.Time
	complete daq.Time // its results before this time have been passed on
}

// NewChain starts the stages. Each must come after those whose results it reads.
func NewChain(specs []Spec, host Host) *Chain {
	c := &Chain{host: host}
	c.configure(specs)
	return c
}

// configure keeps the stages whose specs have not changed.
func (c *Chain) configure(specs []Spec) {
	links := make([]*link, len(specs))
	for _, old := range c.links {
		i := slices.IndexFunc(specs, func(s Spec) bool { return s.Name == old.Name && s.Fingerprint == old.Fingerprint })
		if i < 0 {
			c.call(old, Stage.Suspend)
			old.stage = nil
		} else {
			links[i] = old
		}
	}
	c.links, c.byInput, c.byDevice = links, map[named.Channel][]*link{}, map[string][]*link{}
	c.byOutput = map[named.Channel]*link{}
	for i, spec := range specs {
		if links[i] == nil {
			links[i] = &link{Spec: spec}
		}
		for _, output := range spec.Outputs {
			c.byOutput[output.Key()] = links[i]
		}
		for _, input := range spec.Inputs {
			key := input.Key()
			c.byInput[key] = slices.Compact(append(c.byInput[key], links[i]))
			c.byDevice[key.Device] = slices.Compact(append(c.byDevice[key.Device], links[i]))
		}
	}
	// Last first, so that no stage misses what an earlier one emits as it starts.
	for _, l := range slices.Backward(links) {
		if l.stage == nil {
			c.start(l)
		}
	}
}

func (c *Chain) start(l *link) {
	defer c.contain(l)
	l.stage = l.New(chainHost{c.host, c})
}

func (c *Chain) call(l *link, work func(Stage)) {
	if l.stage != nil {
		defer c.contain(l)
		work(l.stage)
	}
}

// contain keeps a stage's panic from stopping the logger or the other stages.
func (c *Chain) contain(l *link) {
	cause := recover()
	if cause == nil {
		return
	}
	l.stage, l.failed = nil, c.now
	host := chainHost{c.host, c}
	for i, output := range l.Outputs {
		if i == 0 {
			host.Record(daq.Event{Time: c.now, Device: output.Device, Kind: KindStage,
				Detail: fmt.Sprintf("%s failed, and starts again in a minute: %v (please report this)", l.Name, cause)})
		}
		if c.station != "" {
			host.Append(missing(daq.Series{Station: c.station, Device: output.Device, Channel: output.Name, Unit: output.Unit}, c.epoch, c.now))
		}
	}
}

func missing(series daq.Series, epoch uint32, at daq.Time) *daq.Block {
	return &daq.Block{Series: series, Epoch: epoch, Samples: []daq.Sample{{Time: at, Status: daq.Missing}}}
}

// Observe implements [Stage].
func (c *Chain) Observe(block *daq.Block) {
	if block.Len() > 0 {
		c.station, c.epoch, c.now = block.Station, block.Epoch, block.Time(block.Len()-1)
		c.pass(block)
	}
}

func (c *Chain) pass(block *daq.Block) {
	for _, l := range c.byInput[named.ChannelOf(block.Series)] {
		c.call(l, func(s Stage) { s.Observe(block) })
	}
}

// Changed implements [Stage].
func (c *Chain) Changed(news change.Change) {
	for _, l := range c.byDevice[news.Device] {
		c.call(l, func(s Stage) { s.Changed(news) })
	}
}

// Interrupted implements [Stage].
func (c *Chain) Interrupted(i Interruption) {
	for _, l := range c.byDevice[i.Device] {
		c.call(l, func(s Stage) { s.Interrupted(i) })
	}
}

// Tick implements [Stage].
func (c *Chain) Tick(now daq.Time) {
	c.now = now
	for _, l := range c.links {
		if l.stage == nil && (now < l.failed || now >= l.failed+restartPause) {
			c.start(l)
		}
		l.complete = now
		for _, input := range l.Inputs {
			if writer := c.byOutput[input.Key()]; writer != nil {
				l.complete = min(l.complete, writer.complete)
			}
		}
		c.call(l, func(s Stage) { s.Tick(l.complete) })
		if delayer, ok := l.stage.(Delayer); ok {
			l.complete = min(l.complete, delayer.Oldest())
		}
	}
}

// Suspend implements [Stage].
func (c *Chain) Suspend() { c.configure(nil) }

// Finish implements [Stage].
func (c *Chain) Finish() {
	for _, l := range c.links {
		c.call(l, Stage.Finish)
		l.stage = nil
	}
}

// chainHost hands a stage's results to the host, and then to the stages that read them.
type chainHost struct {
	Host
	chain *Chain
}

func (h chainHost) Append(block *daq.Block) {
	if block.Len() > 0 {
		h.Host.Append(block)
		h.chain.pass(block)
	}
}

func (h chainHost) Change(c change.Change) {
	change.Add(h.Host, c)
	if alarms, live := h.Host.(interface{ Changed(change.Change) }); live {
		alarms.Changed(c)
	}
	h.chain.Changed(c)
}

func (h chainHost) Preview(block *daq.Block, rising bool) {
	if alarms, live := h.Host.(interface{ Preview(*daq.Block, bool) }); live {
		alarms.Preview(block, rising)
	}
}
