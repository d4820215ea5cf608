package export

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// acceptName is the file by which a user says that a folder is the target, as it is.
const acceptName = "_accept"

// batchNote is what the store remembers of a batch that has a Cursor.
type batchNote struct {
	place
	Cursors folder.Cursors `json:"marks"`
}

// place is where a folder was found.
type place struct {
	Dir   string `json:"dir"`
	Mount string `json:"mount"`
	// Bind is the nearest mount of any kind. It may differ between a service and a run by hand, so its absence proves nothing.
	Bind string `json:"bind"`
}

func (b *batchRun) noteKey() string { return "export/" + b.Consumer + "/" + string(b.Options.ending()) }

// cursor keeps to the store that is being read, even if the logger moves to another disk meanwhile.
func (b *batchRun) cursor() store.Cursor { return b.Cursor.Cursor(b.reader) }

// findTarget refuses to fill the hole that a pulled disk leaves.
func (b *batchRun) findTarget() error {
	if b.Cursor == nil {
		return nil
	}
	if err := b.cursor().Flush(); err != nil {
		return err // progress could not be kept
	}
	if text := b.cursor().Note(b.noteKey()); text != "" {
		if err := json.Unmarshal([]byte(text), &b.note); err != nil {
			return fmt.Errorf("read the export's progress from the store: %w (run daq verify)", err)
		}
	}
	existing, err := disk.NearestExisting(b.Dir)
	if err != nil {
		return err
	}
	dir, err := filepath.Abs(b.Dir)
	if err != nil {
		return err
	}
	was := b.note.place
	b.note.place = place{Dir: dir, Mount: mounts.DiskOf(existing).Point, Bind: mounts.Of(existing).Point}
	hasLedger := b.hasLedger(b.Options.ending())
	if accept := filepath.Join(dir, acceptName); !exists(accept) && !b.note.continues(was, existing, hasLedger) {
		return fmt.Errorf("the folder that earlier runs filled is not there (put its disk back; or, to go on here without it, create the empty file %s)", accept)
	}
	if b.note.covers(was) && len(b.note.Cursors) > 0 {
		b.note.Cursors = nil
		if !hasLedger || b.note.Mount != was.Mount {
			b.warn("a disk has been mounted over the folder, and gets all that the store holds; the files written before it came are hidden beneath it")
		}
	}
	return nil
}

// covers reports whether p is on a disk that was not yet mounted at the last run.
func (p place) covers(was place) bool {
	isBelow := func(path, top string) bool {
		below, err := filepath.Rel(top, path)
		return err == nil && below != "." && filepath.IsLocal(below)
	}
	return p.Dir == was.Dir && (isBelow(p.Mount, was.Mount) || isBelow(p.Bind, was.Bind))
}

// continues reports whether p may take over from the place of the last run.
// existing is the folder, or else its nearest ancestor that exists.
func (p place) continues(was place, existing string, hasLedger bool) bool {
	switch {
	case p.Dir != was.Dir: // the first run, or a new setting
		return true
	case len(p.Mount) < len(was.Mount): // the disk is not mounted
		return false
	case hasLedger || p.covers(was):
		return true
	}
	// A fresh disk has the folder, or room for it, at its top.
	return p.Mount != "/" && (existing == p.Mount || filepath.Dir(existing) == p.Mount)
}

func (b *batchRun) hasLedger(format Format) bool {
	return exists(filepath.Join(b.Dir, folder.LedgerName(folder.Prefix(archive.Lineage(b.reader), b.kind(format)))))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// resume ends what a crash interrupted, and joins what the folder and the store know.
func (b *batchRun) resume() error {
	saved, err := b.folder.Settle()
	switch {
	case errors.Is(err, folder.ErrDamaged) && b.Cursor != nil:
		return fmt.Errorf("%w (to go on after the last scheduled run, delete it and create the empty file %s beside it)", err, acceptName)
	case errors.Is(err, folder.ErrDamaged):
		return fmt.Errorf("%w (export to another folder)", err)
	case err != nil:
		return err
	}
	query := b.Options.query()
	b.ledger = folder.Ledger{Version: folder.Version, From: query.From, To: query.To, Triggers: slices.Sorted(slices.Values(b.Options.Triggers))}
	if err := b.checkRange(saved); err != nil {
		return err
	}
	if err := b.takeOver(saved); err != nil {
		return err
	}
	b.ledger.Cursors = b.ledger.Cursors.With(b.note.Cursors...)
	b.ledger.Corrections, b.ledger.Unlisted = saved.Corrections, saved.Unlisted
	if saved.Unlisted == nil { // the folder is new, or an early release has filled it
		b.ledger.Unlisted = new(b.ledger.Cursors.End())
	}
	if !reflect.DeepEqual(b.ledger, saved) {
		if err := b.folder.Save(b.ledger); err != nil {
			return err
		}
	}
	if err := b.tellStore(); err != nil || b.Cursor == nil {
		return err
	}
	if err := b.folder.Root.Remove(acceptName); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// takeOver takes from the saved ledger as much as is true of this store.
func (b *batchRun) takeOver(saved folder.Ledger) error {
	ours, err := b.holds(saved.Witness)
	switch {
	case err != nil:
		return err
	case ours:
		b.ledger.Cursors, b.ledger.Witness, b.ledger.Restored, b.ledger.Holes = saved.Cursors, saved.Witness, saved.Restored, saved.Holes
		return b.noteRestore()
	case b.Cursor == nil:
		return errors.New("the store is not the one that filled the folder: one of them went on from a copy (export to another folder)")
	}
	b.warn("the store went on from an older copy of itself, so the last samples before that copy may now be in two files")
	if shared, err := b.holds(saved.Restored); !shared || saved.Restored.Time == 0 {
		return err
	}
	b.ledger.Cursors, b.ledger.Witness, b.ledger.Restored = saved.Cursors.UpTo(saved.Restored.Position+1), saved.Restored, saved.Restored
	return b.noteRestore()
}

// noteRestore remembers where the store ends that lacks the witness, because it was restored from a backup.
// Restored once more, it would use the same new positions again, and only this much would be known to be common.
func (b *batchRun) noteRestore() (err error) {
	before := slices.DeleteFunc(b.reader.Extent(), func(r store.Range) bool { return r.From > b.ledger.Witness.Position })
	if len(before) > 0 && ranges.End(before) <= b.ledger.Witness.Position {
		b.ledger.Restored, err = lastSample(b.reader, before[len(before)-1])
	}
	return err
}

// earlierStores returns the other stores from which this batch has filled the folder.
// A daily table needs none, as it counts no sample twice anyway.
func (b *batchRun) earlierStores() (ids []string) {
	if b.Cursor == nil || b.Daily {
		return nil
	}
	for id, ledger := range b.folder.OtherLedgers(b.kind(b.Options.ending())) {
		if ledger.Cursors.Of(b.Options.selection()) > 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

// cutAtCopies returns the start of todo, and whether all or none of it was written from an earlier store.
// That is one beneath a disk that was mounted late, whose samples have been copied to the disk.
func (b *batchRun) cutAtCopies(todo store.Range, earlier []string) (_ store.Range, written bool) {
	for _, id := range earlier {
		pending := slices.DeleteFunc(b.reader.PendingSince(b.Consumer, id), func(r store.Range) bool { return r.To <= todo.From })
		switch {
		case len(pending) == 0:
			return todo, true
		case pending[0].From > todo.From:
			return store.Range{From: todo.From, To: min(todo.To, pending[0].From)}, true
		}
		todo.To = min(todo.To, pending[0].To)
	}
	return todo, false
}

func (b *batchRun) checkRange(saved folder.Ledger) error {
	if len(saved.Cursors) > 0 && !slices.Equal(b.ledger.Triggers, saved.Triggers) {
		return optionErrorf("the folder was filled with trigger = %q, and a change would skip or repeat samples (select the same, or use another folder)",
			saved.Triggers)
	}
	if len(saved.Cursors) == 0 || b.ledger.From == saved.From && b.ledger.To == saved.To {
		return nil
	}
	return optionErrorf("the folder was filled from %s to %s, and another range would skip or repeat samples (give the same range, or another folder)",
		describeBound(saved.From, "the start"), describeBound(saved.To, "the end"))
}

func describeBound(t daq.Time, unbounded string) string {
	if t == 0 {
		return unbounded
	}
	return t.String()
}

func (b *batchRun) warn(text string) { b.result.Warnings = append(b.result.Warnings, text) }

// tellStore makes the ledger's progress durable in the store.
func (b *batchRun) tellStore() error {
	if b.Cursor == nil {
		return nil
	}
	b.note.Cursors = b.ledger.Cursors
	text, err := json.Marshal(b.note)
	if err != nil {
		return err
	}
	b.cursor().SetNote(b.noteKey(), string(text))
	if done := b.ledger.Cursors.Of(b.Options.selection()); done > 0 {
		b.cursor().Finish(b.Consumer, store.Range{To: done})
	}
	return b.cursor().Flush()
}

// lastSample finds a witness at the end of a step, looking past some events.
func lastSample(r *store.Reader, step store.Range) (folder.Witness, error) {
	const maxEvents = 64
	for end := step.To; end > step.From && step.To-end < maxEvents; end-- {
		if t, found, err := timeAt(r, end-1); found || err != nil {
			return folder.Witness{Position: end - 1, Time: t}, err
		}
	}
	return folder.Witness{}, nil
}

func timeAt(r *store.Reader, position uint64) (t daq.Time, found bool, err error) {
	return history.Of(r).FirstTime(store.Query{Positions: []store.Range{{From: position, To: position + 1}}})
}

// holds reports whether nothing in the store contradicts w.
func (b *batchRun) holds(w folder.Witness) (bool, error) {
	switch {
	case w.Time == 0:
		return true, nil
	case w.Position < ranges.End(b.reader.Extent()):
		t, found, err := timeAt(b.reader, w.Position)
		return !found || t == w.Time, err
	case b.Cursor == nil:
		return true, nil // an older copy
	}
	// Beyond the view: a run by hand may have had a later one.
	reached := func(c folder.Cursor) bool { return c.Position > w.Position }
	isAhead := func() bool { return w.Position < ranges.End(b.cursor().Pending(b.Consumer)) }
	if isAhead() || slices.ContainsFunc(b.note.Cursors, reached) {
		return true, nil
	}
	// A restored backup skips far ahead in its positions, which shows with the first one that it uses.
	b.Cursor.Record(daq.Event{Time: daq.TimeOf(time.Now()), Kind: daq.KindExport, Detail: "the folder " + b.Dir + " was filled from a later state of this store"})
	err := b.cursor().Flush()
	return isAhead(), err
}
