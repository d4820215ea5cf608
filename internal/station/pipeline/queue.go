package pipeline

import (
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/wait"
)

const (
	// Stages work in batches, because waking a goroutine costs more than they do.
	tickInterval = 500 * time.Millisecond
	// A queue holds half a minute of 16 fast streams.
	maxQueuedSamples, maxQueuedItems = 1 << 20, 1 << 15
)

// queue carries the stages' inputs from the drivers' goroutines to that of the stages.
type queue struct {
	wake wait.Signal

	mu      sync.Mutex
	inputs  map[named.Channel]bool
	filling *batch
}

// batch is what has arrived since the stages last ran. Two take turns, so that nothing is allocated.
type batch struct {
	items   []item
	buffer  blocks.Buffer
	dropped map[daq.Series]bool
}

// item is a block or, if set, something else for the chain to do in its turn.
type item struct {
	block daq.Block
	do    func(*Chain)
}

func newQueue() *queue { return &queue{wake: wait.NewSignal(), filling: &batch{}} }

func (b *batch) full() bool {
	return len(b.items) >= maxQueuedItems || len(b.buffer.Counts)+len(b.buffer.Samples) >= maxQueuedSamples
}

// addBlock reports whether this is the first block of a series that finds no room.
// The stages get a missing sample in its place.
func (q *queue) addBlock(block *daq.Block) (behind bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	b := q.filling
	switch {
	case !q.inputs[named.ChannelOf(block.Series)] || b.dropped[block.Series]:
		return false
	case b.full():
		if b.dropped == nil {
			b.dropped = map[daq.Series]bool{}
		}
		b.dropped[block.Series] = true
		b.items = append(b.items, item{block: *missing(block.Series, block.Epoch, block.Time(0))})
		return true
	}
	b.items = append(b.items, item{block: b.buffer.Keep(block)})
	return false
}

func (q *queue) add(do func(*Chain)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if b := q.filling; len(q.inputs) > 0 && len(b.items) < 2*maxQueuedItems {
		b.items = append(b.items, item{do: do})
	}
}

// configure changes the stages, after all that has arrived so far has passed the old ones.
func (q *queue) configure(specs []Spec) {
	inputs := map[named.Channel]bool{}
	for _, spec := range specs {
		for _, input := range spec.Inputs {
			inputs[input.Key()] = true
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.inputs = inputs
	q.addUrgent(func(c *Chain) { c.configure(specs) })
}

// drain returns a channel that is closed once all that has arrived so far has passed the stages.
func (q *queue) drain() <-chan struct{} {
	done := make(chan struct{})
	q.mu.Lock()
	defer q.mu.Unlock()
	q.addUrgent(func(*Chain) { close(done) })
	return done
}

func (q *queue) addUrgent(do func(*Chain)) {
	q.filling.items = append(q.filling.items, item{do: do})
	q.wake.Send()
}

// run feeds the chain until stop is closed.
func (q *queue) run(stop <-chan struct{}, chain *Chain, now func() daq.Time) {
	b := &batch{}
	for {
		var tick <-chan time.Time
		if len(chain.links) > 0 {
			tick = time.After(tickInterval)
		}
		select {
		case <-tick:
		case <-q.wake:
		case <-stop:
			return
		}
		arrivedBy := now()
		q.mu.Lock()
		b, q.filling = q.filling, b
		q.mu.Unlock()
		if len(chain.links) == 0 {
			chain.now = arrivedBy // for a stage that fails as it starts
		}
		for i := range b.items {
			if item := &b.items[i]; item.do != nil {
				item.do(chain)
			} else {
				chain.Observe(&item.block)
			}
		}
		chain.Tick(arrivedBy)
		clear(b.items)
		b.items, b.dropped = b.items[:0], nil
		b.buffer.Reset()
	}
}
