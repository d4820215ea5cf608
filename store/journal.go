package store

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/wire"
)

const livePageSize = 4096

// journal reads a live segment: frames under the keys 0, 1, 2 and so on, through all buckets.
type journal struct {
	indexer
	walker pages.Walker
	file   *sharedFile
	store  uint64

	// What no later commit will move.
	settled     segment
	settledKeys uint64
	entries     []entry
}

func newJournal(file *sharedFile, store uint64, s *segment) *journal {
	return &journal{walker: pages.Walker{File: file, PageSize: livePageSize}, file: file, store: store, settled: *s}
}

// refresh reads what was committed since the last call, feeds st its state, and
// describes the whole segment. After an error the journal is as it was.
func (j *journal) refresh(st *state) (*segment, error) {
	c := &contents{file: j.file, store: j.store, entries: j.entries}
	settledKeys, err := j.walk(c, st)
	if err != nil {
		return nil, err
	}
	fresh := c.entries[len(j.entries):]
	slices.Reverse(fresh)
	slices.Reverse(c.tail)
	settled := j.settled
	if !settled.extend(fresh) {
		return nil, errMisplaced
	}
	whole := settled
	if !whole.extend(c.tail) {
		return nil, errMisplaced
	}
	j.settled, j.settledKeys, j.entries = settled, settledKeys, c.entries
	whole.contents, whole.size, whole.held = c, j.file.size(), union([]Range{whole.Range})
	return &whole, nil
}

// walk adds the unsettled records to c, newest first, and returns how many keys are now settled.
func (j *journal) walk(c *contents, st *state) (settledKeys uint64, err error) {
	var previous uint64
	first := true
	walkErr := j.walker.Walk(func(v pages.Value) bool {
		if len(v.Key) != 8 || !first && binary.BigEndian.Uint64(v.Key) != previous-1 {
			err = errMisplaced
			return false
		}
		previous, first = binary.BigEndian.Uint64(v.Key), false
		if v.InLastLeaf {
			settledKeys = previous
		}
		err = j.add(c, v, st)
		return err == nil && previous > j.settledKeys
	})
	if err = errors.Join(err, walkErr); err == nil && (first || previous != j.settledKeys) {
		err = errMisplaced
	}
	return settledKeys, err
}

func (j *journal) add(c *contents, v pages.Value, st *state) error {
	frame, err := parseOwn(v.Data, j.store)
	if err != nil {
		return err
	}
	if frame.Kind == wire.Progress || frame.Kind == wire.Notes {
		return st.absorb(frame)
	}
	e, err := j.entry(frame, v.Offset)
	if err != nil {
		return err
	}
	if !v.InLastLeaf {
		c.entries = append(c.entries, e)
		return nil
	}
	e.inTail, e.offset = true, int64(len(c.tailBytes))
	c.tail, c.tailBytes = append(c.tail, e), append(c.tailBytes, frame.Bytes...)
	return nil
}

// extend counts entries, and reports whether each began where the segment ended.
func (s *segment) extend(entries []entry) bool {
	for i := range entries {
		if entries[i].From != s.To {
			return false
		}
		s.count(&entries[i])
		s.To = entries[i].To
	}
	return true
}

// readLive opens the live segment that s names, which a Writer may be adding to, and salvages it if need be.
func readLive(path string, store uint64, s *segment, st *state) (*contents, error) {
	file, err := openShared(path)
	if err != nil {
		return nil, err
	}
	// The walk goes backwards, which a memory card would serve page by page.
	_, _ = io.Copy(io.Discard, io.NewSectionReader(file, 0, file.size()))
	j := newJournal(file, store, s)
	read, flaw := j.refresh(st)
	// A meta page that is being written looks damaged, so any failure gets a second look.
	for try := 0; flaw != nil && try < 1 || errors.Is(flaw, pages.ErrChanged) && try < 1000; try++ {
		read, flaw = j.refresh(st)
	}
	if flaw == nil {
		return read.contents, nil
	}
	if file.size() == 0 {
		flaw = errEmpty
	}
	c := &contents{file: file, store: store}
	if err := c.salvage(s, flaw, st); err != nil {
		file.release()
		return nil, err
	}
	return c, nil
}
