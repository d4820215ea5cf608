package store

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
)

// An archive gets objects that are cut from the store by position. So it does not
// matter to the archive how the store's own files are sealed, merged or repaired.

// held returns positions that cover what the view has of a class.
func (r *Reader) held(class segment.Class) []ranges.Range {
	var held []ranges.Range
	for _, s := range r.segments {
		if s.Class == class {
			held = append(held, s.Held...)
		} else if !s.Sealed() {
			for e := range s.Contents.All() {
				if segment.SealedClass(e.Head) == class {
					held = append(held, e.Positions())
				}
			}
		}
	}
	return ranges.Union(held)
}

// recordsOf returns the records of a class that s has among some positions.
func (r *Reader) recordsOf(s *segment.Segment, class segment.Class, within ranges.Range) ([]*segment.Entry, error) {
	if s.Sealed() && s.Class != class || s.To <= within.From || s.From >= within.To {
		return nil, nil
	}
	return r.entries(s, within.From, math.MinInt64, func(e *segment.Entry) bool {
		return e.To > within.From && e.From < within.To && segment.SealedClass(e.Head) == class
	})
}

// newest returns the end of some positions that has about size bytes of a class, and its size.
func (r *Reader) newest(class segment.Class, within ranges.Range, limit int64) (_ ranges.Range, size int64, _ error) {
	for _, s := range slices.Backward(r.segments) {
		entries, err := r.recordsOf(s, class, within)
		if err != nil {
			return within, 0, err
		}
		for _, e := range slices.Backward(entries) {
			if size += e.Bytes(); size >= limit {
				within.From = max(within.From, e.From)
				return within, size, nil
			}
		}
	}
	return within, size, nil
}

// cut packs the intact samples and events of a class at some positions, as sealing would. They take about size bytes.
func (r *Reader) cut(ctx context.Context, class segment.Class, within ranges.Range, size int64) (*segment.Object, error) {
	o := &segment.Object{Segment: segment.Segment{Class: class, Range: within}, Data: make([]byte, 0, size+size/16)}
	builder := &record.Builder{Store: r.store, Thorough: true, Emit: func(frame []byte, _ *record.Head, _ int) { o.Add(frame) }}
	singles := segment.Sorter{Within: within}
	var rec segment.Loaded
	for _, s := range r.segments {
		entries, err := r.recordsOf(s, class, within)
		if err != nil {
			return nil, err
		}
		if len(entries) == 0 {
			continue
		}
		c, err := r.open(s)
		if err != nil {
			return nil, err
		}
		c.File.Retain()
		defer c.File.Release() // the sorter reads it at the end
		o.Born, o.Closed = cmp.Or(o.Born, s.Born), max(o.Closed, s.Closed)
		for _, e := range segment.BySeries(slices.Values(entries)) {
			intact, err := r.load(s, e, &rec)
			if intact {
				if flaw := rec.UnpackAll(); flaw != nil {
					intact, err = false, r.skipRecord(s, e, flaw)
				}
			}
			switch err = cmp.Or(err, ctx.Err()); {
			case err != nil:
				return nil, err
			case !intact:
			case rec.Singles():
				singles.Add(c, e)
			case s.Sealed() && r.archived == nil && e.From >= within.From && e.To <= within.To:
				builder.Flush()
				o.Add(rec.Frame)
			default:
				for _, run := range buffer.AppendRuns(nil, &rec.Record, within) {
					builder.Add(run.Head, run.Run, run.Items)
				}
			}
		}
	}
	builder.Flush()
	err := singles.Gather(builder, ctx.Err)
	builder.Flush()
	return o, cmp.Or(err, o.Err)
}

// streamPositions returns where the samples of streams lie that a query selects. The ranges
// also cover the few others that were committed between them.
func (r *Reader) streamPositions(ctx context.Context, query Query) ([]ranges.Range, error) {
	const between = 1 << 14
	q := newSelection(query)
	var found []ranges.Range
	var c recordReader
	for _, s := range r.segments {
		entries, err := r.selected(s, q)
		for i := 0; i < len(entries) && err == nil; i++ {
			switch e := entries[i]; {
			case segment.SealedClass(e.Head) != segment.Stream:
			case q.spans(e.First, e.Last, e.Positions()):
				found = append(found, e.Positions())
			default:
				if _, err = c.open(r, s, e, q); len(c.pieces) > 0 {
					found = append(found, c.positions())
				}
			}
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		found = ranges.Bridge(ranges.Union(found), between)
	}
	return found, nil
}

// positions returns a range that covers the selected samples, of which there are some.
func (c *recordReader) positions() ranges.Range {
	positionOf := func(index int) uint64 {
		for _, run := range c.Runs {
			if index < run.Len {
				return run.Position + uint64(index)
			}
			index -= run.Len
		}
		return 0
	}
	first, last := math.MaxInt, 0
	for _, p := range c.pieces {
		first, last = min(first, p.index), max(last, p.index+p.Len-1)
	}
	return ranges.Range{From: positionOf(first), To: positionOf(last) + 1}
}
