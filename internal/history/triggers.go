package history

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

// longest is how far a reader looks back for ranges that reach into its time.
const longest = daq.Time(triggered.MaxLength / 1000)

// triggerName returns the trigger whose ranges a series holds, if it holds any.
func triggerName(series daq.Series) string {
	if name, ok := strings.CutSuffix(series.Channel, triggered.DurationSuffix); ok && series.Unit == triggered.DurationUnit {
		return name
	}
	return ""
}

// Triggers returns the names of the triggers that have fired, sorted.
func (r *Reader) Triggers() (names []string, _ error) {
	for _, station := range r.Stations() {
		candidates, err := station.stored.Series(store.Query{Match: func(s daq.Series) bool { return triggerName(s) != "" }})
		if err != nil {
			return nil, err
		}
		for _, s := range candidates {
			if fired, err := station.holdsRanges(s); err != nil {
				return nil, err
			} else if fired {
				names = append(names, triggerName(s.Series))
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

// holdsRanges reads only as far as the first sample that could be a range.
func (r *Reader) holdsRanges(s store.Summary) (bool, error) {
	for block, err := range r.stored.Blocks(store.Query{Match: Only(s.Series), From: s.First, To: s.Last + 1}) {
		if err != nil {
			return false, err
		}
		for _, sample := range block.Samples {
			if one, ok := triggered.FromSample(triggerName(s.Series), sample); ok {
				return r.hasFired(s.Series, one), nil
			}
		}
	}
	return false, nil
}

// Ranges yields, in order of their start, the stored ranges of one station's trigger that
// reach into the time from from (inclusive) to to (exclusive), 0 being unbounded.
func (r *Reader) Ranges(trigger string, from, to daq.Time) iter.Seq2[triggered.Range, error] {
	return func(yield func(triggered.Range, error) bool) {
		query := store.Query{To: to}
		if from != 0 {
			query.From = max(from-longest, 1)
		}
		for one, err := range r.ranges([]string{trigger}, query) {
			if (err != nil || one.End >= from) && !yield(one, err) {
				return
			}
		}
	}
}

// ranges yields, in order, the ranges that start within the times and positions of query.
func (r *Reader) ranges(names []string, query store.Query) iter.Seq2[triggered.Range, error] {
	query.Match = func(s daq.Series) bool { return slices.Contains(names, triggerName(s)) }
	return func(yield func(triggered.Range, error) bool) {
		// Blocks of several triggers or epochs overlap in time, so ranges wait until none can come before them.
		var waiting []triggered.Range
		release := func(before daq.Time) bool {
			slices.SortStableFunc(waiting, func(a, b triggered.Range) int { return cmp.Compare(a.Start, b.Start) })
			for ; len(waiting) > 0 && waiting[0].Start < before; waiting = waiting[1:] {
				if !yield(waiting[0], nil) {
					return false
				}
			}
			return true
		}
		for block, err := range r.stored.Blocks(query) {
			if err != nil {
				yield(triggered.Range{}, err)
				return
			}
			if !release(block.Time(0)) {
				return
			}
			for _, s := range block.Samples {
				if one, ok := triggered.FromSample(triggerName(block.Series), s); ok && r.hasFired(block.Series, one) {
					waiting = append(waiting, one)
				}
			}
		}
		release(math.MaxInt64)
	}
}

// hasFired tells a trigger's range from a measured value such as a weather station's rain_duration.
func (r *Reader) hasFired(series daq.Series, one triggered.Range) bool {
	key := series.Device + "." + one.Trigger
	if verdict, known := r.isTrigger[key]; known {
		return verdict
	}
	d := r.Description()
	verdict := slices.ContainsFunc(d.Triggers, func(t health.Trigger) bool { return t.Name == one.Trigger && t.Device == series.Device })
	if !d.hasChannel(series.Device, series.Channel) {
		// A logger's trigger leaves an event too. In a store that another program wrote, the name must do.
		verdict = r.Note(EpochNote) == "" ||
			r.hasEvent(one.Start, one.Start+1, func(e daq.Event) bool { return e.Kind == triggered.Kind && e.Device == series.Device })
	}
	if r.isTrigger == nil {
		r.isTrigger = map[string]bool{}
	}
	r.isTrigger[key] = verdict
	return verdict
}

// hasEvent takes events that cannot be read as absent. The read of samples around it reports that.
func (r *Reader) hasEvent(from, to daq.Time, matches func(daq.Event) bool) bool {
	for event, err := range r.stored.Events(from, to) {
		if err == nil && matches(event) {
			return true
		}
	}
	return false
}
