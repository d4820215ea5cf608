package segment

import (
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"iter"
	"os"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// Entry says what a record holds and where it is.
type Entry struct {
	Head *record.Head
	record.Summary
	offset int64
	size   int32
	inTail bool
}

func byPosition(a, b Entry) int { return cmp.Compare(a.From, b.From) }

// SearchEntries returns the index of the first entry that starts at or after a position.
func SearchEntries(entries []Entry, position uint64) int {
	return sort.Search(len(entries), func(i int) bool { return entries[i].From >= position })
}

// Contents is an open segment: its file and its records, ordered by their first position.
type Contents struct {
	File    *sharedFile
	store   uint64
	Entries []Entry
	// The newest records of a live segment move with each commit, so they are kept in memory.
	Tail      []Entry
	tailBytes []byte
	// Replaced means that the file is a later one, which has taken over the segment.
	Replaced bool
	// Flaw says why the entries had to be salvaged; nil if they had not.
	Flaw error
}

// All yields the entries in order.
func (c *Contents) All() iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for _, entries := range [...][]Entry{c.Entries, c.Tail} {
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
	unwanted := func(e Entry) bool { return !wanted(&e) }
	c.Entries, c.Tail = slices.DeleteFunc(c.Entries, unwanted), slices.DeleteFunc(c.Tail, unwanted)
}

// Loaded is a checked record with its frame.
type Loaded struct {
	record.Record
	Frame []byte
}

// Read loads a record, and makes sure that it is the one that e describes.
func (c *Contents) Read(e *Entry, into *Loaded, cache *PageCache) error {
	into.Frame = slices.Grow(into.Frame[:0], int(e.size))[:e.size]
	if e.inTail {
		copy(into.Frame, c.tailBytes[e.offset:])
	} else if !cache.read(c, into.Frame, e.offset) {
		if _, err := c.File.ReadAt(into.Frame, e.offset); errors.Is(err, io.EOF) {
			return pages.ErrCutShort
		} else if err != nil {
			return err
		}
	}
	frame, err := parseOwn(into.Frame, c.store)
	if err != nil {
		return err
	}
	if err := into.Decode(frame); err != nil {
		return err
	}
	if into.Head != *e.Head || into.Runs[0].Position != e.From || into.Size() != int(e.Items) {
		return errMisplaced
	}
	return nil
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

// indexer makes entries from frames, and lets them share their heads.
type indexer struct {
	heads  map[record.Head]*record.Head
	record record.Record
}

func (x *indexer) entry(frame wire.Frame, offset int64) (Entry, error) {
	if err := x.record.Decode(frame); err != nil {
		return Entry{}, err
	}
	head := x.heads[x.record.Head]
	if head == nil {
		if x.heads == nil {
			x.heads = map[record.Head]*record.Head{}
		}
		head = new(x.record.Head)
		x.heads[*head] = head
	}
	return Entry{Head: head, Summary: x.record.Summary(), offset: offset, size: int32(len(frame.Bytes))}, nil
}

// salvage finds the records of s by their checksums alone, and feeds st what state it meets.
func (c *Contents) salvage(s *Segment, flaw error, st *State) error {
	c.Entries, c.Tail, c.Flaw = nil, nil, flaw
	var x indexer
	for found, err := range wire.Scan(c.File, c.File.size()) {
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
		e, err := x.entry(found.Frame, found.Offset)
		if err == nil && e.From >= s.From && (!s.Sealed() || e.To <= s.To && SealedClass(e.Head) == s.Class) {
			c.Entries = append(c.Entries, e)
		}
	}
	// bbolt leaves copies behind when it moves a record.
	slices.SortFunc(c.Entries, byPosition)
	c.Entries = slices.CompactFunc(c.Entries, func(a, b Entry) bool { return a.From == b.From })
	return nil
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

func (f *sharedFile) Release() {
	if f.users.Add(-1) == 0 {
		_ = f.Close() // it was only read
	}
}

// size returns 0 for a file that cannot be examined, which then reads as empty.
func (f *sharedFile) size() int64 {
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
			s.Contents.File.users.Add(1)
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
