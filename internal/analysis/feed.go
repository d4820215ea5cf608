// Package analysis holds what triggers, fatigue and spectra share: finding a
// channel's gaps and changes of calibration, cutting it into windows, and feeding
// it to the same code from the store or, live and across restarts, from the pipeline.
package analysis

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/history/change"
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
	formula     string          // the digest of the latest, if known
	changes     []change.Change // that the samples have yet to reach, in order
	part        daq.Block       // reused, so that nothing is allocated per block
}

// maxChanges bounds the changes that wait for samples.
const maxChanges = 1 << 16

// expect takes changes, before the samples that follow them in time.
func (f *feed) expect(changes ...change.Change) {
	for _, c := range changes {
		if c.Concerns(f.device, f.channel) && len(f.changes) < maxChanges {
			i := sort.Search(len(f.changes), func(i int) bool { return f.changes[i].At > c.At })
			f.changes = slices.Insert(f.changes, i, c)
		}
	}
}

// digest stands for a formula, which alone may fill a note.
func digest(formula string) string { return fmt.Sprintf("%.8x", sha256.Sum256([]byte(formula))) }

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
	for ; len(f.changes) > 0 && f.changes[0].At <= block.Time(block.Len()-1); f.changes = f.changes[1:] {
		c := f.changes[0]
		if c.Kind == change.Formula {
			if digest(c.To) == f.formula {
				continue // every import states its formula again
			}
			f.formula = digest(c.To)
		}
		to := block.Search(c.At)
		f.pass(block, from, to)
		f.to.Recalibrate()
		from = to
	}
	f.pass(block, from, block.Len())
}

func (f *feed) pass(block *daq.Block, from, to int) {
	if from < to {
		f.part = block.Slice(from, to)
		f.to.Add(&f.part)
	}
}
