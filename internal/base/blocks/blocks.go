// Package blocks helps those who are lent a [daq.Block] to keep it, without allocating for each.
package blocks

import (
	"slices"

	"github.com/daq/daq"
)

// Copy reuses the memory of dst.
func Copy(dst, src *daq.Block) {
	counts, samples := dst.Counts[:0], dst.Samples[:0]
	*dst = *src
	dst.Counts, dst.Samples = slices.Insert(counts, 0, src.Counts...), slices.Insert(samples, 0, src.Samples...)
}

// Buffer holds the samples of many blocks. The zero value is empty.
type Buffer struct {
	Counts  []int32
	Samples []daq.Sample
}

// Keep returns a copy of block that is valid until Reset.
func (b *Buffer) Keep(block *daq.Block) daq.Block {
	kept := *block
	b.Counts, b.Samples = append(b.Counts, block.Counts...), append(b.Samples, block.Samples...)
	kept.Counts, kept.Samples = b.Counts[len(b.Counts)-len(block.Counts):], b.Samples[len(b.Samples)-len(block.Samples):]
	return kept
}

// Reset empties the buffer, and keeps its memory.
func (b *Buffer) Reset() { b.Counts, b.Samples = b.Counts[:0], b.Samples[:0] }

// HasValues reports whether any sample of a block has a value.
func HasValues(block *daq.Block) bool {
	return len(block.Counts) > 0 || slices.ContainsFunc(block.Samples, func(s daq.Sample) bool { return s.Status.HasValue() })
}
