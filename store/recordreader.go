package store

import (
	"cmp"
	"slices"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// piece is a stretch of selected samples in a record that can be returned as one block.
type piece struct {
	record.Run
	index int // of its first sample in the record
}

// recordReader reads the selected samples of one record, and unpacks no more than those need.
type recordReader struct {
	segment.Loaded
	segment  *segment.Segment
	entry    *segment.Entry
	pieces   []piece
	done     int
	unpacked int // the pack that Counts holds
	block    daq.Block
}

// open reports whether the record is intact and has selected samples.
func (c *recordReader) open(r *Reader, s *segment.Segment, e *segment.Entry, q *selection) (bool, error) {
	c.segment, c.entry, c.pieces, c.done, c.unpacked = s, e, c.pieces[:0], 0, -1
	if intact, err := r.load(s, e, &c.Loaded); !intact {
		return false, err
	}
	runs := c.Runs
	var matches []bool
	if c.Kind == wire.Batch {
		matches, c.pieces = q.matching(e), slices.Grow(c.pieces, len(runs))
	}
	everywhere := ranges.Contains(q.positions, e.Positions())
	if everywhere && c.Kind == wire.Samples && runs[0].Head == runs[len(runs)-1].Head {
		runs = []record.Run{{Head: runs[0].Head, Position: runs[0].Position, Len: c.Size()}} // only positions keep them apart
	}
	index := 0
	for i, run := range runs {
		whole := piece{run, index}
		if index += run.Len; c.Kind == wire.Batch && (matches == nil || !matches[i]) {
			continue
		}
		from, to := c.search(whole, q.From), c.search(whole, q.To)
		if from >= to {
			continue
		}
		if everywhere {
			c.add(whole.slice(from, to))
			continue
		}
		timely := ranges.Range{From: run.Position + uint64(from), To: run.Position + uint64(to)}
		for _, wanted := range ranges.Touching(q.positions, timely) {
			c.add(whole.slice(int(max(wanted.From, timely.From)-run.Position), int(min(wanted.To, timely.To)-run.Position)))
		}
	}
	if c.Kind == wire.Batch {
		slices.SortStableFunc(c.pieces, func(a, b piece) int { return cmp.Compare(c.time(a, 0), c.time(b, 0)) })
	}
	return len(c.pieces) > 0, nil
}

// openLightly is open for a record of single samples. It decodes in scratch and keeps only the
// selected samples, since a read of thousands of series has a record of each open.
func (c *recordReader) openLightly(r *Reader, s *segment.Segment, e *segment.Entry, q *selection, scratch *recordReader) (bool, error) {
	if ok, err := scratch.open(r, s, e, q); !ok {
		return false, err
	}
	n := 0
	for _, p := range scratch.pieces {
		n += p.Len
	}
	c.Kind, c.pieces, c.done, c.Samples = wire.Samples, append(c.pieces[:0], scratch.pieces...), 0, slices.Grow(c.Samples[:0], n)
	for i, p := range c.pieces {
		c.pieces[i].index, c.Samples = len(c.Samples), append(c.Samples, scratch.Samples[p.index:p.index+p.Len]...)
	}
	return true, nil
}

func (p piece) slice(from, to int) piece { return piece{p.Slice(from, to), p.index + from} }

// add keeps p, joined to the piece before if positions alone kept them apart.
func (c *recordReader) add(p piece) {
	if n := len(c.pieces); n > 0 {
		if last := c.pieces[n-1]; last.index+last.Len == p.index && last.EndNanos() == p.StartNanos && last.Period == p.Period && last.Head == p.Head {
			c.pieces = c.pieces[:n-1]
			last.Len += p.Len
			p = last
		}
	}
	for c.Kind == wire.Counts && p.index%pack.MaxCounts+p.Len > pack.MaxCounts {
		n := pack.MaxCounts - p.index%pack.MaxCounts
		c.pieces, p = append(c.pieces, p.slice(0, n)), p.slice(n, p.Len)
	}
	c.pieces = append(c.pieces, p)
}

func (c *recordReader) time(p piece, i int) daq.Time {
	if c.Kind == wire.Counts {
		return p.Time(i)
	}
	return c.Samples[p.index+i].Time
}

// search returns the index in p of the first sample at or after t.
func (c *recordReader) search(p piece, t daq.Time) int {
	switch {
	case t <= c.entry.First:
		return 0
	case t > c.entry.Last:
		return p.Len
	}
	return sort.Search(p.Len, func(i int) bool { return c.time(p, i) >= t })
}

// blockOf returns the samples of p, or nil if they turn out to be damaged.
func (c *recordReader) blockOf(r *Reader, p piece) (*daq.Block, error) {
	c.block = daq.Block{Series: p.Head.Series, Epoch: p.Head.Epoch, Overlaps: p.Head.Overlaps}
	if c.Singles() {
		c.block.Samples = c.Samples[p.index : p.index+p.Len : p.index+p.Len]
		return &c.block, nil
	}
	if index := p.index / pack.MaxCounts; index != c.unpacked {
		if err := c.Unpack(index); err != nil {
			c.unpacked = -1
			return nil, r.skipRecord(c.segment, c.entry, err)
		}
		c.unpacked = index
	}
	from := p.index % pack.MaxCounts
	c.block.Counts = c.Counts[from : from+p.Len : from+p.Len]
	c.block.StartNanos, c.block.Period, c.block.Scale, c.block.Doubtful = p.StartNanos, p.Period, c.Scale, c.Doubtful
	return &c.block, nil
}
