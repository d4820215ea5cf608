package corrected

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/analysis/statistic"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
)

// allTime is that of any sample.
var allTime = correction.Span{From: math.MinInt64 / 2, To: correction.Forever}

// plan says how a channel's values come about at each time.
type plan struct {
	stretches []stretch // in order, over allTime
	// formulaSpans are the stored formulas, and then those of the channel's own corrections.
	formulaSpans []formulaSpan
	// differs is where the channel is not what the logger gave to the stages that read it.
	differs   []correction.Span
	liveSteps []daq.Time // its own and those of its inputs
	depth     int        // how many channels lie between it and the measured ones
}

// stretch has a formula, or else a statistic, a recalibration, both of those or neither.
type stretch struct {
	history.Stretch
	own           string            // the formula of the correction that holds
	logged        *computed.Channel // the formula of the stored values
	recalibration *formula.Formula
	formula       *computed.Channel
	statistic     *statistic.Rule
}

// maker returns the formula that gives the values, whether those are stored or computed again, or nil.
func (s stretch) maker() *computed.Channel {
	if s.Excluded || s.recalibration != nil {
		return nil
	}
	return cmp.Or(s.formula, s.logged)
}

func (p *plan) index(t daq.Time) int {
	return sort.Search(len(p.stretches)-1, func(i int) bool { return p.stretches[i].To > t })
}

func (p *plan) at(t daq.Time) *stretch { return &p.stretches[p.index(t)] }

// within yields the stretches, cut to some time.
func (p *plan) within(span correction.Span) iter.Seq[stretch] {
	return func(yield func(stretch) bool) {
		for _, s := range p.stretches[p.index(span.From):] {
			if s.Span = s.Cut(span); s.Empty() || !yield(s) {
				return
			}
		}
	}
}

// update changes the stretches of some time.
func (p *plan) update(span correction.Span, change func(*stretch)) {
	if span = span.Cut(allTime); span.Empty() {
		return
	}
	for _, t := range []daq.Time{span.From, span.To} {
		if i := p.index(t); p.stretches[i].From < t && t < p.stretches[i].To {
			p.stretches = slices.Insert(p.stretches, i, p.stretches[i])
			p.stretches[i].To, p.stretches[i+1].From = t, t
		}
	}
	for i := p.index(span.From); i < len(p.stretches) && p.stretches[i].From < span.To; i++ {
		change(&p.stretches[i])
	}
}

// plan returns a channel's plan. The layer has been loaded.
func (l *layer) plan(c named.Channel) *plan {
	if p := l.plans[c]; p != nil {
		return p // unfinished if formulas of different times read each other, which none did at one time
	}
	l.read()
	p := &plan{stretches: []stretch{{Stretch: history.Stretch{Span: allTime}}}, formulaSpans: slices.Clip(l.formulaSpans(c))}
	l.plans[c] = p
	l.markStale(c, p)
	l.applyOwn(c, p)

	live := l.live(c)
	for _, step := range live {
		p.liveSteps = append(p.liveSteps, step.At)
	}
	for _, input := range l.inputs(c, p) {
		from := l.plan(input)
		p.liveSteps, p.depth = append(p.liveSteps, from.liveSteps...), max(p.depth, from.depth+1)
	}
	slices.Sort(p.liveSteps)
	p.liveSteps = slices.Compact(p.liveSteps)
	for _, s := range p.stretches {
		for t := s.From; t < s.To; {
			offset, until := live.At(t)
			if until = min(until, s.To); s.Excluded || s.Recomputed || offset != s.Offset {
				p.differs = append(p.differs, correction.Span{From: t, To: until})
			}
			t = until
		}
	}
	// A standby lacks the earlier inputs, so there the logger's results stand. They go again once it is copied to the store.
	if p.differs = correction.Union(p.differs); len(p.differs) > 0 && l.below.Stats().Standby {
		p.differs = nil
	}
	return p
}

// inputs returns the channels that a formula or statistic has read at any time.
func (l *layer) inputs(c named.Channel, p *plan) (all []named.Channel) {
	for _, f := range p.formulaSpans {
		all = append(all, f.formula.Inputs()...)
	}
	for _, t := range l.statistics[c] {
		for _, input := range t.rule.Inputs {
			all = append(all, input.Key())
		}
	}
	slices.SortFunc(all, named.Channel.Compare)
	return slices.Compact(all)
}

// markStale has a derived channel computed again where its inputs differ.
func (l *layer) markStale(c named.Channel, p *plan) {
	differs := func(input named.Channel) []correction.Span { return l.plan(input).differs }
	if len(p.formulaSpans) > 0 { // its statistics may outlast its samples
		p.differs = formulaSpan{correction.Span{From: allTime.From, To: p.formulaSpans[0].From}, p.formulaSpans[0].formula}.follow(differs)
	}
	for _, f := range p.formulaSpans {
		p.update(f.Span, func(s *stretch) { s.logged = f.formula })
		for _, span := range f.follow(differs) {
			p.update(span, func(s *stretch) { s.Recomputed, s.formula = true, f.formula })
		}
	}
	for _, t := range l.statistics[c] {
		for _, span := range l.staleWindows(c, t, differs) {
			p.update(span, func(s *stretch) { s.Recomputed, s.statistic = true, t.rule })
		}
	}
}

// follow returns the part of the span that depends on some times of its inputs.
func (e formulaSpan) follow(changed func(named.Channel) []correction.Span) (spans []correction.Span) {
	for i, input := range e.formula.Inputs() {
		for _, span := range changed(input) {
			spans = append(spans, e.formula.Reach(i, span).Cut(e.Span))
		}
	}
	return correction.Union(spans)
}

// staleWindows returns the part of a statistic's span that depends on some times of its inputs.
func (l *layer) staleWindows(c named.Channel, t statisticSpan, changed func(named.Channel) []correction.Span) (spans []correction.Span) {
	rule := t.rule
	for i, input := range rule.Inputs {
		for _, span := range changed(input.Key()) {
			if i > 0 { // a direction takes the nearest weight
				span = correction.Span{From: span.From - durations.Micros(analysis.Lateness), To: span.To + durations.Micros(analysis.Lateness)}
			}
			if span.To < correction.Forever && strings.HasSuffix(c.Name, "_increase") { // the next value is compared with these
				span.To = l.nextValue(input.Key(), span.To) + 1
			}
			if span.From = rule.Grid.Start(max(span.From, 1)); span.To < correction.Forever {
				span.To = rule.Grid.End(span.To - 1)
			}
			spans = append(spans, span.Cut(t.Span))
		}
	}
	return correction.Union(spans)
}

// applyOwn applies the channel's own corrections. Of two formulas for one time, the later made holds.
func (l *layer) applyOwn(c named.Channel, p *plan) {
	for _, own := range l.inForce[c] {
		switch {
		case own.Kind == correction.Exclude:
			p.update(own.Span, func(s *stretch) { s.Excluded = true })
		case own.Kind == correction.Correct && own.Computed:
			if parsed := l.parse(c, own.Formula); parsed != nil {
				p.formulaSpans = append(p.formulaSpans, formulaSpan{own.Span, parsed})
				p.update(own.Span, func(s *stretch) { s.Recomputed, s.own, s.formula, s.recalibration = true, own.Formula, parsed, nil })
			}
		case own.Kind == correction.Correct:
			recalibration, err := formula.Parse(own.Formula, "x")
			l.fail(err)
			p.update(own.Span, func(s *stretch) {
				s.Recomputed, s.own, s.formula, s.recalibration = true, own.Formula, nil, recalibration
			})
		}
	}
	zeros := correction.StepsOf(l.inForce[c])
	for _, zero := range zeros {
		offset, until := zeros.At(zero.At)
		p.update(correction.Span{From: zero.At, To: until}, func(s *stretch) { s.Offset = offset })
	}
}
