// Package analysis holds what triggers, fatigue and spectra share: finding a
// channel's gaps and changes of calibration, cutting it into windows, and feeding
// it to the same code from the store or, live and across restarts, from the pipeline.
package analysis

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/station/pipeline"
)

// Consumer takes one channel's samples in order, and does no I/O.
type Consumer interface {
	// Add takes the next block, and keeps none of its memory.
	Add(block *daq.Block)
	// Recalibrate says that the values to come cannot be compared with those before.
	Recalibrate()
}

// calibration is what a channel's values mean.
type calibration struct {
	Known bool
	Unit  string
	Zero  int32
	Gain  float64 // 0 until the channel has streamed
}

// feed tells a consumer where a channel was zeroed or got a new calibration.
type feed struct {
	to              Consumer
	device, channel string
	computed        bool // its scale follows its values, and is no calibration

	calibration calibration
	formula     string    // the latest, if known
	changes     []change  // that the samples have yet to reach, in order
	part        daq.Block // reused, so that nothing is allocated per block
}

// change is an event after which values may mean something else.
type change struct {
	at      daq.Time
	formula string // if it is about one; every import states its formula again
}

// maxChanges bounds the events that wait for samples.
const maxChanges = 1 << 16

// zeroCommands are the instruments' commands after which the same load gives another value.
var zeroCommands = []string{"zero", "zero-register", "offset", "offset-register", "load", "gain", "polarity", "tare"}

// notice takes an event, before the samples that follow it in time.
func (f *feed) notice(event daq.Event) {
	channel, formula, _ := definition.Of(event)
	if event.Device == f.device && (channel == f.channel || recalibrates(event)) && len(f.changes) < maxChanges {
		i := sort.Search(len(f.changes), func(i int) bool { return f.changes[i].at > event.Time })
		f.changes = slices.Insert(f.changes, i, change{event.Time, formula})
	}
}

func recalibrates(event daq.Event) bool {
	command, _, _ := strings.Cut(event.Detail, " ")
	return event.Kind == daq.KindCommand && slices.Contains(zeroCommands, strings.TrimSuffix(command, ":")) || pipeline.Recalibrated(event)
}

// add passes on the channel's next block.
func (f *feed) add(block *daq.Block) {
	if blocks.HasValues(block) {
		before, now := f.calibration, &f.calibration
		now.Known, now.Unit = true, block.Unit
		// No converter's counts reach these ends. So they show a computed stream even where only an import made it.
		f.computed = f.computed || block.Scale.Min == math.MinInt32 || block.Scale.Max == math.MaxInt32
		if len(block.Counts) > 0 && !f.computed {
			now.Zero, now.Gain = block.Scale.Zero, block.Scale.Gain
		}
		if before.Known && before.Unit != now.Unit || before.Gain != 0 && before != *now {
			f.to.Recalibrate()
		}
	}
	from := 0
	for ; len(f.changes) > 0 && f.changes[0].at <= block.Time(block.Len()-1); f.changes = f.changes[1:] {
		if c := f.changes[0]; c.formula == "" || c.formula != f.formula {
			to := block.Search(c.at)
			f.pass(block, from, to)
			f.to.Recalibrate()
			from, f.formula = to, cmp.Or(c.formula, f.formula)
		}
	}
	f.pass(block, from, block.Len())
}

func (f *feed) pass(block *daq.Block, from, to int) {
	if from < to {
		f.part = block.Slice(from, to)
		f.to.Add(&f.part)
	}
}
