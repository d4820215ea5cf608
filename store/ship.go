package store

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/copies"
	"github.com/daq/daq/store/internal/manifest"
	"github.com/daq/daq/store/internal/segment"
)

// An object should take about uploadTime on the link, so that a cut loses little and fresh data never waits long.
const (
	minObject, maxObject = 64 << 10, 2 << 20
	uploadTime           = 20 * time.Second
)

// shipper is an [archiving.Shipper]. What waits is what the store has and the archive's manifest lacks.
// The cursor only mirrors that for retention, so neither a restored store nor an emptied archive can mislead it.
type shipper struct {
	archiving.Options[Reader, Query]
	writer *Writer
	limit  int64 // the size of an object

	manifest *manifest.Manifest // nil until a folder has been adopted
	unsaved  bool               // it has changes that the archive may lack
	wanted   []ranges.Range     // streams that go although not all do
	examined []ranges.Range     // positions that Streams has been asked about
	empty    map[segment.Class][]ranges.Range
	maintenance
	totals archiving.Totals
}

func newShipper(w *Writer, options archiving.Options[Reader, Query]) archiving.Shipper {
	return &shipper{Options: options, writer: w, limit: minObject}
}

func (s *shipper) Totals() archiving.Totals {
	totals := s.totals
	for i := 0; s.manifest != nil && i < len(s.manifest.Objects); i++ {
		if s.manifest.Objects[i].Lost {
			totals.Lost++
		}
	}
	return totals
}

// withView runs a step on what is committed now, with a manifest that nobody else has changed.
func (s *shipper) withView(ctx context.Context, step func(*Reader) error) error {
	r, err := s.writer.Reader()
	if err != nil {
		return err
	}
	defer r.closeFiles()
	ours := s.manifest != nil && s.manifest.Store == r.store
	if !ours {
		s.wanted = nil
	} else if ours, err = s.manifest.IsOurs(ctx); err != nil {
		return err
	}
	if !ours {
		m, err := s.adopt(ctx, r)
		if err != nil {
			return err
		}
		s.manifest, s.unsaved, s.examined, s.empty = m, false, nil, map[segment.Class][]ranges.Range{}
		s.maintenance = maintenance{auditDue: s.auditDue, before: m.Serial}
	}
	return step(r)
}

func (s *shipper) Send(ctx context.Context, end uint64) (more bool, _ error) {
	err := s.withView(ctx, func(r *Reader) error {
		if err := s.examine(ctx, r); err != nil {
			return err
		}
		if s.manifest.Serial == 0 { // no object is ever seen without a manifest
			if err := s.save(ctx, r); err != nil {
				return err
			}
		} else if !s.unsaved {
			r.vol.setPending(s.Consumer, s.pending(r), r.state.Next)
		}
		for _, class := range segment.SealedClasses {
			if gaps, _ := s.gaps(r, class, end); len(gaps) > 0 {
				if err := s.sendNewest(ctx, r, class, gaps[len(gaps)-1]); err != nil {
					return err
				}
			}
			gaps, _ := s.gaps(r, class, end)
			more = more || len(gaps) > 0
		}
		return s.save(ctx, r)
	})
	return more, err
}

func (s *shipper) Want(ctx context.Context, from, to daq.Time) error {
	return s.withView(ctx, func(r *Reader) error { return s.want(ctx, r, Query{From: from, To: to}) })
}

func (s *shipper) want(ctx context.Context, r *Reader, queries ...Query) error {
	for _, query := range queries {
		positions, err := r.streamPositions(ctx, query)
		if err != nil {
			return err
		}
		s.wanted = ranges.Union(append(s.wanted, positions...))
	}
	return nil
}

// examine asks Streams about the positions that are new, also to this archive.
func (s *shipper) examine(ctx context.Context, r *Reader) error {
	if s.Streams == nil || r.vol.standIn {
		return nil
	}
	s.wanted = ranges.Subtract(s.wanted, s.manifest.Held(segment.Stream))
	_, unsent := s.gaps(r, segment.Slow, math.MaxUint64)
	for _, part := range ranges.Subtract(ranges.Union(append(unsent, s.unfinished(r)...)), s.examined) {
		queries, err := s.Streams(r, part.From, part.To)
		if err == nil {
			err = s.want(ctx, r, queries...)
		}
		if err != nil {
			return err
		}
		s.examined = ranges.Union(append(s.examined, part))
	}
	return nil
}

// spans returns the view's positions with all holes closed, except where they jump ahead.
func spans(r *Reader) []ranges.Range {
	return ranges.Bridge(segment.ExtentOf(r.segments), segment.PositionSkip/2)
}

func (s *shipper) unfinished(r *Reader) []ranges.Range {
	return ranges.Subtract(spans(r), r.state.Cursors[s.Consumer])
}

// gaps returns the ranges before end, between the archive's objects of a class, in which
// the store has something to send. It also returns each narrowed to where that lies.
func (s *shipper) gaps(r *Reader, class segment.Class, end uint64) (gaps, narrowed []ranges.Range) {
	if r.vol.standIn { // its samples go once the store has them, at other positions
		return nil, nil
	}
	due := ranges.Intersect(spans(r), []ranges.Range{{To: end}})
	if class == segment.Stream && s.Streams != nil {
		due = ranges.Intersect(due, s.wanted)
	}
	due = ranges.Subtract(due, copies.Taken(r.state.Cursors, s.Consumer))
	held := ranges.Subtract(r.held(class), s.empty[class])
	for _, gap := range ranges.Subtract(due, s.manifest.Held(class)) {
		if inside := ranges.Touching(held, gap); len(inside) > 0 {
			gaps = append(gaps, gap)
			narrowed = append(narrowed, ranges.Range{From: max(gap.From, inside[0].From), To: min(gap.To, inside[len(inside)-1].To)})
		}
	}
	return gaps, narrowed
}

// pending returns the positions that retention is to keep.
func (s *shipper) pending(r *Reader) []ranges.Range {
	if r.vol.standIn {
		return spans(r)
	}
	_, slow := s.gaps(r, segment.Slow, math.MaxUint64)
	_, streams := s.gaps(r, segment.Stream, math.MaxUint64)
	var unexamined []ranges.Range
	if s.Streams != nil {
		// Only memory has the wanted streams, so until they have gone a restart must find them again.
		if unexamined = s.unfinished(r); len(streams) == 0 {
			unexamined = ranges.Subtract(unexamined, s.examined)
		}
	}
	return ranges.Union(slices.Concat(slow, streams, unexamined))
}

// sendNewest fills the end of a gap with one object.
func (s *shipper) sendNewest(ctx context.Context, r *Reader, class segment.Class, gap ranges.Range) error {
	within, size, err := r.newest(class, gap, s.limit)
	if err != nil {
		return err
	}
	o, err := r.cut(ctx, class, within, size)
	if err != nil {
		return err
	}
	if len(o.Data) == 0 {
		s.empty[class] = ranges.Union(append(s.empty[class], within))
		return nil
	}
	level := 1 // a backlog is sent only once
	if !ranges.Contains(s.manifest.Held(class), ranges.Range{From: gap.To, To: gap.To + 1}) {
		// An object vouches for its positions by its last sample, so the newest claims none after that.
		if o.To = o.Contents.End(); within == gap {
			level = 0
		}
	}
	added, err := s.upload(ctx, o, level)
	if err != nil {
		return err
	}
	s.manifest.Add(added)
	s.manifest.Totals = s.manifest.Totals.Clone()
	s.manifest.Totals.Add(&o.Contents)
	s.manifest.Totals.Sort()
	s.totals.Samples += o.Samples.N
	return nil
}

// upload sends an object, which the caller then adds to the manifest.
func (s *shipper) upload(ctx context.Context, o *segment.Object, level int) (*manifest.Object, error) {
	began := time.Now()
	o.Serial = s.manifest.Serial
	sent := &manifest.Object{Segment: o.Finish(s.manifest.Store, manifest.Day(began)), Made: began, Level: level}
	if err := s.manifest.Folder.Put(ctx, sent.Path, o.Data); err != nil {
		s.limit = max(s.limit/2, minObject)
		return nil, err
	}
	// A small object's time is mostly the round trip, which says little against the link.
	fits := int64(min(float64(sent.Size)*float64(uploadTime)/float64(time.Since(began)+1), maxObject))
	if fits > s.limit || sent.Size > s.limit/4 {
		s.limit = max(fits, minObject)
	}
	s.unsaved = true
	return sent, nil
}

// save writes the manifest, and only then lets retention have what it names.
func (s *shipper) save(ctx context.Context, r *Reader) error {
	m, pending := s.manifest, s.pending(r)
	m.State, m.Contact, m.Complete = r.state, s.Contact(m.Serial+1), r.state.Next
	if len(pending) > 0 {
		m.Complete = pending[0].From
	}
	if err := m.Write(ctx); err != nil {
		return err
	}
	s.unsaved = false
	r.vol.setPending(s.Consumer, pending, r.state.Next)
	return nil
}
