package segment

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/wire"
)

// LivePageSize is the system's page size, so a commit rewrites nothing beside its own pages.
const LivePageSize = 4096

// liveReader reads a live segment: frames under the keys 0, 1, 2 and so on, through all buckets.
type liveReader struct {
	indexer
	walker pages.Walker
	file   *sharedFile
	store  uint64

	// What no later commit will move.
	settled     Segment
	settledKeys uint64
	entries     []Entry
}

func newLiveReader(file *sharedFile, store uint64, s *Segment) *liveReader {
	return &liveReader{walker: pages.Walker{File: file, PageSize: LivePageSize}, file: file, store: store, settled: *s}
}

// refresh reads what was committed since the last call, feeds st its state, and
// describes the whole segment. After an error the reader is as it was.
func (r *liveReader) refresh(st *State) (*Segment, error) {
	c := &Contents{File: r.file, store: r.store, Entries: r.entries, ordered: true}
	settledKeys, err := r.walk(c, st)
	if err != nil {
		return nil, err
	}
	fresh := c.Entries[len(r.entries):]
	slices.Reverse(fresh)
	slices.Reverse(c.Tail)
	settled := r.settled
	if !settled.extend(fresh) {
		return nil, errMisplaced
	}
	whole := settled
	if !whole.extend(c.Tail) {
		return nil, errMisplaced
	}
	r.settled, r.settledKeys, r.entries = settled, settledKeys, c.Entries
	c.IndexSize = len(c.Entries) + r.layoutSize
	whole.Contents, whole.Size, whole.Held = c, r.file.Size(), ranges.Union([]ranges.Range{whole.Range})
	return &whole, nil
}

// walk adds the unsettled records to c, newest first, and returns how many keys are now settled.
func (r *liveReader) walk(c *Contents, st *State) (settledKeys uint64, err error) {
	var previous uint64
	first := true
	walkErr := r.walker.Walk(func(v pages.Value) bool {
		if len(v.Key) != 8 || !first && binary.BigEndian.Uint64(v.Key) != previous-1 {
			err = errMisplaced
			return false
		}
		previous, first = binary.BigEndian.Uint64(v.Key), false
		if v.InLastLeaf {
			settledKeys = previous
		}
		err = r.add(c, v, st)
		return err == nil && previous > r.settledKeys
	})
	if err = errors.Join(err, walkErr); err == nil && (first || previous != r.settledKeys) {
		err = errMisplaced
	}
	return settledKeys, err
}

func (r *liveReader) add(c *Contents, v pages.Value, st *State) error {
	frame, err := parseOwn(v.Data, r.store)
	if err != nil {
		return err
	}
	if frame.Kind == wire.Progress || frame.Kind == wire.Notes {
		return st.Absorb(frame)
	}
	list, offset := &c.Entries, v.Offset
	if v.InLastLeaf {
		list, offset = &c.Tail, int64(len(c.tailBytes))
		c.tailBytes = append(c.tailBytes, frame.Bytes...)
	}
	before := len(*list)
	err = r.index(frame, offset, func(e Entry) {
		e.inTail = v.InLastLeaf
		*list = append(*list, e)
	})
	slices.Reverse((*list)[before:])
	return err
}

// extend counts entries, and reports whether each began where the segment ended.
func (s *Segment) extend(entries []Entry) bool {
	for i := range entries {
		if entries[i].From != s.To {
			return false
		}
		s.Count(&entries[i])
		s.To, entries[i].latest = entries[i].To, s.Samples.Last
	}
	return true
}

// ReadLive opens the live segment that s names, which a Writer may be adding to, and salvages it if need be.
func ReadLive(dir *disk.Folder, store uint64, s *Segment, st *State) (*Contents, error) {
	file, err := openShared(dir, s.Name())
	if err != nil {
		return nil, err
	}
	// The walk goes backwards, which a memory card would serve page by page.
	disk.ReadAhead(file.File, file.Size())
	r := newLiveReader(file, store, s)
	r.entries = make([]Entry, 0, min(file.Size()/512, 8192)) // a guess that spares most of the growing
	read, flaw := r.refresh(st)
	// A meta page that is being written looks damaged, so any failure gets a second look.
	for try := 0; flaw != nil && try < 1 || errors.Is(flaw, pages.ErrChanged) && try < 1000; try++ {
		read, flaw = r.refresh(st)
	}
	if flaw == nil {
		return read.Contents, nil
	}
	if file.Size() == 0 {
		flaw = errEmpty
	}
	c := &Contents{File: file, store: store}
	if err := c.salvage(s, flaw, st); err != nil {
		file.Release()
		return nil, err
	}
	return c, nil
}
