package blocks

import (
	"cmp"
	"iter"
	"slices"

	"github.com/daq/daq"
)

// ByTime orders blocks by their first samples.
func ByTime(a, b *daq.Block) int { return cmp.Compare(a.Time(0), b.Time(0)) }

// Merge yields the blocks of several sequences, always the first of those that are next.
func Merge(sequences []iter.Seq2[*daq.Block, error], compare func(a, b *daq.Block) int) iter.Seq2[*daq.Block, error] {
	if len(sequences) == 1 {
		return sequences[0]
	}
	return func(yield func(*daq.Block, error) bool) {
		type head struct {
			block *daq.Block
			next  func() (*daq.Block, error, bool)
		}
		var heads []head // in order
		advance := func(next func() (*daq.Block, error, bool)) bool {
			block, err, more := next()
			if err != nil {
				yield(nil, err)
			} else if more {
				i, _ := slices.BinarySearchFunc(heads, block, func(h head, b *daq.Block) int { return compare(h.block, b) })
				heads = slices.Insert(heads, i, head{block, next})
			}
			return err == nil
		}
		for _, sequence := range sequences {
			next, stop := iter.Pull2(sequence)
			defer stop()
			if !advance(next) {
				return
			}
		}
		for len(heads) > 0 {
			first := heads[0]
			if heads = slices.Delete(heads, 0, 1); !yield(first.block, nil) || !advance(first.next) {
				return
			}
		}
	}
}
