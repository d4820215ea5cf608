package corrected

import (
	"cmp"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// Placement says which position a result has that is computed again. The logger stored its own result
// a moment after the input, once the formula's other inputs had come, and perhaps on the standby.
type Placement int

const (
	// AtInput gives each result exactly once, also where the logger had none. It is that of [Of].
	AtInput Placement = iota
	// AtResult suits a sender that sends nothing again: a correction between the two positions cannot make it miss both.
	AtResult
	// AtBoth suits a destination that overwrites, so that the last word is one with all inputs.
	AtBoth
)

// Placed is Of with another placement.
func Placed(stored *history.Reader, p Placement) *history.Reader {
	return through(stored, func(l *layer) { l.placement = p })
}

// part is a time and, unless epoch is nil, only the clock epoch that it points to.
type part struct {
	correction.Span
	epoch *uint32
}

// parts returns the times of a job's results at some positions.
func (l *layer) parts(j *job, positions []store.Range) (parts []part) {
	if positions == nil {
		return []part{{Span: j.Span}}
	}
	if l.placement != AtResult {
		parts = l.partsOf(l, j.input, j.Span, positions)
	}
	if l.placement == AtInput {
		return parts
	}
	var spans []correction.Span // of any epoch, since a result from the standby need not have its input's
	for _, p := range append(parts, l.partsOf(l.Source, j.output, j.Span, positions)...) {
		spans = append(spans, p.Span)
	}
	parts = nil
	for _, span := range correction.Union(spans) {
		parts = append(parts, part{Span: span})
	}
	return parts
}

// partsOf returns the times of a channel at some positions. Within an epoch, neighbouring positions are neighbours in time.
func (l *layer) partsOf(source history.Source, c named.Channel, within correction.Span, positions []store.Range) (parts []part) {
	for _, r := range positions {
		first := len(parts)
		for block, err := range source.Blocks(store.Query{Match: c.Matches, From: within.From, To: within.To, Positions: []store.Range{r}}) {
			if l.fail(err); err != nil {
				return nil
			}
			i := slices.IndexFunc(parts[first:], func(p part) bool { return *p.epoch == block.Epoch })
			if i < 0 {
				i, parts = len(parts)-first, append(parts, part{correction.Span{From: block.Time(0)}, new(block.Epoch)})
			}
			parts[first+i].To = max(parts[first+i].To, block.Time(block.Len()-1)+1)
		}
	}
	return parts
}

// Unsettled implements [history.Corrector]. The logger waits for a formula's other inputs, so its own last result tells how far they have come.
func (l *layer) Unsettled(now daq.Time) (query store.Query, _ error) {
	const patience = daq.Time(60e6) // with a logger that gives no further result
	if some, err := l.load(); !some {
		return query, err
	}
	inputs := map[named.Channel]bool{}
	for _, j := range l.jobs(store.Query{From: now - patience, To: now + patience}) {
		from := max(l.stored[j.output].Last+1, j.From)
		if last := j.stretches[len(j.stretches)-1]; from < j.To && last.logged != nil && len(last.formula.Inputs()) > 1 {
			inputs[j.input], query.From, query.To = true, min(cmp.Or(query.From, from), from), max(query.To, j.To)
			query.Match = func(s daq.Series) bool { return inputs[named.ChannelOf(s)] }
		}
	}
	return query, l.err
}
