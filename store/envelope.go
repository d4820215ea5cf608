package store

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

const maxSpans = 1 << 20

// Span summarises the values in one slice of time.
type Span struct {
	Min, Max float64
	Count    int64 // 0: a gap
}

// Envelope cuts query.From to query.To into n equal slices and summarises the
// matching series' values together. It uses stored summaries where slices are
// wide, so its work is bounded; a peak may then land one slice off, but never vanishes.
func (r *Reader) Envelope(ctx context.Context, query Query, n int) ([]Span, error) {
	if n < 1 || n > maxSpans {
		return nil, fmt.Errorf("envelope: cannot make %d slices (ask for 1 to %d)", n, maxSpans)
	}
	query, err := r.bounded(query)
	if err != nil {
		return nil, err
	}
	p := plot{reader: r, selection: newSelection(query), spans: make([]Span, n), whole: query.Positions == nil}
	if p.selection.From >= p.selection.To {
		return p.spans, nil
	}
	for _, s := range r.segments {
		entries, err := r.selected(s, p.selection)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := p.addRecord(s, e); err != nil {
				return nil, err
			}
		}
	}
	return p.spans, nil
}

// bounded closes a query's open ends at its first and last sample.
func (r *Reader) bounded(query Query) (Query, error) {
	if query.From != 0 && query.To != 0 {
		return query, nil
	}
	found, err := r.Series(query)
	var all segment.Tally
	for _, series := range found {
		all.Add(segment.Tally{N: series.Samples, First: series.First, Last: series.Last})
	}
	if query.From == 0 {
		query.From = all.First
	}
	if query.To == 0 {
		query.To = all.Last + 1
	}
	return query, err
}

// plot takes each record at the coarsest level that fits a slice: its index entry, its peaks, or its samples.
type plot struct {
	reader    *Reader
	selection *selection
	spans     []Span
	whole     bool // the query takes every position
	record    recordReader
}

func (p *plot) width() uint64 { return uint64(p.selection.To - p.selection.From) }

func (p *plot) slice(t daq.Time) int {
	high, low := bits.Mul64(uint64(t-p.selection.From), uint64(len(p.spans)))
	index, _ := bits.Div64(high, low, p.width())
	return int(index)
}

// end returns the first time after slice i.
func (p *plot) end(i int) daq.Time {
	high, low := bits.Mul64(uint64(i+1), p.width())
	offset, rest := bits.Div64(high, low, uint64(len(p.spans)))
	return p.selection.From + daq.Time(offset+min(rest, 1))
}

// fits reports whether a summary of these times may stand for its samples. At
// half a slice or less, evenly spaced summaries leave no slice falsely empty.
func (p *plot) fits(first, last daq.Time) bool {
	return first >= p.selection.From && last < p.selection.To &&
		(uint64(last-first) <= p.width()/uint64(2*len(p.spans)) || p.slice(first) == p.slice(last))
}

func (p *plot) add(first, last daq.Time, more Span) {
	span := &p.spans[p.slice(first+(last-first)/2)]
	switch {
	case span.Count == 0:
		*span = more
	case more.Count > 0:
		*span = Span{min(span.Min, more.Min), max(span.Max, more.Max), span.Count + more.Count}
	}
}

func (p *plot) addRecord(s *segment.Segment, e *segment.Entry) error {
	if p.whole && e.Head.Kind != wire.Batch && p.fits(e.First, e.Last) {
		p.add(e.First, e.Last, Span{e.Min, e.Max, int64(e.Values)})
		return nil
	}
	c := &p.record
	if ok, err := c.open(p.reader, s, e, p.selection); !ok {
		return err
	}
	if c.Singles() {
		return p.addPieces(c.pieces)
	}
	// Gather the pieces peak by peak.
	var group []piece
	for i, rest := range c.pieces {
		for rest.Len > 0 {
			peak := rest.index / record.PeakSize
			n := min(rest.Len, (peak+1)*record.PeakSize-rest.index)
			group, rest = append(group, rest.slice(0, n)), rest.slice(n, rest.Len)
			if rest.Len == 0 && i+1 < len(c.pieces) && c.pieces[i+1].index/record.PeakSize == peak {
				continue
			}
			if err := p.addPeak(peak, group); err != nil {
				return err
			}
			group = group[:0]
		}
	}
	return nil
}

// addPeak adds the selected pieces of what one stored peak covers.
func (p *plot) addPeak(index int, pieces []piece) error {
	c, n := &p.record, 0
	for _, piece := range pieces {
		n += piece.Len
	}
	final := pieces[len(pieces)-1]
	first, last := pieces[0].Time(0), final.Time(final.Len-1)
	if n < min(record.PeakSize, c.Size()-index*record.PeakSize) || !p.fits(first, last) {
		return p.addPieces(pieces)
	}
	low, high := c.Peaks[index].Values(&c.Scale)
	p.add(first, last, Span{low, high, int64(n)})
	return nil
}

func (p *plot) addPieces(pieces []piece) error {
	for _, piece := range pieces {
		block, err := p.record.blockOf(p.reader, piece)
		if block == nil {
			return err
		}
		for _, sample := range block.Samples {
			if sample.Status.HasValue() {
				p.add(sample.Time, sample.Time, Span{sample.Value, sample.Value, 1})
			}
		}
		for from := 0; from < len(block.Counts); {
			at := block.Time(from)
			to := max(block.Search(p.end(p.slice(at))), from+1)
			low, high := record.PeakOf(block.Counts[from:to]).Values(&block.Scale)
			p.add(at, at, Span{low, high, int64(to - from)})
			from = to
		}
	}
	return nil
}
