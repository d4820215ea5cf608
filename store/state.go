package store

import (
	"maps"
	"slices"
	"time"

	"github.com/daq/daq/store/internal/wire"
)

// state is all that a store remembers besides records. It is written with
// commits, sealed segments and the catalog; of all copies, the newest wins.
// Once it is loaded its maps are replaced, never changed, so a copy is a snapshot.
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

func (st *state) encode(store uint64) []byte {
	return append(st.progress.encode(store), st.notes.encode(store, nil)...)
}

// absorb takes over what is newer in a frame of progress or notes. A nil state takes nothing.
func (st *state) absorb(frame wire.Frame) error {
	switch {
	case st != nil && frame.Kind == wire.Progress:
		return st.progress.absorb(frame.Body())
	case st != nil && frame.Kind == wire.Notes:
		return st.notes.absorb(frame.Body())
	}
	return nil
}

func (p *progress) absorb(d wire.Decoder) error {
	serial := d.Uint()
	if serial <= p.serial {
		return nil
	}
	newer := progress{serial, d.Uint(), uint32(d.Uint()), time.Duration(d.Int()), map[string][]Range{}}
	for range d.Len() {
		consumer := d.Text()
		newer.cursors[consumer] = decodeRanges(&d)
	}
	if err := d.End(); err != nil {
		return err
	}
	*p = newer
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
