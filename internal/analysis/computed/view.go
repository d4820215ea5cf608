package computed

import (
	"cmp"
	"iter"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/store"
)

// view shows a station as if today's formulas had always been in force. A query cannot name positions.
type view struct {
	history.Source
	channels Channels
	marksAll bool // as for an output
}

// Recompute returns a layer over one station's history.
func (all Channels) Recompute(stored history.Source) history.Source {
	return &view{Source: stored, channels: all}
}

// Note returns a note of the store, or today's definition of a channel.
func (v *view) Note(key string) string {
	for _, c := range v.channels {
		if key == definition.Note(c.name.Device, c.name.Name) {
			return c.definition()
		}
	}
	return v.Source.Note(key)
}

// InForce leaves out the earlier formulas of today's channels.
func (v *view) InForce(kind change.Kind, device, channel string, from, to daq.Time) ([]change.Change, error) {
	if v.channels.find(name{Device: device, Name: channel}) != nil {
		return nil, nil
	}
	return v.Source.InForce(kind, device, channel, from, to)
}

// Changes returns a channel's changes as [change.Within] does. One that is recomputed has those of the channels that it reads.
func (v *view) Changes(device, channel string, from, to daq.Time) (all []change.Change, err error) {
	c := v.channels.find(name{Device: device, Name: channel})
	if c == nil {
		return v.Source.Changes(device, channel, from, to)
	}
	for _, measured := range c.measured() {
		changes, err := v.Source.Changes(measured.Device, measured.Name, from, to)
		if err != nil {
			return nil, err
		}
		for _, found := range changes {
			all = append(all, change.Change{Device: device, Channel: channel, At: found.At, Kind: change.Input})
		}
	}
	slices.SortFunc(all, func(a, b change.Change) int { return cmp.Compare(a.At, b.At) })
	return slices.Compact(all), nil
}

// Series describes what Blocks yields. A computed series has the times and size of its input, and no scales.
func (v *view) Series(query store.Query) ([]store.Summary, error) {
	stored, err := v.Source.Series(store.Query{From: query.From, To: query.To})
	var found []store.Summary
	for _, s := range stored {
		if v.passes(query, s.Series) {
			found = append(found, s)
		}
		for _, c := range v.channels {
			if series := c.series(s.Series); c.input.origin().Matches(s.Series) && (query.Match == nil || query.Match(series)) {
				found = append(found, store.Summary{Series: series, First: s.First, Last: s.Last, Samples: s.Samples})
			}
		}
	}
	return history.JoinSummaries(found), err // an input whose unit has changed is several series
}

// passes reports whether a series is to be shown as it is stored.
func (v *view) passes(query store.Query, series daq.Series) bool {
	return (query.Match == nil || query.Match(series)) && v.channels.find(named.ChannelOf(series)) == nil
}

// Blocks yields the selected samples in blocks, in the order of their first samples.
func (v *view) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		if err := v.read(query, func(block *daq.Block) bool { return yield(block, nil) }); err != nil {
			yield(nil, err)
		}
	}
}

func (v *view) read(query store.Query, yield func(*daq.Block) bool) error {
	selected, err := v.Series(query)
	if err != nil {
		return err
	}
	var wanted Channels
	shown := map[daq.Series]bool{}
	for _, s := range selected {
		if c := v.channels.find(named.ChannelOf(s.Series)); c != nil {
			wanted = append(wanted, c)
		}
		shown[s.Series] = true
	}
	return v.compute(query, wanted, func(s daq.Series) bool { return shown[s] }, yield)
}

func (v *view) compute(query store.Query, wanted Channels, isShown func(daq.Series) bool, yield func(*daq.Block) bool) error {
	var results blocks.Backlog
	e := newEngine(wanted, func(block *daq.Block) {
		if inside := block.Slice(0, block.Search(cmp.Or(query.To, never))); isShown(block.Series) && inside.Len() > 0 {
			results.Add(&inside)
		}
	})
	for _, w := range e.workers {
		w.output.marksAll = v.marksAll
	}
	if query.From != 0 {
		if err := e.recall(v.Source, query.From); err != nil {
			return err
		}
	}
	match := func(series daq.Series) bool { return e.reads(series) || v.passes(query, series) }
	for block, err := range v.Source.Blocks(store.Query{Match: match, From: query.From, To: query.To}) {
		if err != nil {
			return err
		}
		e.addStored(block)
		// A sample that waits for the rest of its poll holds up all that is later.
		due, passing := min(block.Time(0), e.oldest()), isShown(block.Series)
		if passing && due < block.Time(0) {
			results.Add(block)
			passing = false
		}
		if !results.Release(due, yield) || passing && !yield(block) {
			return nil
		}
	}
	if err := e.finishPolls(v.Source, query.To); err != nil {
		return err
	}
	e.settle(never)
	results.Release(never, yield)
	return nil
}
