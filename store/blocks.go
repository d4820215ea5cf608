package store

import (
	"cmp"
	"container/heap"
	"iter"
	"slices"
	"sync"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/segment"
)

// Blocks yields exactly the selected samples, in blocks ordered by the time of their
// first sample. Blocks of different series or epochs may overlap in time. A block
// is never empty, has at most 32768 samples, and is valid until the next is yielded.
// Damaged data is skipped and listed by Damage; an error ends the sequence.
func (r *Reader) Blocks(query Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		m := merger{reader: r, selection: newSelection(query)}
		for _, s := range r.segments {
			if m.selection.wantsSegment(s) {
				m.queue = append(m.queue, &input{time: s.Samples.First, position: s.From, segment: s})
			}
		}
		heap.Init(&m.queue)
		defer m.recycle()
		for len(m.queue) > 0 {
			block, err := m.step()
			if err != nil {
				yield(nil, err)
				return
			}
			if block != nil && !yield(block, nil) {
				return
			}
		}
	}
}

// merger opens each segment, and each record in it, only when its first sample
// is the earliest left. So it holds about one record a series, whatever the range.
type merger struct {
	reader    *Reader
	selection *selection
	queue     inputQueue
	spare     []*recordReader
	latest    *recordReader // that gave a block
}

// input is a segment not yet opened, the records left of an open one, or an open record.
type input struct {
	time     daq.Time // no sample of it is earlier
	position uint64   // breaks ties

	segment *segment.Segment
	entries []*segment.Entry
	record  *recordReader
}

// step advances the earliest input, which need not give a block.
func (m *merger) step() (*daq.Block, error) {
	switch first := m.queue[0]; {
	case first.record != nil:
		c := first.record
		m.latest = c
		block, err := c.blockOf(m.reader, c.pieces[c.done])
		c.done++
		m.requeue()
		return block, err
	case first.entries != nil:
		e := first.entries[0]
		first.entries = first.entries[1:]
		m.requeue()
		return nil, m.openRecord(first.segment, e)
	default:
		entries, err := m.reader.selected(first.segment, m.selection)
		slices.SortStableFunc(entries, func(a, b *segment.Entry) int { return cmp.Compare(a.First, b.First) })
		first.entries = entries
		m.requeue()
		return nil, err
	}
}

func (m *merger) openRecord(s *segment.Segment, e *segment.Entry) (err error) {
	if len(m.spare) == 0 {
		m.spare = append(m.spare, spareReaders.Get().(*recordReader))
	}
	c := m.spare[len(m.spare)-1]
	var ok bool
	if e.Head.Singles() {
		ok, err = c.openLightly(m.reader, s, e, m.selection, &m.reader.scratch)
	} else {
		ok, err = c.open(m.reader, s, e, m.selection)
	}
	if ok {
		m.spare = m.spare[:len(m.spare)-1]
		next := &input{record: c}
		next.update()
		heap.Push(&m.queue, next)
	}
	return err
}

// spareReaders outlast a read, since the sync makes one for each commit.
var spareReaders = sync.Pool{New: func() any { return new(recordReader) }}

// recycle leaves out the reader of the last block, which stays valid, and those of counts, which are large.
func (m *merger) recycle() {
	for _, c := range m.spare {
		if c != m.latest && c.Frame == nil {
			spareReaders.Put(c)
		}
	}
}

// requeue moves the first input to its new place, or drops it if it is used up.
func (m *merger) requeue() {
	first := m.queue[0]
	if first.update() {
		heap.Fix(&m.queue, 0)
		return
	}
	heap.Pop(&m.queue)
	if first.record != nil {
		m.spare = append(m.spare, first.record)
	}
}

// update sets the time and position of what comes next, and reports whether anything does.
func (s *input) update() bool {
	switch c := s.record; {
	case c != nil && c.done < len(c.pieces):
		s.time, s.position = c.time(c.pieces[c.done], 0), c.pieces[c.done].Position
	case len(s.entries) > 0:
		s.time, s.position = s.entries[0].First, s.entries[0].From
	default:
		return false
	}
	return true
}

// inputQueue is a [heap.Interface].
type inputQueue []*input

func (q inputQueue) Len() int      { return len(q) }
func (q inputQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *inputQueue) Push(x any)   { *q = append(*q, x.(*input)) }

func (q inputQueue) Less(i, j int) bool {
	return q[i].time < q[j].time || q[i].time == q[j].time && q[i].position < q[j].position
}

func (q *inputQueue) Pop() any {
	n := len(*q) - 1
	last := (*q)[n]
	*q = slices.Delete(*q, n, n+1)
	return last
}
