package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/copies"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/socket"
)

// maxCopyStep is how many positions of a source go into one commit.
const maxCopyStep = 1 << 17

// source is a store whose samples and events are being copied into the Writer's. How far that has
// come is a cursor in the Writer's store, committed with the copies, so a crash loses and doubles none.
type source struct {
	copies.Origin
	dir       *disk.Folder
	temporary bool // it is removed afterwards
	samples   int64

	// While the copying goes on:
	reader   *Reader
	unlock   func() error
	renumber func(uint32) uint32
	reported int // sentences of the reader's damage
}

func (w *Writer) addSource(dir *disk.Folder, temporary bool) *source {
	w.dropSource(dir)
	w.sources = append(w.sources, &source{dir: dir.Retain(), temporary: temporary})
	w.copying.Store(true)
	return w.sources[len(w.sources)-1]
}

// addLeft makes a source of the store that the Writer is leaving.
func (w *Writer) addLeft(v *volume, temporary bool) {
	s := w.addSource(v.dir, temporary)
	_, st := v.view()
	s.Store, s.Taken = v.store, map[string][]ranges.Range{}
	for _, consumer := range w.options.Load().Consumers {
		s.Taken[consumer] = st.Cursors[consumer]
	}
}

func (w *Writer) dropSource(dir *disk.Folder) {
	if i := slices.IndexFunc(w.sources, func(s *source) bool { return s.dir.Same(dir) }); i >= 0 {
		w.sources[i].close()
		w.sources[i].dir.Release()
		w.sources = slices.Delete(w.sources, i, i+1)
		w.copying.Store(len(w.sources) > 0)
	}
}

// pauseCopying unlocks the sources, since the Writer may move into one of them.
func (w *Writer) pauseCopying() {
	for _, s := range w.sources {
		s.close()
	}
}

func (s *source) open(target *volume) (err error) {
	if s.unlock, err = s.dir.Lock(); err != nil {
		return err
	}
	if s.reader, err = readFolder(s.dir); err != nil {
		return errors.Join(err, s.unlock())
	}
	s.reader.covered, s.reported, s.renumber = true, 0, target.renumber(math.MaxUint32)
	return nil
}

func (s *source) close() {
	if s.reader != nil {
		s.reader.closeFiles()
		s.reader, _ = nil, s.unlock() // closing unlocks in any case
	}
}

// copyStep copies a part of the first source, and reports whether the next step can follow at once.
func (w *Writer) copyStep() (more bool) {
	if len(w.sources) == 0 || w.volume.standIn || w.Stats().Fault != nil {
		return false
	}
	s := w.sources[0]
	done, err := s.copyPart(w.volume, w.commits, &w.copied)
	switch {
	case done && err == nil || errors.Is(err, fs.ErrNotExist) && s.reader == nil:
		w.finishSource(s)
	case err != nil && !s.temporary && s.reader == nil: // its disk has been pulled, and must not be kept busy
		detail := fmt.Sprintf("some samples stay on the disk that was at %s before: %v", s.dir.Name(), err)
		w.volume.report(w.log().Warn, "the store cannot copy what was logged without its disk", daq.Event{Kind: daq.KindDisk, Detail: detail})
		w.dropSource(s.dir)
	case err != nil:
		w.log().Warn("the store cannot copy what was logged without its disk", "detail", fmt.Sprintf("%s: %v", s.dir.Name(), err))
		s.close()
		return false
	}
	return len(w.sources) > 0
}

func (s *source) cursor() string { return "store/copied/" + s.reader.ID() }

func (s *source) copyPart(target *volume, commits *committer, copied *copies.Log) (done bool, err error) {
	if s.reader == nil {
		if err := s.open(target); err != nil {
			return false, err
		}
	}
	segments, st := target.view()
	todo := ranges.Subtract(segment.ExtentOf(s.reader.segments), st.Cursors[s.cursor()])
	todo = ranges.Subtract(todo, copied.In(s.Store, target.store))
	if s.reader.store == target.store { // one is a copy of the other
		todo = ranges.Subtract(todo, segment.ExtentOf(segments))
	}
	if len(todo) == 0 {
		return true, s.setDamageAside(target)
	}
	part := todo[0]
	part.To = min(part.To, part.From+uint64(min(maxCopyStep, target.segmentSize()/4)))
	part, taken := s.CutAtCursors(part)
	runs, err := s.reader.runs(part)
	if err == nil {
		err = s.setDamageAside(target)
	}
	if err == nil {
		err = commits.commitCopy(runs, s, part.To, taken)
	}
	if _, after := target.view(); err == nil && s.Store != 0 {
		*copied = append(*copied, map[uint64]ranges.Range{s.Store: part, target.store: {From: st.Next, To: after.Next}})
	}
	return false, err
}

// PendingSince is like Pending for a consumer that began in the store with the given ID, which a mount
// then covered. It leaves out only the copies of the samples that the consumer had taken there.
func (r *Reader) PendingSince(consumer, id string) []Range {
	return r.Pending(copies.TakenCursor(consumer, id))
}

// setDamageAside reports what could not be read, and keeps those files from being removed with the source.
func (s *source) setDamageAside(target *volume) error {
	r := s.reader
	for _, damage := range r.damage[s.reported:] {
		target.report(target.options.Load().Log.Warn, "the store is damaged", daq.Event{Kind: daq.KindDamage, Detail: "in " + s.dir.Name() + ", " + damage})
	}
	s.reported = len(r.damage)
	for ; s.temporary && len(r.damaged) > 0; r.damaged = r.damaged[1:] {
		finding := segment.Finding{File: r.damaged[0], Flaw: errors.New("found while it was copied"), Outcome: "a damage event names the loss"}
		if err := segment.SetAside(s.dir, finding); err != nil {
			return err
		}
	}
	return nil
}

// runs returns the intact samples and events at some positions.
func (r *Reader) runs(within ranges.Range) (runs []buffer.Run, err error) {
	var rec segment.Loaded
	for _, s := range r.segments {
		if s.To <= within.From || s.From >= within.To {
			continue
		}
		entries, err := r.entries(s, within.From, math.MinInt64, func(e *segment.Entry) bool { return e.To > within.From && e.From < within.To })
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			intact, err := r.load(s, e, &rec)
			if intact {
				if flaw := rec.UnpackAll(); flaw != nil {
					err = r.skipRecord(s, e, flaw)
				} else {
					runs = buffer.AppendRuns(runs, &rec.Record, within)
				}
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return runs, nil
}

// has returns how many of the first samples of block are stored already: a
// commit that failed as its disk went away may have reached it all the same.
func (v *volume) has(block *daq.Block) (n int) {
	if !v.coverage.Covers(block.Series, block.Time(0)) {
		return 0
	}
	r := v.reader()
	defer r.closeFiles()
	same := func(series daq.Series) bool { return series == block.Series }
	for stored, err := range r.Blocks(Query{Match: same, From: block.Time(0), To: block.Time(block.Len()-1) + 1}) {
		for i := 0; err == nil && i < stored.Len() && n < block.Len(); i++ {
			if stored.At(i) == block.At(n) {
				n++
			}
		}
	}
	return n
}

// commitCopy commits runs together with the cursor of their source, or neither.
func (c *committer) commitCopy(runs []buffer.Run, s *source, end uint64, taken []string) error {
	c.busy.Lock()
	defer c.busy.Unlock()
	v, waiting, growth := c.vol, c.outbox, c.growth
	if len(waiting.Frames) > 0 {
		return errors.New("new samples go first")
	}
	c.outbox.AddRuns(runs, s.renumber, v.has)
	samples, copied := c.outbox.Samples, []ranges.Range{{To: end}}
	v.mu.Lock()
	st := v.saved // newer notes must wait for the samples in the inbox
	st.Serial, st.Cursors = v.state.Serial, segment.Edited(st.Cursors)
	v.mu.Unlock()
	st.Cursors[s.cursor()] = copied
	_, positions := c.outbox.Peek(math.MaxInt64)
	before := map[string][]ranges.Range{}
	for _, name := range taken {
		// Beyond the bound, some hours of a fast stream, the consumer takes samples again.
		if len(st.Cursors[name]) < maxCursorRanges && positions > 0 {
			before[name] = st.Cursors[name]
			st.Cursors[name] = ranges.Union(append(slices.Clone(before[name]), ranges.Range{From: st.Next, To: st.Next + positions}))
			v.setCursor(name, st.Cursors[name]) // no view may have the copies without it
		}
	}
	if err := c.write(&st, math.MaxInt64); err != nil {
		for name, finished := range before {
			v.setCursor(name, finished)
		}
		c.roll()
		c.outbox = buffer.NewOutbox(v.store, st.Next, v.coverage.Clone())
		c.outbox.Renumber, c.outbox.Dropped = waiting.Renumber, waiting.Dropped
		return err
	}
	v.setCursor(s.cursor(), copied)
	c.growth, s.samples = growth, s.samples+samples
	v.untidy.Send()
	return nil
}

// finishSource reports on a source that is copied, and removes a temporary one.
func (w *Writer) finishSource(s *source) {
	defer w.dropSource(s.dir)
	v, r := w.volume, s.reader
	if r == nil {
		return
	}
	if s.samples > 0 {
		detail := fmt.Sprintf("%d samples that were logged without this disk are now in the store", s.samples)
		v.report(w.log().Info, "the store has caught up", daq.Event{Kind: daq.KindDisk, Detail: detail})
	}
	if !s.temporary {
		return
	}
	if err := catalog.RemoveStore(s.dir, r.store); err != nil {
		w.upkeep.warn(err) // the cursor stays, so nothing is copied again
		return
	}
	v.setCursor(s.cursor(), nil)
	_ = s.dir.Remove(socket.Name) // there need not be one
	if s.dir.IsAt(w.standby.storePath()) {
		_ = os.Remove(w.standby.storePath()) // fails, rightly, if files were set aside there
	}
}
