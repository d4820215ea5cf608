package history

import (
	"fmt"
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/store"
)

// Part is consecutive samples of one block. It is never empty.
type Part struct {
	Block    *daq.Block
	Series   int // its index in the list that InOrder was given
	From, To int
	Circle   float64 // see [Reader.Circle]
}

// Receiver takes samples in time order.
type Receiver interface {
	// Reach is told the time of the earliest sample left. It returns a time
	// before which the order among series does not matter to the receiver.
	Reach(daq.Time) daq.Time
	Add(Part)
}

// InOrder hands the selected samples, whose series are listed, to a receiver. Samples of the same time
// come by series and then by clock epoch. next is told the size of each block, and may end the read.
func (r *Reader) InOrder(query store.Query, series []store.Summary, to Receiver, next func(samples int) error) error {
	index := make(map[daq.Series]int, len(series))
	m := merger{receiver: to, circles: make([]float64, len(series))}
	for i, s := range series {
		index[s.Series], m.circles[i] = i, r.Circle(s.Series)
	}
	for block, err := range r.Blocks(query) {
		if err != nil {
			return err
		}
		if err := next(block.Len()); err != nil {
			return err
		}
		i, known := index[block.Series]
		if !known {
			return fmt.Errorf("read %s.%s: the store's index does not list it (run daq verify)", block.Device, block.Channel)
		}
		m.add(block, i)
	}
	m.drain(math.MaxInt64)
	return nil
}

// merger interleaves blocks, which arrive ordered by their first sample, into
// parts in time order. It holds only blocks that overlap the latest one.
type merger struct {
	receiver Receiver
	circles  []float64 // by series
	heap     []head
	spare    []*openBlock
}

// openBlock is a copy of a block, and how far it has been passed on.
type openBlock struct {
	block daq.Block
	part  Part
}

// head is an openBlock's place in the heap.
type head struct {
	time      daq.Time // of the next sample
	tie       uint64   // series, then epoch
	openBlock *openBlock
}

func (h *head) before(other *head) bool {
	return h.time < other.time || h.time == other.time && h.tie < other.tie
}

func (m *merger) add(block *daq.Block, series int) {
	start := block.Time(0)
	m.drain(start) // no later block can hold anything earlier

	c := m.newOpenBlock()
	blocks.Copy(&c.block, block)
	c.part = Part{Block: &c.block, Series: series, Circle: m.circles[series]}

	m.heap = append(m.heap, head{time: start, tie: uint64(series)<<32 | uint64(block.Epoch), openBlock: c})
	m.siftUp()
}

func (m *merger) newOpenBlock() *openBlock {
	last := len(m.spare) - 1
	if last < 0 {
		return new(openBlock)
	}
	c := m.spare[last]
	m.spare = m.spare[:last]
	return c
}

// drain passes on every sample before horizon.
func (m *merger) drain(horizon daq.Time) {
	for len(m.heap) > 0 && m.heap[0].time < horizon {
		top := &m.heap[0]
		c := top.openBlock
		limit := min(horizon, m.limit())

		// Among interleaved streams most parts are one sample: spare those the search.
		c.part.From, c.part.To = c.part.To, c.part.To+1
		if c.part.To < c.block.Len() && c.block.Time(c.part.To) < limit {
			c.part.To = c.block.Search(limit)
		}
		m.receiver.Add(c.part)

		if c.part.To < c.block.Len() {
			top.time = c.block.Time(c.part.To)
		} else {
			last := len(m.heap) - 1
			*top, m.heap = m.heap[last], m.heap[:last]
			m.spare = append(m.spare, c)
		}
		m.siftDown()
	}
}

// limit returns the time at which the earliest block's part must end.
func (m *merger) limit() daq.Time {
	now := m.heap[0].time
	if reach := m.receiver.Reach(now); reach > now {
		return reach
	}
	limit := daq.Time(math.MaxInt64)
	for i := 1; i <= 2 && i < len(m.heap); i++ {
		limit = min(limit, m.heap[i].time)
	}
	return limit
}

// The heap is written out because container/heap's calls through an interface
// would be the greatest cost of a row.

func (m *merger) siftUp() {
	h := m.heap
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (m *merger) siftDown() {
	h := m.heap
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}
