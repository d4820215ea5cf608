// Package corrected shows a station's history with its corrections, and makes new ones.
//
// A channel is first recalibrated or computed again, then zeroed, then excluded. A formula or statistic
// is computed again wherever one of its inputs is not what the logger gave it: see [correction.Live].
package corrected

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// Of returns the history that people see.
func Of(stored *history.Reader) *history.Reader { return through(stored, func(*layer) {}) }

// Now returns the history of all that w has committed. The caller closes it.
func Now(w *store.Writer) (*history.Reader, error) {
	stored, err := history.Now(w)
	if err != nil {
		return nil, err
	}
	return Of(stored), nil
}

// Without returns a history as it would be had no correction been made. That is
// the stored one, but for the channels that the logger derived from zeroed ones.
func Without(stored *history.Reader) *history.Reader {
	return through(stored, func(l *layer) { l.ignored = true })
}

// By returns a history as only the given corrections make it.
func By(stored *history.Reader, list correction.List) *history.Reader {
	return through(stored, func(l *layer) { *l = *l.with(list) })
}

// Around returns a station with some channels computed anew by another layer, which follows today's config.
// That gets corrected inputs, and the corrections of the channels that it writes apply on top.
func Around(station *history.Reader, today *history.Description, writes func(device, channel string) bool, anew func(history.Source) history.Source) (history.Source, error) {
	list, err := station.Corrections()
	isWritten := func(c named.Channel) bool { return writes(c.Device, c.Name) }
	if err != nil || !slices.ContainsFunc(slices.Collect(maps.Keys(list.InForce())), isWritten) {
		return anew(station.Source), err
	}
	below, err := through(station, func(l *layer) { l.skips = isWritten }).Through(func(r *history.Reader) (history.Source, error) { return anew(r.Source), nil })
	if err != nil {
		return nil, err
	}
	top := newLayer(below)
	top.skips, top.facts = func(c named.Channel) bool { return !isWritten(c) }, &facts{station: below, today: today}
	// A zero's mean is that of the new values.
	means := new(correction.Entry)
	_, err = top.with(list).complete(context.Background(), means, func(correction.Correction, []correction.Span) bool { return true })
	return top.with(append(slices.Clip(list), means)), err
}

func through(r *history.Reader, prepare func(*layer)) *history.Reader {
	shown, _ := r.Stored().Through(func(station *history.Reader) (history.Source, error) { // nothing is read yet
		l := newLayer(station)
		prepare(l)
		return l, nil
	})
	return shown
}

// layer is a [history.Corrector]. It reads the corrections when it first needs them, and then keeps to those.
type layer struct {
	history.Source
	below     *history.Reader
	placement Placement
	ignored   bool                     // no correction holds
	skips     func(named.Channel) bool // nil, or the channels whose corrections are left to another layer

	*facts   // nil until loaded
	list     correction.List
	damage   []string
	inForce  map[named.Channel][]correction.Correction
	plans    map[named.Channel]*plan
	computed []named.Channel // nil until asked for
}

func newLayer(below *history.Reader) *layer { return &layer{Source: below.Source, below: below} }

// load reports whether there is anything to correct.
func (l *layer) load() (some bool, err error) {
	if l.facts == nil {
		list, damage, err := correction.Load(l.below.CorrectionFolders()...)
		if l.ignored { // then they only tell whether the logger may have had zeros
			damage, err = nil, nil
		}
		if err != nil {
			return false, err
		}
		*l = *l.with(list)
		l.damage = damage
	}
	return len(l.list) > 0, nil
}

// with returns the layer that another list makes.
func (l *layer) with(list correction.List) *layer {
	other := *l
	if other.facts == nil {
		other.facts = &facts{station: l.below}
	}
	other.list, other.inForce, other.plans = list, list.InForce(), map[named.Channel]*plan{}
	other.computed = nil
	maps.DeleteFunc(other.inForce, func(c named.Channel, _ []correction.Correction) bool {
		return l.ignored || l.skips != nil && l.skips(c)
	})
	return &other
}

// Corrections implements [history.Corrector].
func (l *layer) Corrections() (correction.List, error) {
	if l.ignored {
		return nil, nil
	}
	_, err := l.load()
	return l.list, err
}

// Applied implements [history.Corrector].
func (l *layer) Applied(c named.Channel, within correction.Span) (found []correction.Correction, _ error) {
	if some, err := l.load(); !some {
		return nil, err
	}
	sources := []named.Channel{c}
	for i := 0; i < len(sources); i++ {
		source := sources[i]
		for _, input := range l.inputs(source, l.plan(source)) {
			if !slices.Contains(sources, input) {
				sources = append(sources, input)
			}
		}
		zeros := correction.StepsOf(l.inForce[source])
		for _, one := range l.inForce[source] {
			// A zero holds until the next. Its entry knows only what it touched when it was made.
			_, until := zeros.At(one.From)
			if zeroed := (correction.Span{From: one.From, To: until}); one.Kind == correction.Zero && !zeroed.Cut(within).Empty() ||
				one.Kind != correction.Zero && one.Touches(c, within) {
				found = append(found, one)
			}
		}
	}
	slices.SortStableFunc(found, func(a, b correction.Correction) int { return cmp.Compare(a.Number, b.Number) })
	return found, l.err
}

// Damage implements [history.Corrector].
func (l *layer) Damage() []string { return l.damage }

// Stretches implements [history.Corrector].
func (l *layer) Stretches(c named.Channel, within correction.Span) (all []history.Stretch, _ error) {
	if some, err := l.load(); !some {
		return []history.Stretch{{Span: within}}, err
	}
	p := l.plan(c)
	for s := range p.within(within) {
		all = append(all, s.Stretch)
	}
	return all, l.err
}

// Changes has a change wherever a correction puts a step into the channel, so that no analysis takes that for a load.
func (l *layer) Changes(device, channel string, from, to daq.Time) ([]change.Change, error) {
	some, err := l.load()
	if err != nil {
		return nil, err
	}
	changes, err := l.Source.Changes(device, channel, from, to)
	if !some || err != nil {
		return changes, err
	}
	c, within := named.Channel{Device: device, Name: channel}, correction.SpanOf(from, to)
	p := l.plan(c)
	changes = slices.DeleteFunc(changes, func(found change.Change) bool {
		s := p.at(found.At)
		return slices.Contains(p.liveSteps, found.At) && (found.Kind == change.Zero || found.Kind == change.Input) ||
			found.Kind == change.Formula && s.own != "" && s.formula != nil
	})
	for _, at := range l.steps(c, within, 0) {
		changes = append(changes, change.Change{Device: device, Channel: channel, At: at, Kind: change.Correction})
	}
	slices.SortStableFunc(changes, func(a, b change.Change) int { return cmp.Compare(a.At, b.At) })
	return changes, l.err
}

// steps returns the times at which the corrections of a channel, or of its inputs, begin to give other values.
func (l *layer) steps(c named.Channel, within correction.Span, depth int) (times []daq.Time) {
	p := l.plan(c)
	for s := range p.within(within) {
		if before := p.at(s.From - 1); before.Offset != s.Offset || before.own != s.own {
			times = append(times, s.From)
		}
	}
	for _, f := range p.formulaSpans {
		part := f.Cut(within)
		if part.Empty() || depth > len(l.plans) { // formulas of different times may read each other
			continue
		}
		for i, input := range f.formula.Inputs() {
			for _, at := range l.steps(input, part, depth+1) {
				if i > 0 { // the formula has it from that input's next sample on
					at = l.nextValue(input, at)
				}
				times = append(times, at)
			}
		}
	}
	slices.Sort(times)
	return slices.Compact(times)
}
