package corrected

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/analysis/statistic"
	"github.com/daq/daq/internal/base/cache"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/store"
)

// facts are what a station's stores say about its channels, read as it is needed.
type facts struct {
	station *history.Reader
	// today is set if the station shows channels that have been computed anew by that config, and so without the logger's zeros.
	today *history.Description
	// err is the first failure to read. Plans go on without what it cost, so whoever uses one returns it.
	err error

	series       []store.Summary
	stationNames []string                        // it may have been renamed
	stored       map[named.Channel]store.Summary // over all of a channel's units
	described    map[named.Channel]history.Channel
	statistics   map[named.Channel][]statisticSpan // by output
	formulas     map[named.Channel][]formulaSpan
}

// formulaSpan is a time in which a channel follows one formula.
type formulaSpan struct {
	correction.Span
	formula *computed.Channel
}

// statisticSpan is a time in which a channel's windows follow one statistic.
type statisticSpan struct {
	correction.Span
	rule *statistic.Rule
}

func (f *facts) fail(err error) { f.err = cmp.Or(f.err, err) }

// read is called before any of the maps is used.
func (f *facts) read() {
	if f.stored != nil {
		return
	}
	f.stored, f.described = map[named.Channel]store.Summary{}, map[named.Channel]history.Channel{}
	f.statistics, f.formulas = map[named.Channel][]statisticSpan{}, map[named.Channel][]formulaSpan{}
	var err error
	f.series, err = f.station.Series(store.Query{})
	f.fail(err)
	for _, s := range f.series {
		f.stationNames = slices.Compact(append(f.stationNames, s.Station))
		c := named.ChannelOf(s.Series)
		if other, known := f.stored[c]; known {
			s.First, s.Last, s.Scales = min(s.First, other.First), max(s.Last, other.Last), slices.Concat(s.Scales, other.Scales)
		}
		f.stored[c] = s
	}
	d := cmp.Or(f.today, f.station.Description())
	for _, device := range d.Devices {
		for _, c := range device.Channels {
			f.described[named.Channel{Device: device.Name, Name: c.Name}] = c
		}
	}
	for _, rule := range statistic.Described(d) {
		for _, output := range rule.Outputs {
			t, before := statisticSpan{allTime, rule}, f.statistics[output.Key()]
			if rule.Until != 0 {
				t.To = rule.Grid.Start(rule.Until) // that window was left open
			}
			for _, other := range before {
				t.From = max(t.From, other.To)
			}
			f.statistics[output.Key()] = append(before, t)
		}
	}
}

func (f *facts) isStream(c named.Channel) bool { return len(f.stored[c].Scales) > 0 }

// definition returns the latest that the store has of a channel, or "" if no formula makes it.
func (f *facts) definition(c named.Channel) string {
	if changes := f.formulaChanges(c); len(changes) > 0 {
		return cmp.Or(f.station.Note(definition.Note(c.Device, c.Name)), changes[len(changes)-1].To)
	}
	return ""
}

// remembered has the results of formulaChanges. In a store of an early release only the events
// tell those, and a logger that reads its history every second would read all events each time.
var remembered cache.Map[string, []change.Change]

// formulaChanges returns the formulas of a channel's stored samples, each from when it began.
func (f *facts) formulaChanges(c named.Channel) []change.Change {
	latest, noted := f.station.Note(definition.Note(c.Device, c.Name)), change.Noted(f.station, c.Device, c.Name)
	described, known := f.described[c]
	stored, isStored := f.stored[c]
	hasNoted := slices.ContainsFunc(noted, func(one change.Change) bool { return one.Kind == change.Formula })
	// A measured channel may have the name that a formula once had. An import leaves no latest definition.
	if known && !described.Computed || !isStored || !known && latest == "" && !hasNoted && f.station.Description().Complete() {
		return nil
	}
	key := fmt.Sprint(f.station.ID(), f.today != nil, c, stored.First, latest, noted)
	changes, found := remembered.Get(key)
	if !found {
		var err error
		if changes, err = f.station.InForce(change.Formula, c.Device, c.Name, stored.First, 0); err != nil {
			f.fail(err)
			return nil
		}
		remembered.Put(key, changes)
	}
	if len(changes) == 0 && latest != "" { // retention has taken an early release's event
		return []change.Change{{To: latest}}
	}
	return changes
}

// formulaSpans returns the formulas by which a channel's stored samples were computed.
func (f *facts) formulaSpans(c named.Channel) []formulaSpan {
	if spans, known := f.formulas[c]; known {
		return spans
	}
	changes, life := f.formulaChanges(c), correction.Span{From: f.stored[c].First, To: correction.Forever}
	if _, continues := f.described[c]; !continues {
		life.To = f.stored[c].Last + 1
	}
	var spans []formulaSpan
	for i, found := range changes {
		span := life
		if i > 0 {
			span.From = max(span.From, found.At)
		}
		if i+1 < len(changes) {
			span.To = min(span.To, changes[i+1].At)
		}
		if formula := f.parse(c, found.To); formula != nil {
			spans = append(spans, formulaSpan{span, formula})
		}
	}
	f.formulas[c] = spans
	return spans
}

// parse returns nil if it fails.
func (f *facts) parse(c named.Channel, definition string) *computed.Channel {
	formula, err := computed.Parse(c, definition, f.find)
	f.fail(err)
	return formula
}

// find is a [computed.Finder].
func (f *facts) find(reference string) (c named.Channel, polled bool) {
	for i, letter := range reference { // both names may hold dots
		if letter != '.' {
			continue
		}
		c = named.Channel{Device: reference[:i], Name: reference[i+1:]}
		_, isStored := f.stored[c]
		described, isDescribed := f.described[c]
		switch {
		case isDescribed && described.Writer == "":
			return c, described.Polled
		case isDescribed && !described.Computed:
			return c, false
		case isStored || isDescribed:
			return c, !f.isStream(c)
		}
	}
	return c, false
}

// live returns the offsets that the logger subtracted from a channel. A new card begins without any.
func (f *facts) live(c named.Channel) (steps correction.Steps) {
	if f.today != nil {
		return nil
	}
	for i, card := range f.station.Stores() {
		own, since := correction.Live(card, c), card.Stats().Oldest
		if len(own) > 0 && change.Forgets(card, c.Device, c.Name) { // an offset that equals none has all from before computed again
			own = slices.Insert(own, 0, correction.Step{At: allTime.From, Offset: correction.Offset{Value: math.NaN()}})
		}
		if i == 0 || len(steps) == 0 {
			steps = own
			continue
		}
		offset, _ := own.At(since)
		steps = append(steps.Then(since, offset), slices.DeleteFunc(own, func(s correction.Step) bool { return s.At <= since })...)
	}
	return steps
}

// nextValue returns the time of a channel's first stored value from t on, or t.
func (f *facts) nextValue(c named.Channel, t daq.Time) daq.Time {
	for block, err := range f.station.Blocks(store.Query{Match: c.Matches, From: t}) {
		if f.fail(err); err != nil {
			break
		}
		for i := range block.Len() {
			if block.Status(i).HasValue() {
				return block.Time(i)
			}
		}
	}
	return t
}
