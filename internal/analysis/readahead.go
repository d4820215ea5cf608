package analysis

import (
	"iter"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
)

// A batch is large enough that handing it over costs little.
const batchSamples, batchBlocks = 1 << 17, 1 << 10

// batch holds copies of blocks, and the error that followed them.
type batch struct {
	blocks []daq.Block
	buffer blocks.Buffer
	err    error
}

// add reports whether the batch has room for more.
func (b *batch) add(block *daq.Block) bool {
	b.blocks = append(b.blocks, b.buffer.Keep(block))
	return len(b.buffer.Counts)+4*len(b.buffer.Samples) < batchSamples && len(b.blocks) < batchBlocks
}

// readAhead yields the blocks of source, but reads them on another core: unpacking
// takes as long as counting. The reading has stopped when the sequence ends.
func readAhead(source iter.Seq2[*daq.Block, error]) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		full, empty := make(chan *batch, 2), make(chan *batch, 2)
		empty <- new(batch)
		go func() {
			defer close(full)
			b := new(batch)
			for block, err := range source {
				if b.err = err; err != nil {
					break
				}
				if !b.add(block) {
					full <- b
					if b = <-empty; b == nil {
						return
					}
				}
			}
			full <- b
		}()
		defer func() {
			close(empty)
			for _, open := <-full; open; {
				_, open = <-full
			}
		}()
		for b := range full {
			for i := range b.blocks {
				if !yield(&b.blocks[i], nil) {
					return
				}
			}
			if b.err != nil {
				yield(nil, b.err)
				return
			}
			b.blocks = b.blocks[:0]
			b.buffer.Reset()
			empty <- b
		}
	}
}
