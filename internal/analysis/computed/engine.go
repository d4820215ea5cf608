package computed

import (
	"cmp"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
)

// engine computes channels: blocks in, blocks out, with no clock and no I/O.
// A sample waits until every channel of its "with" has passed its time, or
// until the caller says that no more will come.
type engine struct {
	workers  []*worker // each after its sources
	byName   map[name]*worker
	byOrigin map[name][]*worker
	recents  map[name]*recent
	zeros    map[name]*correction.Steps // of the sources; history has subtracted them from those that it gives
	spare    []*waiting
}

// worker computes one channel.
type worker struct {
	*Channel
	evaluator *evaluator
	output    output
	recent    *recent // nil unless a formula has this channel in its "with"
	queue     []*waiting
	newest    instant  // of the last sample that was queued
	overdue   daq.Time // during a tick, the time before which its samples wait no longer
	// Results before this time or epoch only serve other formulas.
	from      daq.Time
	fromEpoch uint32
}

// instant is a time within a clock epoch.
type instant struct {
	epoch uint32
	time  daq.Time
}

// waiting is a copy of an input block.
type waiting struct {
	daq.Block
	done  int // samples
	ticks int
}

// newEngine computes channels and all that they need. A block is emit's only until it returns.
func newEngine(channels Channels, emit func(*daq.Block)) *engine {
	e := &engine{byName: map[name]*worker{}, byOrigin: map[name][]*worker{}, recents: map[name]*recent{}}
	recentOf := func(n name) *recent {
		if e.recents[n] == nil {
			e.recents[n] = &recent{}
		}
		return e.recents[n]
	}
	e.zeros = map[name]*correction.Steps{}
	stepsOf := func(n name) *correction.Steps {
		e.zeros[n] = cmp.Or(e.zeros[n], new(correction.Steps))
		return e.zeros[n]
	}
	for _, c := range withSources(channels) {
		w := &worker{Channel: c, evaluator: newEvaluator(c, recentOf, stepsOf), from: always}
		if less := c.input.less; less.Value != 0 {
			*stepsOf(c.input.name) = correction.Steps{{At: always, Offset: less}}
		}
		w.output = output{ladder: w.evaluator.ladder, emit: emit}
		origin := c.input.origin()
		e.workers, e.byName[c.name], e.byOrigin[origin] = append(e.workers, w), w, append(e.byOrigin[origin], w)
	}
	for _, w := range e.workers {
		w.recent = e.recents[w.name]
	}
	return e
}

// reads reports whether the engine needs the samples of a series.
func (e *engine) reads(series daq.Series) bool {
	n := named.ChannelOf(series)
	return e.byName[n] == nil && (e.byOrigin[n] != nil || e.recents[n] != nil)
}

// add takes a block, and computes whatever need wait no longer. It skips samples
// that it has had, since at a start they may come both from the store and live.
func (e *engine) add(block *daq.Block) {
	if !e.reads(block.Series) {
		return
	}
	n := named.ChannelOf(block.Series)
	if r := e.recents[n]; r != nil {
		for i := range block.Len() {
			r.add(block, block.At(i))
		}
	}
	for _, w := range e.byOrigin[n] {
		e.enqueue(w, block)
	}
	for _, w := range e.workers {
		e.work(w, always, always)
	}
}

func (e *engine) enqueue(w *worker, block *daq.Block) {
	news := *block
	if block.Epoch == w.newest.epoch {
		news = block.Slice(block.Search(w.newest.time+1), block.Len())
	}
	if news.Len() == 0 {
		return
	}
	w.newest = instant{news.Epoch, news.Time(news.Len() - 1)}
	// A text instrument can send thousands of single samples a second. Joining them keeps the queue short.
	if n := len(w.queue); n > 0 && len(news.Samples) > 0 {
		last := w.queue[n-1]
		if len(last.Samples) > 0 && last.done+last.ticks == 0 && last.Series == news.Series && last.Epoch == news.Epoch && last.Overlaps == news.Overlaps {
			last.Samples = append(last.Samples, news.Samples...)
			return
		}
	}
	next := takeSpare(&e.spare)
	blocks.Copy(&next.Block, &news)
	next.done, next.ticks = 0, 0
	w.queue = append(w.queue, next)
}

// takeSpare returns an item that was given back, or a new one.
func takeSpare[T any](spare *[]*T) *T {
	last := len(*spare) - 1
	if last < 0 {
		return new(T)
	}
	item := (*spare)[last]
	*spare = (*spare)[:last]
	return item
}

// settle computes all samples before t: no more input from before then will come.
func (e *engine) settle(t daq.Time) {
	for _, w := range e.workers {
		e.work(w, t, t-1)
	}
}

// oldest returns the time of the first sample that waits, or never.
func (e *engine) oldest() daq.Time {
	t := never
	for _, w := range e.workers {
		t = min(t, w.oldest())
	}
	return t
}

func (w *worker) oldest() daq.Time {
	t := never
	for _, block := range w.queue {
		t = min(t, block.Time(block.done))
	}
	return t
}

// forget lets go of what only samples before t could need, unless those still wait.
func (e *engine) forget(t daq.Time) {
	t = min(t, e.oldest())
	for _, r := range e.recents {
		r.forget(t)
	}
}

// tick computes the samples that have now waited for patience ticks, and first those of the computed channels that they wait for.
func (e *engine) tick(now daq.Time) {
	for _, w := range slices.Backward(e.workers) {
		for _, block := range w.queue {
			if block.ticks++; block.ticks >= patience {
				w.overdue = max(w.overdue, block.Time(block.Len()-1)+1)
			}
		}
		for _, o := range w.evaluator.others {
			if o.computed != nil && w.oldest() < w.overdue {
				source := e.byName[o.name]
				source.overdue = max(source.overdue, w.overdue)
			}
		}
	}
	for _, w := range e.workers {
		e.work(w, w.overdue, now)
		w.overdue = 0
	}
}

// work computes w's samples before t, and any later ones whose other inputs have come.
// All samples up to passed have come. One whose poll may go on beyond that still waits.
func (e *engine) work(w *worker, t, passed daq.Time) {
	if len(w.queue) == 0 {
		return
	}
	for _, o := range w.evaluator.others {
		if o.computed != nil {
			held := e.byName[o.name].oldest()
			t, passed = min(t, held), min(passed, held-1)
		}
	}
	left := w.queue[:0]
	for _, block := range w.queue {
		ready := never
		for _, o := range w.evaluator.others {
			if o.inputs == nil {
				ready = min(ready, o.recent.complete(block.Epoch))
			}
		}
		isNext := !slices.ContainsFunc(left, func(earlier *waiting) bool { return earlier.Epoch == block.Epoch })
		if until := max(t, ready); isNext && block.Time(block.done) < until {
			end := w.evaluator.pollsEnd(&block.Block, block.done, block.Search(until), passed)
			w.compute(&block.Block, block.done, end)
			block.done = end
		}
		if block.done < block.Len() {
			left = append(left, block)
		} else {
			e.spare = append(e.spare, block)
		}
	}
	w.queue = left
}

func (w *worker) compute(input *daq.Block, from, to int) {
	w.output.begin(w.series(input.Series), input)
	until := always
	for i := from; i < to; i++ {
		t := input.Time(i)
		if t >= until {
			until = w.evaluator.lookUp(t, input.Epoch)
		}
		r := w.evaluator.at(input, i)
		if w.recent != nil {
			w.recent.add(input, daq.Sample{Time: t, Value: r.value, Status: r.status})
		}
		if t >= w.from && input.Epoch >= w.fromEpoch {
			w.output.add(input, i, r)
		}
	}
	w.output.flush()
}
