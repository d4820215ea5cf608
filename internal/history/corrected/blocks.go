package corrected

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/analysis/statistic"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

type sequence = iter.Seq2[*daq.Block, error]

// Series is that of the stored samples. A formula that is computed again may have more of them, and in another unit.
func (l *layer) Series(query store.Query) ([]store.Summary, error) {
	some, err := l.load()
	if err != nil {
		return nil, err
	}
	found, err := l.Source.Series(query)
	if !some || err != nil {
		return found, err
	}
	for _, job := range l.jobs(query) {
		inputs, err := l.Series(store.Query{Match: job.input.Matches, From: job.From, To: job.To, Positions: query.Positions})
		if err != nil {
			return nil, err
		}
		for _, input := range inputs {
			input.Device, input.Channel, input.Unit, input.Scales = job.output.Device, job.output.Name, job.unit, nil
			if i := slices.IndexFunc(found, func(s store.Summary) bool { return s.Series == input.Series }); i >= 0 {
				input.Samples = max(input.Samples-found[i].Samples, 0)
			}
			if query.Match == nil || query.Match(input.Series) {
				found = history.JoinSummaries(append(found, input))
			}
		}
	}
	return found, l.err
}

// job is the stretches in which a formula of one input and unit makes a channel.
type job struct {
	correction.Span // from the first to the last
	output, input   named.Channel
	unit            string
	stretches       []stretch
}

// jobs returns what has to be computed for a query.
func (l *layer) jobs(query store.Query) (jobs []*job) {
	within := correction.SpanOf(query.From, query.To)
	for _, c := range l.computedChannels() {
		first := len(jobs)
		for s := range l.plan(c).within(within) {
			if s.formula == nil || s.Excluded {
				continue
			}
			input, unit := s.formula.Inputs()[0], s.formula.Unit()
			i := slices.IndexFunc(jobs[first:], func(j *job) bool { return j.input == input && j.unit == unit })
			if i < 0 {
				i, jobs = len(jobs)-first, append(jobs, &job{Span: s.Span, output: c, input: input, unit: unit})
			}
			j := jobs[first+i]
			j.To, j.stretches = s.To, append(j.stretches, s)
		}
	}
	return slices.DeleteFunc(jobs, func(j *job) bool {
		return query.Match != nil && !slices.ContainsFunc(l.stationNames, func(station string) bool {
			return query.Match(daq.Series{Station: station, Device: j.output.Device, Channel: j.output.Name, Unit: j.unit})
		})
	})
}

// computedChannels returns those that a formula makes at any time, in order.
func (l *layer) computedChannels() []named.Channel {
	if l.computed == nil {
		l.read()
		l.computed = []named.Channel{}
		for c := range l.stored {
			if len(l.formulaSpans(c)) > 0 {
				l.computed = append(l.computed, c)
			}
		}
		for c, own := range l.inForce {
			if slices.ContainsFunc(own, func(one correction.Correction) bool { return one.Computed }) {
				l.computed = append(l.computed, c)
			}
		}
		slices.SortFunc(l.computed, named.Channel.Compare)
		l.computed = slices.Compact(l.computed)
	}
	return l.computed
}

// Blocks yields the selected samples, corrected. For their positions, see [Placement].
func (l *layer) Blocks(query store.Query) sequence {
	some, err := l.load()
	if !some && err == nil {
		return l.Source.Blocks(query)
	}
	return func(yield func(*daq.Block, error) bool) {
		if err != nil {
			yield(nil, err)
			return
		}
		all := []sequence{l.fromStored(query)}
		for _, j := range l.jobs(query) {
			for _, part := range l.parts(j, query.Positions) {
				all = append(all, l.compute(j, part, query.Match))
			}
		}
		for block, err := range blocks.Merge(all, blocks.ByTime) {
			if err = cmp.Or(err, l.err); !yield(block, err) || err != nil {
				return
			}
		}
		if l.err != nil {
			yield(nil, l.err)
		}
	}
}

// compute yields a job's results.
func (l *layer) compute(j *job, within part, match func(daq.Series) bool) sequence {
	return func(yield func(*daq.Block, error) bool) {
		var less correction.Subtractor
		for _, s := range j.stretches {
			for _, chain := range l.chains(formulaSpan{s.Cut(within.Span), s.formula}) {
				for block, err := range chain.formula.Over(l, chain.Span) {
					if err != nil {
						yield(nil, err)
						return
					}
					wanted := (within.epoch == nil || *within.epoch == block.Epoch) && (match == nil || match(block.Series))
					if wanted && !yield(less.Subtract(block, s.Offset), nil) {
						return
					}
				}
			}
		}
	}
}

// chains links a formula to those that make its x in each part of its span. A stored x
// is rounded, and would change results that no correction bears on.
func (l *layer) chains(e formulaSpan) (all []formulaSpan) {
	for input := range l.plan(e.formula.Inputs()[0]).within(e.Span) {
		if input.maker() != nil {
			for _, inner := range l.chains(formulaSpan{input.Span, input.maker()}) {
				all = append(all, formulaSpan{inner.Span, e.formula.After(inner.formula, input.Offset)})
			}
		} else if n := len(all); n > 0 && all[n-1].formula == e.formula {
			all[n-1].To = input.To
		} else {
			all = append(all, formulaSpan{input.Span, e.formula})
		}
	}
	return all
}

// fromStored yields all that no job computes.
func (l *layer) fromStored(query store.Query) sequence {
	return func(yield func(*daq.Block, error) bool) {
		r := reading{layer: l}
		more := true
		var begins daq.Time
		// The pieces of a block must wait for the blocks that begin before them.
		r.emit = func(piece *daq.Block) {
			if piece.Time(0) > begins {
				r.later.Add(piece)
			} else if more {
				more = yield(piece, nil)
			}
		}
		pass := func(block *daq.Block) bool { return yield(block, nil) }
		for block, err := range l.Source.Blocks(query) {
			if err != nil {
				yield(nil, err)
				return
			}
			if begins = block.Time(0); !r.later.Release(begins, pass) {
				return
			}
			if r.correct(block); !more {
				return
			}
		}
		r.later.Release(math.MaxInt64, pass)
	}
}

// reading corrects stored blocks, in memory that it uses again.
type reading struct {
	*layer
	emit         func(*daq.Block)
	later        blocks.Backlog
	less         correction.Subtractor
	recalibrator computed.Recalibrator
	piece        daq.Block
	samples      []daq.Sample
}

func (r *reading) correct(block *daq.Block) {
	p := r.plan(named.ChannelOf(block.Series))
	for from := 0; from < block.Len(); {
		s, to := p.at(block.Time(from)), block.Len()
		if s.To <= block.Time(to-1) {
			to = max(block.Search(s.To), from+1)
		}
		r.piece, from = block.Slice(from, to), to
		if s.statistic != nil && !s.Excluded {
			r.takeStatistic(s.statistic)
		}
		switch {
		case s.Excluded:
			r.void(daq.Excluded)
			r.emit(&r.piece)
		case s.recalibration != nil:
			r.recalibrator.Apply(s.recalibration, &r.piece, func(result *daq.Block) { r.emit(r.less.Subtract(result, s.Offset)) })
		case s.formula == nil:
			r.emit(r.less.Subtract(&r.piece, s.Offset))
		}
	}
}

// void leaves the piece its times, and no values.
func (r *reading) void(why daq.Status) {
	r.samples = r.samples[:0]
	for i := range r.piece.Len() {
		r.samples = append(r.samples, daq.Sample{Time: r.piece.Time(i), Status: why})
	}
	r.piece = daq.Block{Series: r.piece.Series, Epoch: r.piece.Epoch, Overlaps: r.piece.Overlaps, Samples: r.samples}
}

// takeStatistic works out the piece's windows again. One whose samples retention has taken cannot be put right, and is missing.
func (r *reading) takeStatistic(rule *statistic.Rule) {
	stored := r.piece
	if r.void(daq.Missing); r.ignored {
		copy(r.samples, stored.Samples)
	}
	found := make([]bool, len(r.samples))
	for result, err := range rule.Blocks(r.layer, stored.Time(0), stored.Time(stored.Len()-1)+1) {
		if r.fail(err); err != nil {
			return
		}
		// After the clock was set back, a window comes once for each epoch.
		i := stored.Search(result.Time(0))
		if result.Channel == stored.Channel && i < stored.Len() && stored.Time(i) == result.Time(0) && (!found[i] || result.Epoch == stored.Epoch) {
			r.samples[i], found[i] = result.At(0), true
		}
	}
}
