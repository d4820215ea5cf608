package corrected

import (
	"cmp"
	"context"
	"math/bits"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// extremesFrom is the number of samples in a slice from which a formula is given only their extremes.
const extremesFrom = 64

// Envelope implements [history.Corrector]. It keeps to the stores' summaries, so that a corrected month
// takes no longer than a plain one: a formula over many samples is that of their lowest and highest.
func (l *layer) Envelope(ctx context.Context, query store.Query, n int) ([]store.Span, error) {
	some, err := l.load()
	if err != nil {
		return nil, err
	}
	whole := correction.SpanOf(query.From, query.To)
	var channels []named.Channel
	if some && !whole.Empty() && n > 0 {
		channels = l.matching(query)
	}
	if !slices.ContainsFunc(channels, func(c named.Channel) bool { return l.alters(c, whole) }) {
		spans, err := l.below.Envelope(ctx, query, n)
		return spans, cmp.Or(err, l.err)
	}
	g := grid{l, ctx, whole, n}
	all := g.newPlot(whole)
	for _, c := range channels {
		g.add(all, c, func(s daq.Series) bool { return c.Matches(s) && (query.Match == nil || query.Match(s)) }, whole)
	}
	return all.spans, l.err
}

func (l *layer) alters(c named.Channel, within correction.Span) bool {
	for s := range l.plan(c).within(within) {
		if !s.AsStored() {
			return true
		}
	}
	return false
}

// matching returns the channels that a query may select.
func (l *layer) matching(query store.Query) (channels []named.Channel) {
	l.read()
	for _, s := range l.series {
		if query.Match == nil || query.Match(s.Series) {
			channels = append(channels, named.ChannelOf(s.Series))
		}
	}
	for _, j := range l.jobs(query) {
		channels = append(channels, j.output)
	}
	slices.SortFunc(channels, named.Channel.Compare)
	return slices.Compact(channels)
}

// grid cuts a time into n equal slices.
type grid struct {
	*layer
	ctx   context.Context
	whole correction.Span
	n     int
}

func (g grid) slice(t daq.Time) int {
	high, low := bits.Mul64(uint64(t-g.whole.From), uint64(g.n))
	i, _ := bits.Div64(high, low, uint64(g.whole.To-g.whole.From))
	return int(i)
}

// start returns the first time of slice i.
func (g grid) start(i int) daq.Time {
	high, low := bits.Mul64(uint64(i), uint64(g.whole.To-g.whole.From))
	offset, rest := bits.Div64(high, low, uint64(g.n))
	return g.whole.From + daq.Time(offset+min(rest, 1))
}

// plot is some consecutive slices of a grid.
type plot struct {
	first int
	spans []store.Span
}

func (g grid) newPlot(within correction.Span) plot {
	first := g.slice(within.From)
	return plot{first, make([]store.Span, g.slice(within.To-1)+1-first)}
}

func (p plot) add(slice int, more store.Span) {
	if span := &p.spans[slice-p.first]; span.Count == 0 {
		*span = more
	} else if more.Count > 0 {
		*span = store.Span{Min: min(span.Min, more.Min), Max: max(span.Max, more.Max), Count: span.Count + more.Count}
	}
}

// add puts a time of one channel into a plot.
func (g grid) add(to plot, c named.Channel, match func(daq.Series) bool, within correction.Span) {
	for s := range g.plan(c).within(within) {
		if g.fail(g.ctx.Err()); s.Excluded || g.err != nil {
			continue
		}
		if s.statistic != nil || s.Offset.Turn != 0 || !g.addSummarised(to, c, match, s) {
			for block, err := range g.Blocks(store.Query{Match: match, From: s.From, To: s.To}) {
				if g.fail(cmp.Or(err, g.ctx.Err())); g.err != nil {
					return
				}
				g.addValues(to, block, correction.Offset{})
			}
		}
	}
}

func (g grid) addValues(to plot, block *daq.Block, less correction.Offset) {
	for i := range block.Len() {
		if sample := block.At(i); sample.Status.HasValue() {
			value := less.Subtract(sample.Value)
			to.add(g.slice(sample.Time), store.Span{Min: value, Max: value, Count: 1})
		}
	}
}

// addSummarised reports whether summaries can stand for a stretch's samples, and if so adds them.
func (g grid) addSummarised(to plot, c named.Channel, match func(daq.Series) bool, s stretch) bool {
	input, series := g.newPlot(s.Span), g.stored[c].Series
	if s.formula == nil {
		g.addStored(input, match, s.Span)
	} else {
		// Extremes tell nothing of how two channels move together, unless one is much the slower.
		inputs := s.formula.Inputs()
		if len(inputs) > 1 && (!g.isStream(inputs[0]) || slices.ContainsFunc(inputs[1:], g.isStream)) {
			return false
		}
		g.add(input, inputs[0], inputs[0].Matches, s.Span)
		series = daq.Series{Station: g.below.Name(), Device: inputs[0].Device, Channel: inputs[0].Name}
	}
	if !s.Recomputed {
		for i, span := range input.spans {
			to.add(input.first+i, store.Span{Min: s.Offset.Subtract(span.Min), Max: s.Offset.Subtract(span.Max), Count: span.Count})
		}
		return true
	}
	extremes := g.extremes(input, series, s.Span)
	if extremes == nil {
		return false
	}
	results := g.newPlot(s.Span)
	if s.formula == nil {
		new(computed.Recalibrator).Apply(s.recalibration, extremes, func(block *daq.Block) { g.addValues(results, block, s.Offset) })
	} else if extremes.Len() > 0 {
		for block, err := range s.formula.Over(extremesOnly{g.layer, extremes}, s.Span) {
			if g.fail(err); err == nil && match(block.Series) {
				g.addValues(results, block, s.Offset)
			}
		}
	}
	for i, span := range results.spans {
		if span.Count > 0 {
			to.add(results.first+i, store.Span{Min: span.Min, Max: span.Max, Count: input.spans[i].Count})
		}
	}
	return true
}

// addStored asks the stores for the slices that lie wholly in a time, and apart for the two that it cuts.
func (g grid) addStored(to plot, match func(daq.Series) bool, within correction.Span) {
	for t := within.From; t < within.To && g.err == nil; {
		first, n := g.slice(t), 1
		if t == g.start(first) && within.To >= g.start(first+1) {
			n = max(g.slice(within.To)-first, 1)
		}
		end := min(g.start(first+n), within.To)
		spans, err := g.below.Envelope(g.ctx, store.Query{Match: match, From: t, To: end}, n)
		g.fail(err)
		for i, span := range spans {
			to.add(first+i, span)
		}
		t = end
	}
}

// extremes returns a few samples for each slice of a plot, or nil if it has hardly more than that.
func (g grid) extremes(of plot, series daq.Series, within correction.Span) *daq.Block {
	block, count := &daq.Block{Series: series}, int64(0)
	for i, span := range of.spans {
		slice := correction.Span{From: g.start(of.first + i), To: g.start(of.first + i + 1)}.Cut(within)
		// A formula such as abs(x) turns between the ends, mostly at 0.
		values := []float64{span.Min, span.Max, min(max(0, span.Min), span.Max), span.Min/2 + span.Max/2}
		for j, value := range values[:min(int64(len(values)), span.Count, int64(slice.To-slice.From)/2)] {
			block.Samples = append(block.Samples, daq.Sample{Time: slice.From + (slice.To-slice.From)/2 + daq.Time(j), Value: value})
		}
		count += span.Count
	}
	if count > 0 && count < extremesFrom*int64(len(of.spans)) {
		return nil
	}
	return block
}

// extremesOnly is a source in which one block stands for its channel.
type extremesOnly struct {
	history.Source
	block *daq.Block
}

func (t extremesOnly) Blocks(query store.Query) sequence {
	match, part := query.Match, t.block.Slice(t.block.Search(query.From), t.block.Search(query.To))
	query.Match = func(s daq.Series) bool { return match(s) && !history.SameChannel(s, part.Series) }
	return blocks.Merge([]sequence{t.Source.Blocks(query), func(yield func(*daq.Block, error) bool) {
		if part.Len() > 0 && match(part.Series) {
			yield(&part, nil)
		}
	}}, blocks.ByTime)
}
