// Package change keeps track of when a channel's values came to mean something
// else. The changes lie in the store's notes, so they outlast retention and cost
// nothing to look up. Events tell people the same in words.
package change

import (
	"cmp"
	"encoding/json"
	"iter"
	"math"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/notelist"
)

// Kind is what has changed. The words are stored.
type Kind string

// The kinds of change.
const (
	Identity   Kind = "identity"   // the instrument, by its type and serial number
	Scale      Kind = "scale"      // how the instrument's answer becomes a value
	Command    Kind = "command"    // the instrument's zero or gain, by a person's command
	Zero       Kind = "zero"       // the offset that the logger subtracts: see correction.Live
	Correction Kind = "correction" // where one begins or ends; history adds these
	Formula    Kind = "formula"
	Input      Kind = "input" // a channel that the formula reads
)

// Change holds from the sample at its time on.
type Change struct {
	Device  string `json:"-"`
	Channel string `json:"-"` // empty for all of the device's

	At   daq.Time `json:"at"`
	Kind Kind     `json:"kind"`
	To   string   `json:"to,omitempty"` // the identity, scale or formula
	// Stated marks what was only found to be so, such as the identity at the first connection.
	Stated bool `json:"stated,omitempty"`
}

// Concerns reports whether c is about a channel.
func (c Change) Concerns(device, channel string) bool {
	return c.Device == device && (c.Channel == "" || c.Channel == channel)
}

// OfCommand returns the change that a command makes, given as it was typed.
// What "send" does is unknown, so it may have set a zero too.
func OfCommand(at daq.Time, device, typed string) (_ Change, changes bool) {
	name, _, _ := strings.Cut(typed, " ")
	zeroing := []string{"zero", "zero-register", "offset", "offset-register", "load", "gain", "polarity", "tare", "send"}
	return Change{Device: device, At: at, Kind: Command}, slices.Contains(zeroing, strings.TrimSuffix(name, ":"))
}

// NotePrefix begins the keys of this package's notes.
const NotePrefix = "changes/"

// maxNote is small because every file of the store repeats the notes.
const maxNote = 16 << 10

// list is the note of a device or of one channel.
type list struct {
	Since   daq.Time `json:"since"`   // it has all changes from this time on
	Changes []Change `json:"changes"` // in order
}

func noteKey(device, channel string) string { return NotePrefix + device + "/" + channel }

func load(note string) (l list, found bool) {
	err := json.Unmarshal([]byte(note), &l)
	return l, err == nil
}

// Noted returns the changes of one channel, without those of its whole device, as far as its note still has them.
func Noted(notes notelist.Reader, device, channel string) []Change {
	note := notes.Note(noteKey(device, channel))
	if note == "" {
		return nil
	}
	l, _ := load(note)
	return l.Changes
}

// Forgets reports whether a channel's note has dropped changes for want of room.
func Forgets(notes notelist.Reader, device, channel string) bool {
	l, _ := load(notes.Note(noteKey(device, channel)))
	return len(l.Changes) > 0 && l.Since < l.Changes[0].At
}

// adding lets an import and the logger add to the same note.
var adding sync.Mutex

// Add keeps a change, unless it repeats what is in force. A full note drops its oldest.
func Add(notes notelist.Notes, c Change) {
	adding.Lock()
	defer adding.Unlock()
	key := noteKey(c.Device, c.Channel)
	l, found := load(notes.Note(key))
	if !found {
		l.Since = c.At
	}
	if c.Kind == Zero { // the clock may have been set back since the last
		l.Changes = slices.DeleteFunc(l.Changes, func(old Change) bool { return old.Kind == Zero && old.At >= c.At })
	}
	i := sort.Search(len(l.Changes), func(i int) bool { return l.Changes[i].At > c.At })
	if before := latest(l.Changes[:i], c.Kind); before >= 0 && c.To != "" && l.Changes[before].To == c.To {
		return
	}
	for l.Changes = slices.Insert(l.Changes, i, c); ; l.Changes = l.Changes[1:] {
		if text, _ := json.Marshal(l); len(text) <= maxNote { // it has nothing that could fail
			notes.SetNote(key, string(text))
			return
		}
		l.Since = max(l.Since, l.Changes[0].At+1)
	}
}

// latest returns the index of the last change of a kind, or -1.
func latest(changes []Change, kind Kind) int {
	for i, c := range slices.Backward(changes) {
		if c.Kind == kind {
			return i
		}
	}
	return -1
}

// Source is a store's reader.
type Source interface {
	Note(key string) string
	Events(from, to daq.Time) iter.Seq2[daq.Event, error]
}

// Within returns a channel's changes from from (inclusive) to to (exclusive, 0: unbounded), in order.
func Within(source Source, device, channel string, from, to daq.Time) ([]Change, error) {
	all, err := read(source, device, channel, from, to)
	return slices.DeleteFunc(all, func(c Change) bool { return c.Stated || c.At < from }), err
}

// InForce returns the identities or formulas that a channel had in a range, each from when it began.
func InForce(source Source, kind Kind, device, channel string, from, to daq.Time) ([]Change, error) {
	all, err := read(source, device, channel, from, to)
	upTo := func() int { return sort.Search(len(all), func(i int) bool { return all[i].At > from }) }
	if err == nil && from != 0 && latest(all[:upTo()], kind) < 0 {
		all, err = read(source, device, channel, 0, to)
	}
	all = slices.DeleteFunc(all, func(c Change) bool { return c.Kind != kind || c.To == "" })
	all = slices.CompactFunc(all, func(a, b Change) bool { return a.To == b.To })
	return all[max(upTo()-1, 0):], err
}

// read returns a channel's changes before to, in order. Of those before from, it has only what the notes tell.
func read(source Source, device, channel string, from, to daq.Time) (all []Change, err error) {
	to = cmp.Or(to, math.MaxInt64)
	var since daq.Time
	for _, subject := range slices.Compact([]string{"", channel}) {
		l, found := load(source.Note(noteKey(device, subject)))
		if since = max(since, l.Since); !found && subject == "" {
			since = to // a device gets its note when it first connects
		}
		for _, c := range l.Changes {
			if c.Device, c.Channel = device, subject; c.At < to {
				all = append(all, c)
			}
		}
	}
	all = slices.DeleteFunc(all, func(c Change) bool { return c.At < min(since, from) })
	if from < since {
		all, err = appendFromEvents(all, source.Events(from, min(since, to)), device, channel)
	}
	slices.SortStableFunc(all, func(a, b Change) int { return cmp.Compare(a.At, b.At) })
	return slices.Compact(all), err
}
