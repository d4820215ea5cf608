package store

import (
	"path/filepath"
	"time"

	"github.com/daq/daq/store/internal/wire"
)

const catalogName = "catalog"

// catalog lists the segments that should exist, so that a missing one is noticed
// and opening a store need not open them all. The segments themselves are the truth.
type catalog struct {
	store    uint64
	segments []*segment
	history  *history
	state    state
}

func (c *catalog) write(dir string) error {
	e := wire.Begin(nil, wire.Catalog, c.store)
	e.Len(len(c.segments))
	for _, s := range c.segments {
		s.encode(&e)
	}
	c.history.encode(&e)
	return writeFile(filepath.Join(dir, catalogName), append(e.End(), c.state.encode(c.store)...))
}

func decodeCatalog(data []byte) (catalog, error) {
	frame, err := wire.Parse(data)
	if err != nil {
		return catalog{}, err
	}
	d := frame.Body()
	d.Require(frame.Kind == wire.Catalog)
	c := catalog{store: frame.Store, segments: make([]*segment, d.Len())}
	for i := range c.segments {
		c.segments[i] = decodeSegment(&d)
	}
	c.history = decodeHistory(&d)
	if err := d.End(); err != nil {
		return catalog{}, err
	}
	err = c.state.absorbAll(data[len(frame.Bytes):], c.store)
	return c, err
}

func (s *segment) encode(e *wire.Encoder) {
	e.Text(string(s.class))
	for _, field := range [...]uint64{s.From, s.To - s.From, s.serial, uint64(s.size), uint64(s.indexOffset), uint64(s.checksum)} {
		e.Uint(field)
	}
	e.Int(int64(s.born))
	e.Int(int64(s.closed - s.born))
	for _, t := range [...]tally{s.samples, s.events} {
		e.Uint(uint64(t.n))
		encodeTimes(e, t.first, t.last)
	}
	encodeRanges(e, s.held)
}

func decodeSegment(d *wire.Decoder) *segment {
	s := &segment{class: class(d.Text())}
	d.Require(s.class == classLive || s.class == classStream || s.class == classSlow)
	s.From = d.Uint()
	s.To = s.From + d.Uint()
	s.serial, s.size, s.indexOffset, s.checksum = d.Uint(), int64(d.Uint()), int64(d.Uint()), uint32(d.Uint())
	s.born = time.Duration(d.Int())
	s.closed = s.born + time.Duration(d.Int())
	for _, t := range [...]*tally{&s.samples, &s.events} {
		t.n = int64(d.Uint())
		t.first, t.last = decodeTimes(d)
	}
	s.held = decodeRanges(d)
	return s
}
