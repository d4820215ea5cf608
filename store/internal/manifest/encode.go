package manifest

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/klauspost/compress/flate"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// pack returns a frame with the deflated body.
func pack(kind wire.Kind, store uint64, body []byte) []byte {
	packed := bytes.NewBuffer(wire.Begin(nil, kind, store))
	_ = flate.StatelessDeflate(packed, body, true, nil) // a buffer takes all
	e := wire.Encoder(packed.Bytes())
	return e.End()
}

func unpack(data []byte, kind wire.Kind, store uint64) (wire.Decoder, error) {
	frame, err := wire.Parse(data)
	if err != nil {
		return wire.Decoder{}, err
	}
	if frame.Kind != kind || frame.Store != store {
		return wire.Decoder{}, errors.New("it belongs elsewhere")
	}
	body, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(frame.Bytes[wire.HeaderSize:])), maxSize))
	return wire.NewDecoder(body), err
}

func (m *Manifest) encode(unlisted []*Object) (e wire.Encoder) {
	e.Uint(m.Serial)
	e.Text(m.Contact)
	e.Uint(m.Complete)
	e.Bytes((&catalog.Catalog{Store: m.Store, Coverage: catalog.NewCoverage(), Totals: m.Totals, State: m.State}).Encode())
	e.Len(len(m.lists))
	for _, l := range m.lists {
		e.Int(l.made.Unix())
		e.Uint(uint64(l.size))
		e.Uint(uint64(l.checksum))
	}
	encodeObjects(&e, unlisted)
	for _, class := range segment.SealedClasses {
		e.Ranges(m.Inherited[class])
	}
	return e
}

func (m *Manifest) decode(data []byte) error {
	d, err := unpack(data, wire.Manifest, m.Store)
	if err != nil {
		return err
	}
	m.Serial, m.Contact, m.Complete = d.Uint(), d.Text(), d.Uint()
	c, err := catalog.Decode(d.Bytes())
	d.Require(c.Totals != nil)
	m.State, m.Totals = c.State, c.Totals
	for range d.Len() {
		m.lists = append(m.lists, &list{made: time.Unix(d.Int(), 0), size: int64(d.Below(maxSize)), checksum: uint32(d.Uint())})
	}
	m.Objects = decodeObjects(&d, nil)
	for _, class := range segment.SealedClasses {
		m.Inherited[class] = ranges.Union(d.Ranges())
	}
	return cmp.Or(err, d.End())
}

func encodeObjects(e *wire.Encoder, objects []*Object) {
	e.Len(len(objects))
	var previous int64
	for _, o := range objects {
		s := *o.Segment
		s.Held = nil // it is the whole range
		s.Encode(e)
		e.Int(o.Made.Unix() - previous)
		if previous = o.Made.Unix(); o.Lost {
			e.Len(o.Level<<1 | 1)
		} else {
			e.Len(o.Level << 1)
		}
	}
}

// decodeObjects makes each name from numbers, so that none can lead out of the folder.
func decodeObjects(d *wire.Decoder, in *list) (objects []*Object) {
	var made int64
	for n := d.Len(); n > 0 && d.Err() == nil; n-- {
		s := segment.DecodeSegment(d)
		made += d.Int()
		flags := d.Below(1 << 8)
		o := &Object{Segment: s, Made: time.Unix(made, 0), Level: flags >> 1, Lost: flags&1 != 0, list: in}
		d.Require(s.IsObject())
		s.PlaceIn(Day(o.Made))
		objects = append(objects, o)
	}
	return objects
}
