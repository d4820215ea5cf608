package export

import (
	"math"
	"slices"

	"github.com/daq/daq"
)

// mark says that a selection's samples have been written up to a position.
type mark struct {
	selection
	Position uint64 `json:"position"`
}

// marks has a mark for every selection that a folder has had.
type marks []mark

// of returns how far a selection has come.
func (all marks) of(s selection) uint64 {
	if i := slices.IndexFunc(all, func(m mark) bool { return m.equal(s) }); i >= 0 {
		return all[i].Position
	}
	return 0
}

// written returns how far a series has come, under any selection.
func (all marks) written(s daq.Series) uint64 {
	var position uint64
	for _, m := range all {
		if m.matches(s) {
			position = max(position, m.Position)
		}
	}
	return position
}

// after returns the first mark's position beyond position.
func (all marks) after(position uint64) uint64 {
	next := uint64(math.MaxUint64)
	for _, m := range all {
		if m.Position > position {
			next = min(next, m.Position)
		}
	}
	return next
}

// with returns the marks, moved up to others where those are further.
func (all marks) with(others ...mark) marks {
	all = slices.Clone(all)
	for _, other := range others {
		if i := slices.IndexFunc(all, func(m mark) bool { return m.equal(other.selection) }); i >= 0 {
			all[i].Position = max(all[i].Position, other.Position)
		} else {
			all = append(all, other)
		}
	}
	return all
}
