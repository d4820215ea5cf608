// Package copies keeps track of the samples that are in two stores because a mount has hidden one of them,
// so that none is copied twice, or taken twice by a consumer.
package copies

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/segment"
)

// Origin is a store that a writer has left, and copies from. It is zero for the standby.
type Origin struct {
	Store uint64
	Taken map[string][]ranges.Range // by each consumer
}

// IDText returns a store's ID as users and cursors know it.
func IDText(store uint64) string { return fmt.Sprintf("%016x", store) }

const takenPrefix = "store/taken/"

// TakenCursor names the cursor of the positions whose samples a consumer has taken from another store.
func TakenCursor(consumer, id string) string { return takenPrefix + id + "/" + consumer }

// Taken returns the positions whose samples a consumer has taken from any other store.
func Taken(cursors map[string][]ranges.Range, consumer string) (taken []ranges.Range) {
	for name, positions := range cursors {
		if id, _, _ := strings.Cut(strings.TrimPrefix(name, takenPrefix), "/"); name == TakenCursor(consumer, id) {
			taken = append(taken, positions...)
		}
	}
	return ranges.Union(taken)
}

// CutAtCursors shortens part until each consumer has taken all of it or nothing.
// It also returns the TakenCursor of each that has taken it.
func (o Origin) CutAtCursors(part ranges.Range) (_ ranges.Range, cursors []string) {
	for consumer, taken := range o.Taken {
		rest := ranges.Subtract([]ranges.Range{part}, taken)
		if len(rest) > 0 && rest[0].From == part.From {
			part.To = rest[0].To
			continue
		}
		if len(rest) > 0 {
			part.To = rest[0].From
		}
		cursors = append(cursors, TakenCursor(consumer, IDText(o.Store)))
	}
	return part, cursors
}

// Log has, for each step of the copying, the positions of its samples in both stores, by their IDs.
type Log []map[uint64]ranges.Range

// In returns the positions in store whose samples are also in other.
func (all Log) In(store, other uint64) []ranges.Range {
	return all.among(store, other, []ranges.Range{{To: math.MaxUint64}})
}

// among returns the positions in store whose samples are in other within some ranges.
func (all Log) among(store, other uint64, within []ranges.Range) (found []ranges.Range) {
	for _, step := range all {
		here, there := step[store], step[other]
		if here.To > 0 && there.To > 0 && len(ranges.Subtract([]ranges.Range{there}, within)) == 0 {
			found = append(found, here)
		}
	}
	return ranges.Union(found)
}

// MarkTaken notes in the state of store which of its samples consumers have already taken from o.
func (all Log) MarkTaken(st *segment.State, store uint64, o Origin) {
	for consumer, taken := range o.Taken {
		if name, found := TakenCursor(consumer, IDText(o.Store)), all.among(store, o.Store, taken); len(found) > 0 {
			st.Cursors = segment.Edited(st.Cursors)
			st.Cursors[name] = ranges.Union(slices.Concat(st.Cursors[name], found))
		}
	}
}
