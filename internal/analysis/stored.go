package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// Source is a [store.Reader], or a view of one.
type Source interface {
	Blocks(store.Query) iter.Seq2[*daq.Block, error]
	Series(store.Query) ([]store.Summary, error)
	change.Source
}

// recomputed is a source whose computed channels have had today's formulas all along.
type recomputed interface {
	Changes(device, channel string, from, to daq.Time) ([]change.Change, error)
}

// ErrNoValues is returned, wrapped, for a selection that has nothing to analyse.
var ErrNoValues = errors.New("no values")

// Selection is a range of one stored channel.
type Selection struct {
	Source          Source
	Device, Channel string
	From, To        daq.Time // From inclusive, To exclusive; 0: unbounded
	// Progress, if set, is told how many samples have been read. Only its last call has done equal to total.
	Progress func(done, total int64)
}

// Scanned says what a selection held.
type Scanned struct {
	Unit             string
	Earliest, Latest daq.Time // of the samples, with a value or not
	// Repeated is the number of samples that were left out because others have the same times,
	// as after a clock was set back or a capture was imported twice.
	Repeated int64
	Warnings []Warning
}

// Find selects the stored channel that is called "device.channel", where both names may
// hold dots, or else the only one that is called "channel".
func (s *Selection) Find(name string) error {
	isNamed := func(series daq.Series) bool { return series.Device+"."+series.Channel == name }
	stored, err := s.Source.Series(store.Query{Match: isNamed, From: s.From, To: s.To})
	if err == nil && len(stored) == 0 {
		stored, err = s.Source.Series(store.Query{})
	}
	var names []string
	devices := map[string]bool{} // that have a channel of this name
	for _, sum := range stored {
		if isNamed(sum.Series) {
			s.Device, s.Channel = sum.Device, sum.Channel
			return nil
		}
		if names = append(names, sum.Device+"."+sum.Channel); sum.Channel == name {
			s.Device, s.Channel, devices[sum.Device] = sum.Device, sum.Channel, true
		}
	}
	if len(devices) == 1 {
		return nil
	}
	slices.Sort(names)
	return cmp.Or[error](err, acquire.UsageError(fmt.Sprintf("the store has no channel %q (%s)", name, document.Suggest(name, slices.Compact(names)))))
}

func (s Selection) String() string { return s.Device + "." + s.Channel }

func (s Selection) query() store.Query {
	return store.Query{From: s.From, To: s.To, Match: func(series daq.Series) bool {
		return series.Device == s.Device && series.Channel == s.Channel
	}}
}

// Size estimates the number of samples from the store's indexes.
func (s Selection) Size() (samples int64, err error) {
	stored, err := s.Source.Series(s.query())
	for _, sum := range stored {
		// A summary has whole records, which may reach beyond the range.
		inside := min(sum.Last, cmp.Or(s.To, math.MaxInt64)) - max(sum.First, s.From)
		samples += int64(math.Ceil(float64(sum.Samples) * float64(inside+1) / float64(sum.Last-sum.First+1)))
	}
	return samples, err
}

// Scan feeds the samples to a consumer, in memory that does not grow with their
// number. It fails if they have no values, or values in more than one unit.
func (s Selection) Scan(ctx context.Context, to Consumer) (Scanned, error) {
	var result Scanned
	f := feed{to: to, device: s.Device, channel: s.Channel}
	changes, err := s.changes()
	if err != nil {
		return result, err
	}
	f.expect(changes...)
	var done, total int64
	if s.Progress != nil {
		total, _ = s.Size() // reading the samples reports the same faults
		defer func() { s.Progress(done, done) }()
	}
	var order onePass
	for block, err := range readAhead(s.Source.Blocks(s.query())) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return result, err
		}
		if done += int64(block.Len()); s.Progress != nil {
			s.Progress(done, max(total, done+1))
		}
		rest := order.unseen(block)
		if result.Repeated += int64(block.Len() - rest.Len()); rest.Len() == 0 {
			continue
		}
		if f.calibration.Known && rest.Unit != result.Unit && blocks.HasValues(rest) {
			return result, ChangeAt(NewUnit, rest.Time(0), fmt.Sprintf("the unit of %v changes from %q to %q", s, result.Unit, rest.Unit))
		}
		f.add(rest)
		result.Earliest, result.Latest = cmp.Or(result.Earliest, rest.Time(0)), rest.Time(rest.Len()-1)
		result.Unit = f.calibration.Unit
	}
	if !f.calibration.Known {
		return result, fmt.Errorf(`%v has %w in this time ("daq status" shows what the store holds)`, s, ErrNoValues)
	}
	if result.Repeated > 0 {
		result.Warnings = append(result.Warnings, Warning{Kind: Repeated, Problem: fmt.Sprintf(
			"left out %d samples of %v at times that it has twice, from a second import or a clock that was set back", result.Repeated, s)})
	}
	return result, nil
}

func (s Selection) changes() ([]change.Change, error) {
	if view, ok := s.Source.(recomputed); ok {
		return view.Changes(s.Device, s.Channel, s.From, s.To)
	}
	return change.Within(s.Source, s.Device, s.Channel, s.From, s.To)
}

// onePass goes through each time once. The store interleaves the blocks of
// epochs that cover the same time, and the jumps between them are no signal.
type onePass struct {
	last  daq.Time
	epoch uint32
	rest  daq.Block
}

// unseen returns the part of a block to use, which is valid until the next call.
func (p *onePass) unseen(block *daq.Block) *daq.Block {
	from := block.Search(p.last + 1)
	// A later epoch may fill a gap of an earlier one, but does not take over from it.
	if block.Overlaps && block.Epoch != p.epoch && block.Time(0) <= p.last+2*durations.Micros(block.Period) {
		from = block.Len()
	}
	if p.rest = block.Slice(from, block.Len()); from < block.Len() {
		p.last, p.epoch = block.Time(block.Len()-1), block.Epoch
	}
	return &p.rest
}
