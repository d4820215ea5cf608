package store

import (
	"errors"
	"slices"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/segment"
)

const (
	maxNoteSize = 64 << 10
	// maxCursorRanges is where a cursor swallows the holes that are not in the store anyway.
	maxCursorRanges = 64
)

// Cursor keeps a consumer's progress in the store that a view came from. A Writer
// may move to another store while a consumer is at work, when a disk is unmounted or
// swapped, and there the same positions hold other samples.
type Cursor struct {
	writer *Writer
	vol    *volume
}

// Cursor returns the Cursor for a view that w has given or, for nil, for the store that w has now.
func (w *Writer) Cursor(view *Reader) Cursor {
	if view == nil || view.vol == nil {
		return Cursor{w, w.current()}
	}
	return Cursor{w, view.vol}
}

// Pending is as for a Writer.
func (c Cursor) Pending(consumer string) []Range { return c.vol.pending(consumer) }

// Finish is as for a Writer.
func (c Cursor) Finish(consumer string, done Range) { c.vol.finish(consumer, done) }

// Note is as for a Writer.
func (c Cursor) Note(key string) string {
	_, st := c.vol.view()
	return st.Note(key)
}

// SetNote is as for a Writer, but the note stays with this store, and so may speak of positions.
func (c Cursor) SetNote(key, value string) {
	if !c.vol.standIn {
		c.vol.setNote(key, value)
	}
}

// Flush commits now. It fails if the view's positions will not last: those of a
// standby are given anew when its samples are copied to the store.
func (c Cursor) Flush() error {
	if err := c.writer.Flush(); err != nil {
		return err
	}
	if c.vol.standIn || c.vol != c.writer.current() {
		return errors.New("the store's disk is away or has just changed (this goes on by itself once the disk is there)")
	}
	return nil
}

func (v *volume) pending(consumer string) []Range {
	segments, st := v.view()
	return convert[Range](ranges.Subtract(segment.ExtentOf(segments), st.Cursors[consumer]))
}

func (v *volume) finish(consumer string, done Range) {
	v.mu.Lock()
	defer v.mu.Unlock()
	done.To = min(done.To, v.state.Next)
	before := v.state.Cursors[consumer]
	after := ranges.Union(append(slices.Clone(before), ranges.Range(done)))
	if slices.Equal(before, after) {
		return
	}
	if len(after) > maxCursorRanges {
		after = ranges.Subtract([]ranges.Range{{To: v.state.Next}}, ranges.Subtract(segment.ExtentOf(v.segments), after))
	}
	v.state.Cursors = segment.Edited(v.state.Cursors)
	v.state.Cursors[consumer] = after
	v.finished += max(done.To-done.From, 1)
	v.inbox.Stirred.Send()
}

// setPending has a consumer finish all positions before end but the pending ones, even if it had finished those.
func (v *volume) setPending(consumer string, pending []ranges.Range, end uint64) {
	finished := ranges.Subtract([]ranges.Range{{To: end}}, ranges.Coarsen(pending, maxCursorRanges))
	if _, st := v.view(); slices.Equal(st.Cursors[consumer], finished) {
		return
	}
	v.setCursor(consumer, finished)
	v.mu.Lock()
	defer v.mu.Unlock()
	v.finished++
	v.inbox.Stirred.Send()
}

// setCursor replaces a cursor; nil deletes it.
func (v *volume) setCursor(name string, finished []ranges.Range) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.state.Cursors = segment.Edited(v.state.Cursors)
	if v.state.Cursors[name] = finished; finished == nil {
		delete(v.state.Cursors, name)
	}
}

// setNote reports whether the note could be kept.
func (v *volume) setNote(key, value string) bool {
	if len(value) > maxNoteSize {
		v.options.Load().Log.Warn("a note is too long for the store, and keeps its old value", "key", key, "bytes", len(value))
		return false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.state.Note(key) != value {
		v.state.Notes, v.changed = v.state.With(key, value), true
		v.inbox.Stirred.Send()
	}
	return true
}
