package segment

import (
	"maps"
	"slices"

	"github.com/daq/daq/store/internal/wire"
)

// Notes are written in full once per file, and after that only as they change.
type Notes struct {
	Revision uint64 // counts changes
	// Copies share both of these, so neither changes once it is loaded. The list
	// spares copying the map for each change, of which every job makes one a run.
	values map[string]string
	recent *change

	// Frames are loaded in any order, so loading tracks how new each note is.
	complete  uint64 // the newest revision seen in full
	revisions map[string]uint64
}

type change struct {
	key, value string
	before     *change
	count      int // of the list from here on
}

const maxRecent = 128

// Note returns a note, or "".
func (n *Notes) Note(key string) string {
	for c := n.recent; c != nil; c = c.before {
		if c.key == key {
			return c.value
		}
	}
	return n.values[key]
}

// AllNotes returns the notes in a new map.
func (n *Notes) AllNotes() map[string]string {
	all := Edited(n.values)
	n.recent.applyTo(all)
	return all
}

func (c *change) applyTo(values map[string]string) {
	if c != nil {
		c.before.applyTo(values)
		set(values, c.key, c.value)
	}
}

// With returns a copy of n in which key has value.
func (n *Notes) With(key, value string) Notes {
	changed := Notes{Revision: n.Revision + 1, values: n.values, recent: &change{key, value, n.recent, 1}}
	if n.recent != nil {
		changed.recent.count += n.recent.count
	}
	if changed.recent.count == maxRecent {
		changed.values, changed.recent = changed.AllNotes(), nil
	}
	return changed
}

func set(values map[string]string, key, value string) {
	if values[key] = value; value == "" {
		delete(values, key)
	}
}

// Encode returns a frame with the changes since an earlier revision, or with all notes if that is nil.
func (n *Notes) Encode(store uint64, since *Notes) []byte {
	e := wire.Begin(nil, wire.Notes, store)
	e.Uint(n.Revision)
	values := n.AllNotes()
	keys := slices.Collect(maps.Keys(values))
	if since == nil {
		e.Uint(1)
	} else {
		e.Uint(0)
		before := since.AllNotes()
		keys = slices.DeleteFunc(slices.AppendSeq(keys, maps.Keys(before)), func(key string) bool { return values[key] == before[key] })
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)
	e.Len(len(keys))
	for _, key := range keys {
		e.Text(key)
		e.Text(values[key])
	}
	return e.End()
}

func (n *Notes) absorb(d wire.Decoder) error {
	revision, complete, values := d.Uint(), d.Below(2) == 1, map[string]string{}
	for range d.Len() {
		key := d.Text()
		values[key] = d.Text()
	}
	if err := d.End(); err != nil || revision <= n.complete {
		return err
	}
	if n.revisions == nil {
		n.values, n.recent, n.revisions = map[string]string{}, nil, map[string]uint64{}
	}
	if complete {
		maps.DeleteFunc(n.values, func(key, _ string) bool { return n.revisions[key] <= revision })
		n.complete = revision
	}
	for key, value := range values {
		if n.revisions[key] <= revision {
			set(n.values, key, value)
			n.revisions[key] = revision
		}
	}
	n.Revision = max(n.Revision, revision)
	return nil
}
