// Package listing lists what a store holds, for people to choose from.
package listing

import (
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/store"
)

// Series is [store.Reader.Series], but counts a series without a value with its
// channel's other one. Polls that fail before an instrument has told its unit
// are stored with none, or with the usual one, and are no channel of their own.
func Series(reader *store.Reader, query store.Query) ([]store.Summary, error) {
	list, err := reader.Series(query)
	for i := 0; i+1 < len(list) && err == nil; {
		a, b := list[i], list[i+1]
		if !SameChannel(a.Series, b.Series) {
			i++
			continue
		}
		var kept bool
		if kept, err = hasValues(reader, query, a.Series); !kept {
			a, b = b, a
		} else if kept, err = hasValues(reader, query, b.Series); kept {
			i++
			continue
		}
		a.First, a.Last, a.Samples = min(a.First, b.First), max(a.Last, b.Last), a.Samples+b.Samples
		list = slices.Replace(list, i, i+2, a)
	}
	return list, err
}

// SameChannel reports whether two series differ in no more than the unit.
func SameChannel(a, b daq.Series) bool {
	a.Unit = b.Unit
	return a == b
}

func hasValues(reader *store.Reader, query store.Query, series daq.Series) (bool, error) {
	query.Match = func(s daq.Series) bool { return s == series }
	for block, err := range reader.Blocks(query) {
		if err != nil || blocks.HasValues(block) {
			return true, err
		}
	}
	return false, nil
}
