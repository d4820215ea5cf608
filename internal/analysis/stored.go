package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// ErrNoValues is returned, wrapped, for a selection that has nothing to analyse.
var ErrNoValues = errors.New("no values")

// Selection is a range of one stored channel.
type Selection struct {
	Source          *history.Reader // of one station
	Device, Channel string
	From, To        daq.Time // From inclusive, To exclusive; 0: unbounded
	// Progress, if set, is told how many samples have been read. Only its last call has done equal to total.
	Progress func(done, total int64)
}

// Scanned says what a selection held.
type Scanned struct {
	Unit             string
	Earliest, Latest daq.Time // of the samples, with a value or not
	// Repeated is the number of samples that [history.Reader.AsMeasured] left out.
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
	changes, err := s.Source.Changes(s.Device, s.Channel, s.From, s.To)
	if err != nil {
		return result, err
	}
	f.expect(changes...)
	var done, total int64
	if s.Progress != nil {
		total, _ = s.Size() // reading the samples reports the same faults
		defer func() { s.Progress(done, done) }()
	}
	var leftOut int64 // not to be read before the blocks end
	for block, err := range readAhead(s.Source.AsMeasured(s.query(), &leftOut)) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return result, err
		}
		if done += int64(block.Len()); s.Progress != nil {
			s.Progress(done, max(total, done+1))
		}
		if f.calibration.Known && block.Unit != result.Unit && blocks.HasValues(block) {
			return result, ChangeAt(NewUnit, block.Time(0), fmt.Sprintf("the unit of %v changes from %q to %q", s, result.Unit, block.Unit))
		}
		f.add(block)
		result.Earliest, result.Latest = min(cmp.Or(result.Earliest, math.MaxInt64), block.Time(0)), max(result.Latest, block.Time(block.Len()-1))
		result.Unit = f.calibration.Unit
	}
	if !f.calibration.Known {
		return result, fmt.Errorf(`%v has %w in this time ("daq status" shows what the store holds)`, s, ErrNoValues)
	}
	if result.Repeated = leftOut; leftOut > 0 {
		result.Warnings = append(result.Warnings, Warning{Kind: Repeated, Problem: fmt.Sprintf(
			"left out %d samples of %v at times that it has twice, from a second import or a second logger", result.Repeated, s)})
	}
	return result, nil
}
