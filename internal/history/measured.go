package history

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/store"
)

// AsMeasured yields the blocks of one channel as one signal, which is what an analysis needs.
// A time that the clock went through twice comes twice, in the order of measuring.
//
// Samples that were not measured before or after others of their time, but beside them, would make one signal of
// two. They come from a second import, or a second logger of the same name, and are counted in leftOut instead.
func (r *Reader) AsMeasured(query store.Query, leftOut *int64) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		s := sequence{Reader: r, query: query, yield: yield, leftOut: leftOut}
		for block, err := range r.Blocks(query) {
			switch {
			case err != nil:
				yield(nil, err)
				return
			case block.Overlaps && !s.isImported(block):
				s.putOff(block)
			case !s.catchUp(block.Epoch) || !s.pass(block):
				return
			}
		}
		s.catchUp(math.MaxUint32)
	}
}

type sequence struct {
	*Reader
	query   store.Query
	yield   func(*daq.Block, error) bool
	leftOut *int64

	imported *bool     // the device has imports; nil until asked
	waiting  []stretch // in order of epoch
	last     daq.Time  // of the blocks that overlap no others
	epoch    uint32
	rest     daq.Block
}

// stretch is a time that an epoch shares with an earlier one, and that has to wait for the end of that.
type stretch struct {
	epoch    uint32
	from, to daq.Time
}

func (s *sequence) isImported(block *daq.Block) bool {
	if s.imported == nil {
		s.imported = new(s.hasEvent(0, 0, func(e daq.Event) bool { return e.Kind == daq.KindImport && e.Device == block.Device }))
	}
	return *s.imported
}

func (s *sequence) putOff(block *daq.Block) {
	i, found := slices.BinarySearchFunc(s.waiting, block.Epoch, func(w stretch, epoch uint32) int { return cmp.Compare(w.epoch, epoch) })
	if !found {
		s.waiting = slices.Insert(s.waiting, i, stretch{epoch: block.Epoch, from: block.Time(0)})
	}
	s.waiting[i].to = block.Time(block.Len()-1) + 1
}

// catchUp reads again the stretches up to an epoch, and reports whether more blocks are wanted.
func (s *sequence) catchUp(epoch uint32) bool {
	for ; len(s.waiting) > 0 && s.waiting[0].epoch <= epoch; s.waiting = s.waiting[1:] {
		w := s.waiting[0]
		for block, err := range s.Blocks(store.Query{Match: s.query.Match, From: w.from, To: w.to}) {
			if (err != nil || block.Overlaps && block.Epoch == w.epoch) && (!s.yield(block, err) || err != nil) {
				return false
			}
		}
	}
	return true
}

// pass yields what a block adds to the time so far.
func (s *sequence) pass(block *daq.Block) bool {
	from := block.Search(s.last + 1)
	// An import may fill a gap, but does not take over from the samples before it.
	if block.Overlaps && block.Epoch != s.epoch && block.Time(0) <= s.last+2*durations.Micros(block.Period) {
		from = block.Len()
	}
	if *s.leftOut += int64(from); from == block.Len() {
		return true
	}
	s.rest, s.last, s.epoch = block.Slice(from, block.Len()), block.Time(block.Len()-1), block.Epoch
	return s.yield(&s.rest, nil)
}
