package export

import (
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
)

// part is consecutive samples of one block. It is never empty.
type part struct {
	block    *daq.Block
	series   int
	from, to int
}

// receiver takes samples from a merger.
type receiver interface {
	// reach is told the time of the earliest sample left. It returns a time
	// before which the order among series does not matter to the receiver.
	reach(daq.Time) daq.Time
	add(part)
}

// inTimeOrder is embedded by receivers that need every sample in order.
type inTimeOrder struct{}

func (inTimeOrder) reach(t daq.Time) daq.Time { return t }

// merger interleaves blocks, which arrive ordered by their first sample, into
// parts in time order. It holds only blocks that overlap the latest one.
type merger struct {
	receiver receiver
	heap     []head
	spare    []*openBlock
}

// openBlock is a copy of a block, and how far it has been passed on.
type openBlock struct {
	block daq.Block
	part  part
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
	c.part = part{block: &c.block, series: series}

	m.heap = append(m.heap, head{time: start, tie: uint64(series)<<32 | uint64(block.Epoch), openBlock: c})
	m.siftUp()
}

func (m *merger) finish() { m.drain(math.MaxInt64) }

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
		c.part.from, c.part.to = c.part.to, c.part.to+1
		if c.part.to < c.block.Len() && c.block.Time(c.part.to) < limit {
			c.part.to = c.block.Search(limit)
		}
		m.receiver.add(c.part)

		if c.part.to < c.block.Len() {
			top.time = c.block.Time(c.part.to)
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
	if reach := m.receiver.reach(now); reach > now {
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
