package segment

import (
	"bytes"
	"errors"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// SealedPageSize is small: sealed files are written once, so that costs nothing and wastes less.
const SealedPageSize = 1024

// encodeIndex describes a sealed segment and its entries, which are ordered by position.
func encodeIndex(store uint64, s *Segment, entries []Entry) []byte {
	e := wire.Begin(nil, wire.Index, store)
	s.Encode(&e)
	numbers := map[*record.Head]int{}
	var heads []*record.Head
	for _, entry := range entries {
		if _, known := numbers[entry.Head]; !known {
			numbers[entry.Head], heads = len(heads), append(heads, entry.Head)
		}
	}
	var list record.HeadList
	e.Len(len(heads))
	for _, head := range heads {
		list.Encode(&e, head)
	}
	e.Len(len(entries))
	var previous Entry
	for _, entry := range entries {
		e.Int(int64(numbers[entry.Head] - numbers[previous.Head]))
		e.Uint(entry.From - previous.From)
		e.Int(int64((entry.To - entry.From) - (previous.To - previous.From)))
		e.Int(int64(entry.First - previous.First))
		e.Int(int64((entry.Last - entry.First) - (previous.Last - previous.First)))
		e.Int(int64(entry.Items - previous.Items))
		e.Len(int(entry.Items - entry.Values))
		if entry.Values > 0 {
			e.Decimal(entry.Min)
			e.Decimal(entry.Max)
		}
		e.Int(entry.offset - previous.offset)
		e.Int(int64(entry.size - previous.size))
		e.Len(int(entry.member))
		previous = entry
	}
	for i, entry := range entries {
		if entry.Summed {
			e.Len(i)
			e.Float(entry.Sum)
		}
	}
	return e.End()
}

// DecodeIndex reads the index frame of a sealed file.
func DecodeIndex(frame wire.Frame) (*Segment, []Entry, error) {
	d := frame.Body()
	d.Require(frame.Kind == wire.Index)
	s := DecodeSegment(&d)
	// Before format 3 fewer fields were differences, and no frame had members.
	old, list, value := frame.Version() < 3, new(record.HeadList), (*wire.Decoder).Decimal
	if old {
		list, value = nil, (*wire.Decoder).Float
	}
	heads := make([]record.Head, d.Len())
	for i := range heads {
		list.Decode(&d, &heads[i])
	}
	next := func(previous int64) int64 {
		if old {
			return int64(d.Uint())
		}
		return previous + d.Int()
	}
	entries := make([]Entry, d.Len())
	previous, head := &Entry{}, int64(0)
	for i := range entries {
		e := &entries[i]
		if head = next(head); head < 0 || head >= int64(len(heads)) {
			return nil, nil, wire.ErrMalformed
		}
		e.Head, e.From = &heads[head], previous.From+d.Uint()
		e.To = e.From + uint64(next(int64(previous.To-previous.From)))
		e.First = previous.First + daq.Time(d.Int())
		if e.Last = e.First + daq.Time(d.Int()); !old {
			e.Last += previous.Last - previous.First
		}
		e.Items = int32(next(int64(previous.Items)))
		if e.Values = e.Items - int32(d.Below(int(e.Items)+1)); e.Values > 0 {
			e.Min, e.Max = value(&d), value(&d)
		}
		if e.offset, e.size = next(previous.offset), int32(next(int64(previous.size))); !old {
			e.member = uint8(d.Below(math.MaxUint8))
		}
		d.Require(uint32(e.Items) <= record.MaxCounts && uint32(e.size) < wire.MaxRecord)
		previous = e
	}
	for len(entries) > 0 && d.More() && d.Err() == nil {
		e := &entries[d.Below(len(entries))]
		e.Sum, e.Summed = d.Float(), true
	}
	return s, entries, d.End()
}

// ReadSealed opens the sealed segment that s names, and salvages it if need be.
// It also returns what the file says of itself, or nil if that is lost.
func ReadSealed(dir *disk.Folder, store uint64, s *Segment, st *State) (*Contents, *Segment, error) {
	file, err := openShared(dir, s.Name())
	if err != nil {
		return nil, nil, err
	}
	c := &Contents{File: file, store: store}
	described, flaw := c.readIndex(s, st)
	if flaw != nil {
		if err := c.salvage(s, flaw, st); err != nil {
			file.Release()
			return nil, nil, err
		}
	}
	return c, described, nil
}

func (c *Contents) readIndex(s *Segment, st *State) (*Segment, error) {
	data, offset, err := c.findIndex(s)
	if err != nil {
		return nil, err
	}
	frame, err := parseOwn(data, c.store)
	if err != nil {
		return nil, err
	}
	described, entries, err := DecodeIndex(frame)
	if err != nil {
		return nil, err
	}
	if described.Name() != s.Name() {
		return nil, errors.New("it has the name of another segment")
	}
	if st != nil {
		_ = st.AbsorbAll(data[len(frame.Bytes):], c.store) // one spare copy of many
	}
	c.Entries, described.indexOffset = entries, offset
	return described, nil
}

// findIndex returns the index frame from where the catalog has it, or else the
// whole value of the last bucket, in which the state follows the index.
func (c *Contents) findIndex(s *Segment) (data []byte, offset int64, err error) {
	size := c.File.Size()
	if size == 0 {
		return nil, 0, errEmpty
	}
	if size == s.Size && s.indexOffset > 0 {
		if frame, err := wire.Read(c.File, s.indexOffset, size, &data); err == nil && frame.Kind == wire.Index {
			return data, s.indexOffset, nil
		}
	}
	walker := pages.Walker{File: c.File, PageSize: SealedPageSize}
	err = walker.Walk(func(v pages.Value) bool {
		data, offset = bytes.Clone(v.Data), v.Offset
		return false
	})
	return data, offset, err
}

// Encode appends the description that an index and the catalog share.
func (s *Segment) Encode(e *wire.Encoder) {
	e.Text(string(s.Class))
	for _, field := range [...]uint64{s.From, s.To - s.From, s.Serial, uint64(s.Size), uint64(s.indexOffset), uint64(s.checksum)} {
		e.Uint(field)
	}
	e.Int(int64(s.Born))
	e.Int(int64(s.Closed - s.Born))
	for _, t := range [...]Tally{s.Samples, s.Events} {
		e.Uint(uint64(t.N))
		e.Times(t.First, t.Last)
	}
	e.Ranges(s.Held)
}

// DecodeSegment reads what Encode wrote.
func DecodeSegment(d *wire.Decoder) *Segment {
	s := &Segment{Class: Class(d.Text())}
	d.Require(s.Class == Live || s.Class == Stream || s.Class == Slow)
	s.From = d.Uint()
	s.To = s.From + d.Uint()
	s.Serial, s.Size, s.indexOffset, s.checksum = d.Uint(), int64(d.Uint()), int64(d.Uint()), uint32(d.Uint())
	s.Born = time.Duration(d.Int())
	s.Closed = s.Born + time.Duration(d.Int())
	for _, t := range [...]*Tally{&s.Samples, &s.Events} {
		t.N = int64(d.Uint())
		t.First, t.Last = d.Times()
	}
	s.Held = d.Ranges()
	return s
}
