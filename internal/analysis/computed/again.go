package computed

import (
	"cmp"
	"iter"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// This file has what corrections need to compute a channel again.

// Unit returns that of the channel's values.
func (c *Channel) Unit() string { return c.unit }

// Inputs returns x, and then the channels of "with".
func (c *Channel) Inputs() (all []named.Channel) {
	for _, s := range c.sources() {
		all = append(all, s.name)
	}
	return all
}

// Reach returns the time whose results can depend on some time of input i.
func (c *Channel) Reach(i int, changed correction.Span) correction.Span {
	if i == 0 {
		return changed
	}
	serves := durations.Micros(cmp.Or(c.maxAge, defaultMaxAge))
	if changed.To += serves; c.sharesPoll(c.with[i-1]) {
		changed.From -= min(serves, longestPoll)
	}
	return changed
}

// After returns c as the logger runs it: with x unrounded from the formula that makes it, less an offset.
func (c *Channel) After(input *Channel, less correction.Offset) *Channel {
	linked := *c
	linked.input.computed, linked.input.less, linked.with = input, less, slices.Clone(c.with)
	for i, v := range c.with {
		linked.with[i].computed = Channels(input.chain()).find(v.name)
	}
	return &linked
}

// Over yields c's results in some time, from the inputs that a source has.
func (c *Channel) Over(source history.Source, within correction.Span) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		v, query := view{source, Channels{c}, true}, store.Query{Match: c.name.Matches, From: within.From, To: within.To}
		if err := v.compute(query, v.channels, c.name.Matches, func(block *daq.Block) bool { return yield(block, nil) }); err != nil {
			yield(nil, err)
		}
	}
}

// Recalibrator applies formulas of x to a channel's own stored values. The zero value is ready for use.
type Recalibrator struct{ worker *worker }

// Apply hands on a block's results, with the rounding and statuses of a computed channel.
func (r *Recalibrator) Apply(f *formula.Formula, block *daq.Block, to func(*daq.Block)) {
	if r.worker == nil || r.worker.formula != f {
		r.worker = newEngine(Channels{{formula: f}}, nil).workers[0]
	}
	w := r.worker
	w.name, w.unit, w.output.emit, w.output.marksAll = named.ChannelOf(block.Series), block.Unit, to, true
	w.compute(block, 0, block.Len())
}

// Spanned returns the changes within a query's time that make one formula doubtful for all of it:
// those of the selected channels' formulas, and of the instruments and scales that they are computed from.
func (all Channels) Spanned(stored history.Source, query store.Query, station string) (spanned []change.Change, _ error) {
	selected := slices.DeleteFunc(slices.Clone(all), func(c *Channel) bool {
		return query.Match != nil && !query.Match(c.series(daq.Series{Station: station, Device: c.name.Device}))
	})
	for _, c := range withSources(selected) {
		formulas, err := stored.InForce(change.Formula, c.name.Device, c.name.Name, query.From, query.To)
		spanned = append(spanned, formulas[min(len(formulas), 1):]...)
		for _, s := range c.sources() {
			if s.computed == nil && err == nil {
				var changes []change.Change
				changes, err = stored.Changes(s.Device, s.Name, query.From, query.To)
				spanned = append(spanned, slices.DeleteFunc(changes, func(found change.Change) bool {
					return found.Kind != change.Identity && found.Kind != change.Scale
				})...)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return spanned, nil
}
