package blocks

import (
	"slices"
	"sort"

	"github.com/daq/daq"
)

// Backlog holds copies of blocks until none that begins earlier can come. The zero value is empty.
type Backlog struct{ held, spare []*daq.Block }

// Add keeps a copy of a block.
func (b *Backlog) Add(block *daq.Block) {
	if len(b.spare) == 0 {
		b.spare = append(b.spare, new(daq.Block))
	}
	kept := b.spare[len(b.spare)-1]
	Copy(kept, block)
	b.spare, b.held = b.spare[:len(b.spare)-1], slices.Insert(b.held, b.upTo(block.Time(0)), kept)
}

// upTo counts the blocks that begin by t.
func (b *Backlog) upTo(t daq.Time) int {
	return sort.Search(len(b.held), func(i int) bool { return b.held[i].Time(0) > t })
}

// Release yields the blocks that begin by t, and reports whether more are wanted.
func (b *Backlog) Release(t daq.Time, yield func(*daq.Block) bool) bool {
	due := b.held[:b.upTo(t)]
	for _, block := range due {
		if !yield(block) {
			return false
		}
	}
	b.spare = append(b.spare, due...)
	b.held = slices.Delete(b.held, 0, len(due))
	return true
}
