package correction

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/history/change"
)

// Step is an offset that holds from a time on.
type Step struct {
	At daq.Time `json:"at"`
	Offset
}

// Steps are a channel's offsets, in order of time.
type Steps []Step

// StepsOf returns the steps that the zeros among a channel's corrections make. Of two at one time, the later made holds.
func StepsOf(corrections []Correction) (steps Steps) {
	for _, c := range corrections {
		if c.Kind == Zero {
			steps = append(steps, Step{c.From, c.Offset})
		}
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(a.At, b.At) })
	return steps
}

// At returns the offset at a time, and when that ends.
func (s Steps) At(t daq.Time) (o Offset, until daq.Time) {
	i := sort.Search(len(s), func(i int) bool { return s[i].At > t })
	if until = Forever; i < len(s) {
		until = s[i].At
	}
	if i > 0 {
		o = s[i-1].Offset
	}
	return o, until
}

// Last returns the offset that holds for good.
func (s Steps) Last() Offset {
	o, _ := s.At(Forever)
	return o
}

// Then returns the steps with another offset from a time on.
func (s Steps) Then(at daq.Time, o Offset) Steps {
	before := sort.Search(len(s), func(i int) bool { return s[i].At >= at })
	return append(s[:before:before], Step{at, o})
}

// Subtract hands on a block less its offsets, in one piece for each.
func (s Steps) Subtract(block *daq.Block, by *Subtractor, to func(*daq.Block)) {
	if len(s) == 0 {
		to(block)
		return
	}
	for from := 0; from < block.Len(); {
		o, until := s.At(block.Time(from))
		end := max(block.Search(until), from+1)
		by.piece = block.Slice(from, end)
		to(by.Subtract(&by.piece, o))
		from = end
	}
}

// Live returns the offsets that the logger has subtracted from a channel before it gave the samples to formulas,
// analyses and alarms. No stored channel has its own zero in it, but those derived from it have. So history derives
// them again only where these steps differ from the corrections: mostly for the seconds between a zero's time and its command.
func Live(notes notelist.Reader, c named.Channel) (steps Steps) {
	for _, kept := range change.Noted(notes, c.Device, c.Name) {
		steps = steps.After(kept)
	}
	return steps
}

// Change returns the record of a step that the logger takes.
func (s Step) Change(c named.Channel) change.Change {
	return change.Change{Device: c.Device, Channel: c.Name, At: s.At, Kind: change.Zero, To: fmt.Sprint(s.Value, s.Turn)}
}

// After returns the steps with the one that a change of their channel records, if it records one.
func (s Steps) After(c change.Change) Steps {
	if c.Kind != change.Zero {
		return s
	}
	var o Offset
	_, _ = fmt.Sscan(c.To, &o.Value, &o.Turn) // Change wrote it
	return s.Then(c.At, o)
}
