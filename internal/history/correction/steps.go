package correction

import (
	"cmp"
	"maps"
	"slices"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/notelist"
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

// Live is the offsets that the logger subtracted before it gave samples to formulas, analyses and alarms. No stored
// channel has its own zero in it, but those derived from it have. So history derives them again only where Live differs
// from the corrections, which is mostly for the seconds between a zero's time and its command.
type Live map[Channel]Steps

const liveNote = "station/zeros"

type liveStep struct {
	Channel
	Step
}

// LoadLive returns what a store's notes say.
func LoadLive(notes notelist.Reader) (live Live) {
	steps, _ := notelist.Load[liveStep](notes, liveNote) // Save wrote them, and the store has checksums
	for _, s := range steps {
		if live == nil {
			live = Live{}
		}
		live[s.Channel] = append(live[s.Channel], s.Step)
	}
	return live
}

// Save keeps the offsets in a store's notes.
func (l Live) Save(notes notelist.Notes) error {
	var all []liveStep
	for _, c := range slices.SortedFunc(maps.Keys(l), Channel.Compare) {
		for _, s := range l[c] {
			all = append(all, liveStep{c, s})
		}
	}
	return notelist.Save(notes, liveNote, all)
}
