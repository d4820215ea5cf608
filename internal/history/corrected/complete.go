package corrected

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// effects is what an entry changes directly, by channel.
type effects struct {
	values  map[named.Channel][]correction.Span // before any zero is subtracted
	offsets map[named.Channel][]correction.Span
}

// complete gives an entry its Means and Touched. It takes the mean of each zero that is due, which is told
// the times at which the entry changes that zero's values. A zero comes after those of the channels that it is derived from.
func (l *layer) complete(ctx context.Context, entry *correction.Entry, due func(correction.Correction, []correction.Span) bool) (warnings []string, _ error) {
	list := append(slices.Clip(l.list), entry)
	direct := effects{map[named.Channel][]correction.Span{}, map[named.Channel][]correction.Span{}}
	var zeros []correction.Correction
	after := l.with(list)
	for _, c := range list.Corrections() {
		if c.Entry == entry || c.Withdrawn == entry {
			if after.loops(c.Channel, c.Span, nil) {
				return nil, refuse("%v would then be computed from itself, through the formulas of that time (correct those channels together)", c.Channel)
			}
			direct.add(after, c)
		}
		if c.Kind == correction.Zero && c.Withdrawn == nil && after.inForce[c.Channel] != nil {
			zeros = append(zeros, c)
		}
	}
	depths := map[named.Channel]int{}
	for _, z := range zeros {
		depths[z.Channel] = after.plan(z.Channel).depth
	}
	slices.SortStableFunc(zeros, func(a, b correction.Correction) int { return cmp.Compare(depths[a.Channel], depths[b.Channel]) })

	touched, depth := after.propagate(direct), 0
	for _, z := range zeros {
		if depths[z.Channel] > depth {
			after, depth = l.with(list), depths[z.Channel]
			touched = after.propagate(direct)
		}
		if !due(z, touched(z.Channel)) {
			continue
		}
		// What retention has left of a zero's time would give another mean.
		if z.Entry != entry && !after.hasStart(z) {
			warnings = append(warnings, fmt.Sprintf("the zero %s of %v keeps its offset, since its samples are no longer stored (zero again if it should follow)", z.ID, z.Channel))
			continue
		}
		offset, err := after.mean(ctx, z)
		switch {
		case errors.Is(err, errNoValues) && entry.Kind == "": // it is not to be stored
		case errors.Is(err, errNoValues) && z.Entry == entry:
			return nil, refuse("%v has no values from %v to %v to take the zero from (choose a time that has some)", z.Channel, z.From, z.To)
		case errors.Is(err, errNoValues):
			return nil, refuse(`that would leave the zero %s of %v without any values (first run "daq corrections --withdraw %s")`, z.ID, z.Channel, z.ID)
		case err != nil:
			return nil, err
		case offset != z.Offset || z.Entry == entry:
			entry.Means = append(entry.Means, correction.Mean{Zero: z.ID, Channel: z.Channel, Offset: offset})
			direct.add(after, z)
		}
	}

	touched = after.propagate(direct)
	channels := slices.Concat(slices.Collect(maps.Keys(l.stored)), after.computedChannels(), slices.Collect(maps.Keys(l.statistics)), slices.Collect(maps.Keys(direct.values)))
	slices.SortFunc(channels, named.Channel.Compare)
	for _, c := range slices.Compact(channels) {
		for _, span := range correction.Union(slices.Concat(touched(c), direct.offsets[c])) {
			entry.Touched = append(entry.Touched, correction.Target{Channel: c, Span: span})
		}
	}
	return warnings, l.err
}

// loops reports whether the formulas of some time lead from a channel back to one that needs it.
func (l *layer) loops(c named.Channel, within correction.Span, path []named.Channel) bool {
	if slices.Contains(path, c) {
		return true
	}
	for s := range l.plan(c).within(within) {
		if f := cmp.Or(s.formula, s.logged); f != nil && slices.ContainsFunc(f.Inputs(), func(input named.Channel) bool { return l.loops(input, s.Span, append(path, c)) }) {
			return true
		}
	}
	return false
}

// add notes a correction that comes, goes or moves.
func (e effects) add(after *layer, c correction.Correction) {
	if c.Kind != correction.Zero {
		e.values[c.Channel] = append(e.values[c.Channel], c.Span)
		return
	}
	_, until := correction.StepsOf(after.inForce[c.Channel]).At(c.From)
	e.offsets[c.Channel] = append(e.offsets[c.Channel], correction.Span{From: c.From, To: until})
}

// propagate returns a function that tells where direct effects change a channel's values, its own zeros apart.
func (l *layer) propagate(direct effects) func(named.Channel) []correction.Span {
	found := map[named.Channel][]correction.Span{}
	var values func(named.Channel) []correction.Span
	changed := func(input named.Channel) []correction.Span {
		return slices.Concat(values(input), direct.offsets[input])
	}
	values = func(c named.Channel) []correction.Span {
		if spans, known := found[c]; known {
			return spans
		}
		found[c] = nil
		spans := slices.Clone(direct.values[c])
		for _, t := range l.statistics[c] {
			spans = append(spans, l.staleWindows(c, t, changed)...)
		}
		for _, f := range l.plan(c).formulaSpans {
			spans = append(spans, f.follow(changed)...)
		}
		found[c] = correction.Union(spans)
		return found[c]
	}
	return values
}

// hasStart reports whether the store still has a zero's first sample, or what that is computed from.
func (l *layer) hasStart(z correction.Correction) bool {
	c := z.Channel
	for range len(l.plans) {
		formula := l.plan(c).at(z.From).formula
		if formula == nil {
			break
		}
		c = formula.Inputs()[0]
	}
	stored, found := l.stored[c]
	return found && stored.First <= max(z.First, z.From)
}

var errNoValues = errors.New("no values")

// mean returns what a zero is to subtract. For a stream it has the values' own decimals.
func (l *layer) mean(ctx context.Context, z correction.Correction) (correction.Offset, error) {
	unzeroed := l.with(nil)
	unzeroed.list, unzeroed.inForce = l.list, maps.Clone(l.inForce)
	unzeroed.inForce[z.Channel] = slices.DeleteFunc(slices.Clone(l.inForce[z.Channel]), func(c correction.Correction) bool { return c.Kind == correction.Zero })
	var sums window.Statistics
	var unit string
	decimals, allCounts := 0, true
	for block, err := range unzeroed.Blocks(store.Query{Match: z.Matches, From: z.From, To: z.To}) {
		switch err = cmp.Or(err, ctx.Err()); {
		case err != nil:
			return correction.Offset{}, err
		case !blocks.HasValues(block):
			continue
		case sums.Count == 0:
			sums, unit = window.OnCircle(l.below.Circle(block.Series)), block.Unit
		case block.Unit != unit:
			return correction.Offset{}, refuse("%v changes from %q to %q at %v, within the zero's time (choose a time with one unit)", z.Channel, unit, block.Unit, block.Time(0))
		}
		sums.Add(block, 0, block.Len())
		decimals, allCounts = max(decimals, int(block.Scale.Decimals)), allCounts && len(block.Counts) > 0
	}
	if sums.Count == 0 || math.IsNaN(sums.Mean()) { // directions may cancel out
		return correction.Offset{}, errNoValues
	}
	offset := correction.Offset{Value: sums.Mean(), Turn: sums.Circle()}
	if allCounts {
		offset.Value = math.Round(offset.Value*math.Pow10(decimals)) / math.Pow10(decimals)
	}
	return offset, nil
}
