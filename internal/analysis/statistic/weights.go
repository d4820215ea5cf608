package statistic

import (
	"slices"
	"sort"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/blocks"
)

// If one of the two channels stops, the other's samples are kept only up to these.
const maxWaiting, maxWeights = 1 << 12, 1 << 18

// weights holds blocks of directions back until the weights of their times have come.
type weights struct {
	waiting  []*daq.Block
	recent   []daq.Sample // of one epoch
	seen     instant
	timeline analysis.Timeline
}

// await passes a block of directions to take, now or later.
func (w *weights) await(block *daq.Block, take func(*daq.Block)) {
	kept := new(daq.Block)
	blocks.Copy(kept, block)
	w.waiting = append(w.waiting, kept)
	w.release(0, take)
}

// add takes a block of weights.
func (w *weights) add(block *daq.Block, take func(*daq.Block)) {
	setBack := block.Epoch != w.seen.epoch && block.Time(0) <= w.seen.time
	if setBack {
		w.seen = instant{epoch: block.Epoch}
		w.release(0, take)
		w.recent = w.recent[:0]
	}
	news := w.seen.advance(block)
	for range w.timeline.Runs(&news) { // it learns their pace
	}
	if len(w.recent) > maxWeights {
		w.recent = slices.Delete(w.recent, 0, len(w.recent)/2)
	}
	for i := range news.Len() {
		w.recent = append(w.recent, news.At(i))
	}
	w.release(0, take)
}

// release passes on the directions whose weights have come, and all that are before the given time.
func (w *weights) release(before daq.Time, take func(*daq.Block)) {
	for len(w.waiting) > 0 {
		block := w.waiting[0]
		last := block.Time(block.Len() - 1)
		passed := w.seen.epoch > block.Epoch || w.seen.epoch == block.Epoch && w.seen.time >= last
		if !passed && last >= before && len(w.waiting) <= maxWaiting {
			return
		}
		take(block)
		w.waiting, w.recent = w.waiting[1:], w.recent[max(w.after(last)-1, 0):]
	}
}

// after returns the index of the first weight later than t.
func (w *weights) after(t daq.Time) int {
	return sort.Search(len(w.recent), func(i int) bool { return w.recent[i].Time > t })
}

// at returns the weight that was measured nearest to t, unless that failed or lies beyond a gap.
func (w *weights) at(t daq.Time, within time.Duration) (weight float64, found bool) {
	next := w.after(t)
	for _, s := range w.recent[max(next-1, 0):min(next+1, len(w.recent))] {
		if apart := s.Time.UTC().Sub(t.UTC()).Abs(); apart < within && !w.timeline.IsGap(apart) {
			weight, found, within = s.Value, s.Status.HasValue(), apart
		}
	}
	return weight, found
}
