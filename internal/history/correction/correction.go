// Package correction is the record of what people have done to a station's
// values: exclusions, recalibrations and zeros. Package corrected applies it.
//
// Each entry is a file of its own, which never changes. So a kill leaves it whole or
// absent, a card takes one without being opened, and copies are joined by their union.
package correction

import (
	"cmp"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
)

// Kind is what an entry does. The words are stored.
type Kind string

// The kinds of entry.
const (
	Exclude  Kind = "exclude"
	Correct  Kind = "correct"
	Zero     Kind = "zero"
	Withdraw Kind = "withdraw"
)

// Forever ends a time that has no end.
const Forever daq.Time = 1 << 62

// Span is the time from From (inclusive) to To (exclusive).
type Span struct {
	From daq.Time `json:"from"`
	To   daq.Time `json:"to"`
}

// SpanOf takes the ends of a query, where 0 is unbounded.
func SpanOf(from, to daq.Time) Span {
	return Span{max(from, 1), min(cmp.Or(to, math.MaxInt64), Forever)}
}

// Cut returns the time that two spans share. It may be Empty.
func (s Span) Cut(other Span) Span { return Span{max(s.From, other.From), min(s.To, other.To)} }

// Empty reports whether s holds no time.
func (s Span) Empty() bool { return s.From >= s.To }

// Union sorts spans and joins those that touch, in their own memory.
func Union(spans []Span) []Span {
	spans = slices.DeleteFunc(spans, Span.Empty)
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.From, b.From) })
	joined := spans[:0]
	for _, s := range spans {
		if n := len(joined); n > 0 && s.From <= joined[n-1].To {
			joined[n-1].To = max(joined[n-1].To, s.To)
		} else {
			joined = append(joined, s)
		}
	}
	return joined
}

// Target is a time of one channel. For a zero, it is the time whose mean is subtracted.
type Target struct {
	named.Channel
	Span
	// First is the time of its first sample, by which it shows that retention has taken some.
	First daq.Time `json:"first,omitempty"`
	// Formula is that of a Correct: of the stored value x or, if Computed, a computed channel's whole definition.
	Formula  string `json:"formula,omitempty"`
	Computed bool   `json:"computed,omitempty"`
}

// Mean is what a zero subtracts from one channel.
type Mean struct {
	Zero string `json:"zero"` // the ID
	named.Channel
	Offset
}

// Entry is one command. Its JSON form is stored, so fields are only ever added.
type Entry struct {
	ID string `json:"id"`
	// Number is above that of all entries that were known when it was made, so no clock decides their order.
	Number    int      `json:"number"`
	Made      daq.Time `json:"made"`
	By        string   `json:"by"`
	Reason    string   `json:"reason,omitempty"`
	Kind      Kind     `json:"kind"`
	Targets   []Target `json:"targets,omitempty"`
	Withdraws string   `json:"withdraws,omitempty"`
	// Means are those of the zeros that it makes or moves. They outlast the samples that they are of.
	Means []Mean `json:"means,omitempty"`
	// Touched is all that it changes, with the channels that follow. Whoever has passed that on must do so again.
	Touched []Target `json:"touched"`
}

// Reach returns the time from the first to the last that e touches.
func (e *Entry) Reach() Span {
	all := Span{From: Forever}
	for _, t := range e.Touched {
		all = Span{min(all.From, t.From), max(all.To, t.To)}
	}
	return all
}

// Touches reports whether e changes a channel within some time.
func (e *Entry) Touches(c named.Channel, within Span) bool {
	return slices.ContainsFunc(e.Touched, func(t Target) bool { return t.Channel == c && !t.Cut(within).Empty() })
}

// List is a station's entries, in the order in which they were made.
type List []*Entry

// Find returns the entry with that ID, or nil.
func (l List) Find(id string) *Entry {
	if i := slices.IndexFunc(l, func(e *Entry) bool { return e.ID == id }); i >= 0 {
		return l[i]
	}
	return nil
}

// IDs returns those of all entries.
func (l List) IDs() (ids []string) {
	for _, e := range l {
		ids = append(ids, e.ID)
	}
	return ids
}

// Without returns the entries whose IDs are not among the given.
func (l List) Without(ids []string) List {
	known := make(map[string]bool, len(ids))
	for _, id := range ids {
		known[id] = true
	}
	return slices.DeleteFunc(slices.Clone(l), func(e *Entry) bool { return known[e.ID] })
}

// Correction is what one entry does to one channel.
type Correction struct {
	*Entry
	Target
	Offset    Offset // of a zero, as it is now
	Withdrawn *Entry // nil while it holds
}

// Detail tells the formula, or what a zero subtracts.
func (c Correction) Detail() string {
	if c.Kind == Zero {
		return c.Offset.String()
	}
	return c.Formula
}

// Corrections returns the corrections in the order in which they were made, the withdrawn ones too.
func (l List) Corrections() (all []Correction) {
	type key struct {
		zero string
		named.Channel
	}
	means, withdrawn := map[key]Offset{}, map[string]*Entry{}
	for _, e := range l {
		for _, m := range e.Means {
			means[key{m.Zero, m.Channel}] = m.Offset
		}
		withdrawn[e.Withdraws] = cmp.Or(withdrawn[e.Withdraws], e)
	}
	for _, e := range l {
		for _, t := range e.Targets {
			all = append(all, Correction{e, t, means[key{e.ID, t.Channel}], withdrawn[e.ID]})
		}
	}
	return all
}

// InForce returns, by channel, the corrections that have not been withdrawn.
func (l List) InForce() map[named.Channel][]Correction {
	byChannel := map[named.Channel][]Correction{}
	for _, c := range l.Corrections() {
		if c.Withdrawn == nil {
			byChannel[c.Channel] = append(byChannel[c.Channel], c)
		}
	}
	return byChannel
}
