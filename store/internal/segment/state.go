package segment

import (
	"maps"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/wire"
)

// State is all that a store remembers besides records. It is written with
// commits, sealed segments and the catalog; of all copies, the newest wins.
// Once it is loaded its maps are replaced, never changed, so a copy is a snapshot.
type State struct {
	Progress
	Notes
}

// Progress is written with every commit.
type Progress struct {
	Serial  uint64                    // counts commits
	Next    uint64                    // the first position not committed
	Epoch   uint32                    // the highest in use
	Uptime  time.Duration             // for how long Writers have been open, in all
	Cursors map[string][]ranges.Range // what each consumer has finished
}

// Encode returns a frame.
func (p *Progress) Encode(store uint64) []byte {
	e := wire.Begin(nil, wire.Progress, store)
	e.Uint(p.Serial)
	e.Uint(p.Next)
	e.Uint(uint64(p.Epoch))
	e.Int(int64(p.Uptime))
	e.Len(len(p.Cursors))
	for _, consumer := range slices.Sorted(maps.Keys(p.Cursors)) {
		e.Text(consumer)
		e.Ranges(p.Cursors[consumer])
	}
	return e.End()
}

// Encode returns two frames: the progress and all notes.
func (st *State) Encode(store uint64) []byte {
	return append(st.Progress.Encode(store), st.Notes.Encode(store, nil)...)
}

// Absorb takes over what is newer in a frame of progress or notes. A nil state takes nothing.
func (st *State) Absorb(frame wire.Frame) error {
	switch {
	case st != nil && frame.Kind == wire.Progress:
		return st.Progress.absorb(frame.Body())
	case st != nil && frame.Kind == wire.Notes:
		return st.Notes.absorb(frame.Body())
	}
	return nil
}

func (p *Progress) absorb(d wire.Decoder) error {
	serial := d.Uint()
	if serial <= p.Serial {
		return nil
	}
	newer := Progress{serial, d.Uint(), uint32(d.Uint()), time.Duration(d.Int()), map[string][]ranges.Range{}}
	for range d.Len() {
		consumer := d.Text()
		newer.Cursors[consumer] = d.Ranges()
	}
	if err := d.End(); err != nil {
		return err
	}
	*p = newer
	return nil
}

// AbsorbAll reads what encode wrote, at the start of data.
func (st *State) AbsorbAll(data []byte, store uint64) error {
	for range 2 {
		frame, err := parseOwn(data, store)
		if err != nil {
			return err
		}
		if err := st.Absorb(frame); err != nil {
			return err
		}
		data = data[len(frame.Bytes):]
	}
	return nil
}

// Edited returns a copy of m that may be changed.
func Edited[V any](m map[string]V) map[string]V {
	clone := make(map[string]V, len(m)+1)
	maps.Copy(clone, m)
	return clone
}

// PositionSkip is far more positions than a live segment can hold.
const PositionSkip = 1 << 36

// SkipAhead passes over every position and epoch that a segment since lost may have used.
func (st *State) SkipAhead() {
	st.Serial += 1 << 24
	st.Revision += 1 << 24
	st.Next += PositionSkip
	st.Epoch += 1000
}
