package store

import (
	"maps"
	"slices"

	"github.com/daq/daq/store/internal/wire"
)

// notes are written in full once per file, and after that only as they change.
type notes struct {
	revision uint64 // counts changes
	values   map[string]string

	// Frames are loaded in any order, so loading tracks how new each note is.
	complete  uint64 // the newest revision seen in full
	revisions map[string]uint64
}

// with returns a copy of n in which key has value.
func (n *notes) with(key, value string) notes {
	changed := notes{revision: n.revision + 1, values: edited(n.values)}
	changed.set(key, value)
	return changed
}

func (n *notes) set(key, value string) {
	if n.values[key] = value; value == "" {
		delete(n.values, key)
	}
}

// encode returns a frame with the changes since an earlier revision, or with all notes if that is nil.
func (n *notes) encode(store uint64, since *notes) []byte {
	e := wire.Begin(nil, wire.Notes, store)
	e.Uint(n.revision)
	keys := slices.Collect(maps.Keys(n.values))
	if since == nil {
		e.Uint(1)
	} else {
		e.Uint(0)
		keys = slices.DeleteFunc(slices.AppendSeq(keys, maps.Keys(since.values)), func(key string) bool { return n.values[key] == since.values[key] })
	}
	slices.Sort(keys)
	keys = slices.Compact(keys)
	e.Len(len(keys))
	for _, key := range keys {
		e.Text(key)
		e.Text(n.values[key])
	}
	return e.End()
}

func (n *notes) absorb(d wire.Decoder) error {
	revision, complete, values := d.Uint(), d.Below(2) == 1, map[string]string{}
	for range d.Len() {
		key := d.Text()
		values[key] = d.Text()
	}
	if err := d.End(); err != nil || revision <= n.complete {
		return err
	}
	if n.revisions == nil {
		n.values, n.revisions = map[string]string{}, map[string]uint64{}
	}
	if complete {
		maps.DeleteFunc(n.values, func(key, _ string) bool { return n.revisions[key] <= revision })
		n.complete = revision
	}
	for key, value := range values {
		if n.revisions[key] <= revision {
			n.set(key, value)
			n.revisions[key] = revision
		}
	}
	n.revision = max(n.revision, revision)
	return nil
}
