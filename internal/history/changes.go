package history

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/change"
)

// SourceOf adds to a store the changes that it has on record.
func SourceOf(s Store) Source { return recorded{s, statements{s, map[daq.Time]*stated{}}} }

type recorded struct {
	Store
	statements statements
}

func (r recorded) Changes(device, channel string, from, to daq.Time) ([]change.Change, error) {
	return change.Within(r.Store, device, channel, from, to)
}

func (r recorded) InForce(kind change.Kind, device, channel string, from, to daq.Time) ([]change.Change, error) {
	return change.InForce(r.statements, kind, device, channel, from, to)
}

// statements keeps the few events that state an identity or a formula. In a store of an
// early release only they tell, and each channel and file would otherwise read all events again.
type statements struct {
	Store
	since map[daq.Time]*stated
}

type stated struct {
	upTo       daq.Time
	events     []daq.Event
	identities map[string]string // the latest of each device
}

func (s statements) Events(from, to daq.Time) iter.Seq2[daq.Event, error] {
	return func(yield func(daq.Event, error) bool) {
		if s.since[from] == nil {
			s.since[from] = &stated{upTo: from, identities: map[string]string{}}
		}
		kept, to := s.since[from], cmp.Or(to, math.MaxInt64)
		for event, err := range s.Store.Events(min(kept.upTo, to), to) {
			switch {
			case err != nil:
				delete(s.since, from)
				yield(event, err)
				return
			case event.Kind == daq.KindFormula:
				kept.events = append(kept.events, event)
			case event.Kind == daq.KindConnected && kept.identities[event.Device] != event.Detail:
				kept.events, kept.identities[event.Device] = append(kept.events, event), event.Detail
			}
		}
		kept.upTo = max(kept.upTo, to)
		for _, event := range kept.events {
			if event.Time < to && !yield(event, nil) {
				return
			}
		}
	}
}

func (all joined) Changes(device, channel string, from, to daq.Time) ([]change.Change, error) {
	return all.changes(func(s Source) ([]change.Change, error) { return s.Changes(device, channel, from, to) })
}

func (all joined) InForce(kind change.Kind, device, channel string, from, to daq.Time) ([]change.Change, error) {
	found, err := all.changes(func(s Source) ([]change.Change, error) { return s.InForce(kind, device, channel, from, to) })
	return slices.CompactFunc(found, func(a, b change.Change) bool { return a.To == b.To }), err
}

func (all joined) changes(read func(Source) ([]change.Change, error)) (found []change.Change, _ error) {
	for _, m := range all {
		more, err := read(m.Source)
		if err != nil {
			return nil, err
		}
		found = append(found, more...)
	}
	slices.SortStableFunc(found, func(a, b change.Change) int { return cmp.Compare(a.At, b.At) })
	return slices.Compact(found), nil
}
