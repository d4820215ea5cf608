package store

import (
	"maps"
	"slices"
	"time"

	"github.com/daq/daq/store/internal/wire"
)

// state is all that a store remembers besides records. It is written with
// commits, sealed segments and the catalog; of all copies, the highest serial
// wins. Its maps are replaced, never changed, so a copy is a snapshot.
type state struct {
	progress
	notes
}

// progress rides in every commit.
type progress struct {
	serial  uint64             // counts commits
	next    uint64             // the first position not committed
	epoch   uint32             // the highest in use
	uptime  time.Duration      // for how long Writers have been open, in all
	cursors map[string][]Range // what each consumer has finished
}

// notes are written only when they change.
type notes struct {
	revision uint64
	values   map[string]string
}

func (p *progress) encode(store uint64) []byte {
	e := wire.Begin(nil, wire.Progress, store)
	e.Uint(p.serial)
	e.Uint(p.next)
	e.Uint(uint64(p.epoch))
	e.Int(int64(p.uptime))
	e.Len(len(p.cursors))
	for _, consumer := range slices.Sorted(maps.Keys(p.cursors)) {
		e.Text(consumer)
		encodeRanges(&e, p.cursors[consumer])
	}
	return e.End()
}

func (n *notes) encode(store uint64) []byte {
	e := wire.Begin(nil, wire.Notes, store)
	e.Uint(n.revision)
	e.Len(len(n.values))
	for _, key := range slices.Sorted(maps.Keys(n.values)) {
		e.Text(key)
		e.Text(n.values[key])
	}
	return e.End()
}

func (st *state) encode(store uint64) []byte {
	return append(st.progress.encode(store), st.notes.encode(store)...)
}

// absorb takes over a frame's progress or notes if they are newer. A nil state takes nothing.
func (st *state) absorb(frame wire.Frame) error {
	d := frame.Body()
	switch serial := d.Uint(); {
	case st == nil:
	case frame.Kind == wire.Progress && serial > st.serial:
		p := progress{serial, d.Uint(), uint32(d.Uint()), time.Duration(d.Int()), map[string][]Range{}}
		for range d.Len() {
			consumer := d.Text()
			p.cursors[consumer] = decodeRanges(&d)
		}
		if err := d.End(); err != nil {
			return err
		}
		st.progress = p
	case frame.Kind == wire.Notes && serial > st.revision:
		n := notes{serial, map[string]string{}}
		for range d.Len() {
			key := d.Text()
			n.values[key] = d.Text()
		}
		if err := d.End(); err != nil {
			return err
		}
		st.notes = n
	}
	return nil
}

// absorbAll reads what encode wrote, at the start of data.
func (st *state) absorbAll(data []byte, store uint64) error {
	for range 2 {
		frame, err := parseOwn(data, store)
		if err != nil {
			return err
		}
		if err := st.absorb(frame); err != nil {
			return err
		}
		data = data[len(frame.Bytes):]
	}
	return nil
}

// edited returns a copy of m that may be changed.
func edited[V any](m map[string]V) map[string]V {
	clone := make(map[string]V, len(m)+1)
	maps.Copy(clone, m)
	return clone
}

// positionSkip is far more positions than a live segment can hold.
const positionSkip = 1 << 36

// skipAhead passes over every position and epoch that a segment since lost may have used.
func (st *state) skipAhead() {
	st.serial += 1 << 24
	st.revision += 1 << 24
	st.next += positionSkip
	st.epoch += 1000
}
