package record

import (
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/wire"
)

// A batch is what a commit makes of polled channels: a few samples each of many series, at consecutive positions.
const (
	// maxBatched is the most samples of a series that a batch takes. More are smaller in a table.
	maxBatched = 24
	// A batch ends with a device once it has fullBatch samples, so that the next commit cuts at the
	// same places, and at maxBatch. Several then fit a page, and bbolt rewrites and wastes little.
	fullBatch, maxBatch = 80, 160
)

// Layout says which series a batch holds, and how many samples of each.
// It repeats from commit to commit, so it is decoded once and shared.
type Layout struct {
	Heads   []*Head
	Counts  []uint8
	Encoded string
	size    int
}

// DecodeLayout reads a layout. Its heads are those that share returns for them.
func DecodeLayout(encoded []byte, share func(Head) *Head) (*Layout, error) {
	l, d := &Layout{Encoded: string(encoded)}, wire.NewDecoder(encoded)
	var list HeadList
	var head Head
	for d.More() {
		list.Decode(&d, &head)
		count := d.Below(1 << 8)
		l.Heads, l.Counts, l.size = append(l.Heads, share(head)), append(l.Counts, uint8(count)), l.size+count
		d.Require(head.Kind == wire.Samples && head.Fast == l.Heads[0].Fast && count > 0 && l.size <= MaxSingles)
	}
	d.Require(l.size > 0)
	return l, d.End()
}

// Head returns the head of the batches with this layout.
func (l *Layout) Head() Head { return Head{Kind: wire.Batch, Fast: l.Heads[0].Fast, Layout: l} }

// Summary describes a batch without decoding its samples, and so says nothing of their values.
// The decoder has just read the layout.
func (l *Layout) Summary(d *wire.Decoder) Summary {
	s := Summary{From: d.Uint(), Items: int32(l.size)}
	s.To = s.From + uint64(l.size)
	s.First, s.Last = d.Times()
	d.Require(s.To > s.From)
	return s
}

// batch is one in the making.
type batch struct {
	position uint64
	list     HeadList
	layout   wire.Encoder
	samples  []daq.Sample
}

func (b *batch) takes(head *Head, run Run) bool {
	n := len(b.samples)
	last := &b.list.previous
	return run.Position == b.position+uint64(n) && head.Fast == last.Fast && (n < fullBatch || n < maxBatch && head.Device == last.Device)
}

func (b *batch) add(head *Head, run Run, samples []daq.Sample) {
	if len(b.samples) == 0 {
		b.position, b.layout = run.Position, b.layout[:0]
		b.list.Reset()
	}
	b.list.Encode(&b.layout, head)
	b.layout.Len(len(samples))
	b.samples = append(b.samples, samples...)
}

func (b *batch) encode(e *wire.Encoder) {
	first, last := b.samples[0].Time, b.samples[0].Time
	for _, sample := range b.samples {
		first, last = min(first, sample.Time), max(last, sample.Time)
	}
	e.Bytes(b.layout)
	e.Uint(b.position)
	e.Times(first, last)
	previous := first
	for _, sample := range b.samples {
		e.Int(int64(sample.Time - previous))
		e.Uint(uint64(sample.Status))
		if sample.Status.HasValue() {
			e.Decimal(sample.Value)
		}
		previous = sample.Time
	}
}

// decodeBatch gives each series a run. It keeps the record's Layout if that is the frame's.
func (r *Record) decodeBatch(d *wire.Decoder) {
	layout := r.Layout
	if encoded := d.Bytes(); layout == nil || layout.Encoded != string(encoded) {
		var err error
		if layout, err = DecodeLayout(encoded, func(h Head) *Head { return &h }); err != nil {
			d.Require(false)
			return
		}
	}
	summary := layout.Summary(d)
	r.Head, r.size = layout.Head(), layout.size
	r.Runs = slices.Grow(r.Runs, len(layout.Heads))
	position := summary.From
	for i, head := range layout.Heads {
		r.Runs = append(r.Runs, Run{Head: head, Position: position, Len: int(layout.Counts[i])})
		position += uint64(layout.Counts[i])
	}
	r.decodeRows(d, summary.First)
}
