package segment

import (
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"iter"
	"math"
	"os"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// Entry says what a record holds and where it is.
type Entry struct {
	Head *record.Head
	record.Summary
	Sum    float64  // of its values, if Summed
	latest daq.Time // in a live segment, of all samples up to these
	offset int64
	size   int32
	member uint8 // its number in a table
	inTail bool
	Summed bool
}

// Positions returns the range that the record's positions lie in.
func (e *Entry) Positions() ranges.Range { return ranges.Range{From: e.From, To: e.To} }

// Bytes returns what the record takes in its file. A table counts for its first member.
func (e *Entry) Bytes() int64 {
	if e.member > 0 {
		return 0
	}
	return int64(e.size)
}

// Heads returns those of the series in the record.
func (e *Entry) Heads() []*record.Head {
	switch e.Head.Kind {
	case wire.Batch:
		return e.Head.Layout.Heads
	case wire.Events:
		return nil
	}
	return []*record.Head{e.Head}
}

func byPosition(a, b Entry) int { return cmp.Compare(a.From, b.From) }

// SearchEntries returns the index of the first entry that starts at or after a position.
func SearchEntries(entries []Entry, position uint64) int {
	return sort.Search(len(entries), func(i int) bool { return entries[i].From >= position })
}

// Contents is an open segment: its file and its records, ordered by their first position.
type Contents struct {
	File    File
	store   uint64
	Entries []Entry
	// The newest records of a live segment move with each commit, so they are kept in memory.
	Tail      []Entry
	tailBytes []byte
	ordered   bool // the entries follow each other, and know the latest time
	thinned   bool // Keep has dropped some
	// IndexSize is the memory that a live segment's entries and layouts take, counted in entries.
	IndexSize int
	// Replaced means that the file is a later one, which has taken over the segment.
	Replaced bool
	// Flaw says why the entries had to be salvaged; nil if they had not.
	Flaw error
}

// All yields the entries in order.
func (c *Contents) All() iter.Seq[*Entry] { return c.Since(0, math.MinInt64) }

// Since is All, but may leave out entries that have no sample from a position and a time on.
// That spares the reads of the newest data, which are most, a look at all of a live segment.
func (c *Contents) Since(position uint64, at daq.Time) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		first := 0
		if c.ordered {
			first = sort.Search(len(c.Entries), func(i int) bool { return c.Entries[i].To > position && c.Entries[i].latest >= at })
		}
		for _, entries := range [...][]Entry{c.Entries[first:], c.Tail} {
			for i := range entries {
				if !yield(&entries[i]) {
					return
				}
			}
		}
	}
}

// Find returns the record whose first position is from, or nil.
func (c *Contents) Find(from uint64) *Entry {
	for _, entries := range [...][]Entry{c.Entries, c.Tail} {
		if i := SearchEntries(entries, from); i < len(entries) && entries[i].From == from {
			return &entries[i]
		}
	}
	return nil
}

// Keep drops the entries that are not wanted. The contents must not be shared yet.
func (c *Contents) Keep(wanted func(*Entry) bool) {
	for _, list := range [...]*[]Entry{&c.Entries, &c.Tail} {
		kept := 0
		for i := range *list {
			if e := &(*list)[i]; wanted(e) {
				if kept++; kept <= i {
					(*list)[kept-1] = *e
				}
			}
		}
		*list, c.thinned = (*list)[:kept], c.thinned || kept < len(*list)
	}
}

// Loaded is a checked record with its frame.
type Loaded struct {
	record.Record
	Frame []byte

	// The frame as it was checked, and its place. The next record of a table needs no second read.
	checked wire.Frame
	place   place
}

type place struct {
	contents *Contents
	offset   int64
	inTail   bool
}

// Read loads a record, and makes sure that it is the one that e describes. The heads of its runs never change.
func (c *Contents) Read(e *Entry, into *Loaded, cache *PageCache) error {
	if err := c.decode(e, into, cache); err != nil {
		return err
	}
	if c.Replaced && e.Head.Kind == wire.Samples { // the entry may be narrowed
		whole := into.Record
		into.Record = record.Record{Head: whole.Head}
		into.Take(&whole, e.From, e.To)
	}
	if into.Head != *e.Head || into.Size() != int(e.Items) || into.Size() == 0 || into.Runs[0].Position != e.From {
		return errMisplaced
	}
	return nil
}

func (c *Contents) readFrame(e *Entry, into *Loaded, cache *PageCache) (wire.Frame, error) {
	into.Frame = slices.Grow(into.Frame[:0], int(e.size))[:e.size]
	if e.inTail {
		copy(into.Frame, c.tailBytes[e.offset:])
	} else if !cache.read(c, into.Frame, e.offset) {
		if _, err := c.File.ReadAt(into.Frame, e.offset); errors.Is(err, io.EOF) {
			return wire.Frame{}, pages.ErrCutShort
		} else if err != nil {
			return wire.Frame{}, err
		}
	}
	return parseOwn(into.Frame, c.store)
}

func (c *Contents) decode(e *Entry, into *Loaded, cache *PageCache) (err error) {
	if at := (place{c, e.offset, e.inTail}); into.place != at {
		into.place = place{}
		if into.checked, err = c.readFrame(e, into, cache); err != nil {
			return err
		}
		into.place = at
	}
	frame := into.checked
	if frame.Kind == wire.Table {
		return into.DecodeMember(frame, int(e.member), e.Head)
	}
	into.Layout = e.Head.Layout
	err = into.Decode(frame)
	for i := 0; frame.Kind != wire.Batch && i < len(into.Runs); i++ {
		into.Runs[i].Head = e.Head
	}
	return err
}

var (
	errEmpty     = errors.New("it is empty")
	errMisplaced = errors.New("a record is out of place")
	errForeign   = errors.New("it belongs to another store")
)

func parseOwn(data []byte, store uint64) (wire.Frame, error) {
	frame, err := wire.Parse(data)
	if err == nil && frame.Store != store {
		err = errForeign
	}
	return frame, err
}

// salvage finds the records of s by their checksums alone, and feeds st what state it meets.
func (c *Contents) salvage(s *Segment, flaw error, st *State) error {
	c.Entries, c.Tail, c.Flaw = nil, nil, flaw
	var x indexer
	for found, err := range wire.Scan(c.File, c.File.Size()) {
		if err != nil {
			return err
		}
		if found.Store != c.store {
			continue
		}
		if !found.Kind.IsRecord() {
			_ = st.Absorb(found.Frame) // a malformed state is one more thing lost
			continue
		}
		// A power cut can leave blocks of deleted files inside this one.
		_ = x.index(found.Frame, found.Offset, func(e Entry) { // a malformed record is one more thing lost
			if e.From >= s.From && (!s.Sealed() || e.To <= s.To && SealedClass(e.Head) == s.Class && e.Head.Kind != wire.Batch) {
				c.Entries = append(c.Entries, e)
			}
		})
	}
	// bbolt leaves copies behind when it moves a record, and a deleted file may have cut a series elsewhere.
	slices.SortFunc(c.Entries, byPosition)
	c.Entries = slices.CompactFunc(c.Entries, func(a, b Entry) bool { return a.From == b.From })
	ends := map[record.Track]uint64{}
	c.Keep(func(e *Entry) bool {
		if e.Head.Kind != wire.Samples {
			return true
		}
		if e.From < ends[e.Head.Track()] {
			return false
		}
		ends[e.Head.Track()] = e.To
		return true
	})
	return nil
}

// File holds a segment's frames, on a disk or in an archive. It is open until each Retain, and its opening, has had a Release.
type File interface {
	io.ReaderAt
	Size() int64
	Retain()
	Release()
}

// sharedFile stays open, and so outlives its name, until its last user releases it.
type sharedFile struct {
	*os.File
	users atomic.Int32
}

func openShared(dir *disk.Folder, name string) (*sharedFile, error) {
	file, err := dir.Open(name)
	if err != nil {
		return nil, err
	}
	f := &sharedFile{File: file}
	f.users.Store(1)
	return f, nil
}

func (f *sharedFile) Retain() { f.users.Add(1) }

func (f *sharedFile) Release() {
	if f.users.Add(-1) == 0 {
		_ = f.Close() // it was only read
	}
}

// Size returns 0 for a file that cannot be examined, which then reads as empty.
func (f *sharedFile) Size() int64 {
	info, err := f.Stat()
	if err != nil {
		return 0
	}
	return info.Size()
}

// RetainFiles keeps the files of live segments open for one more user.
func RetainFiles(segments []*Segment) {
	for _, s := range segments {
		if s.Contents != nil {
			s.Contents.File.Retain()
		}
	}
}

// ReleaseFiles undoes RetainFiles.
func ReleaseFiles(segments []*Segment) {
	for _, s := range segments {
		if s.Contents != nil {
			s.Contents.File.Release()
		}
	}
}

func checksumOf(file io.ReaderAt, size int64) (uint32, error) {
	sum := crc32.New(wire.Castagnoli)
	_, err := io.Copy(sum, io.NewSectionReader(file, 0, size))
	return sum.Sum32(), err
}
