package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
)

// A Writer follows its path. Before each commit it looks at which folder is there:
//
//   - The one that it has open: it goes on.
//   - A store that it has used before, or no store on a mounted disk: it moves there.
//   - Anything else, or a disk that takes no writes: it does without, in the standby.
//
// Each folder is a whole store with its own ID, positions and cursors, and is reached
// through a handle. So a store that is left stays as it is, and goes on when it is back.
// Only what nobody would find again is copied along: the standby, a store that a mount has covered,
// and what went to such a mount if it is soon undone.

var errUnmounted = errors.New("the store's disk is not mounted")

// follow runs before each commit. As all in this file, it runs under the Writer's busy.
func (w *Writer) follow() {
	if v := w.volume; v.dir.IsAt(w.path) {
		w.socket.Restore(v.dir)
		w.dropSource(v.dir) // it may have been covered for a while
		if v.setAbsent(nil); !v.standIn {
			w.setAway(nil)
		}
		return
	}
	if why := w.enterPath(false); why != nil && w.doWithout(why) != nil {
		w.volume.setAbsent(why)
		w.setAway(why)
	}
}

// doWithout logs to a stand-in while the store's disk is away: the standby or, failing that, the bare mount point.
func (w *Writer) doWithout(why error) error {
	before := w.volume
	var err error
	if !w.inStandby() || before.dir.Deleted() {
		err = w.enterStandby()
	}
	if err != nil && !errors.Is(err, ErrLocked) && errors.Is(why, errUnmounted) {
		err = w.enterPath(true)
	}
	if err != nil {
		return err
	}
	why = fmt.Errorf("%w; meanwhile samples go to %s", why, w.volume.dir.Name())
	if w.setAway(why); w.volume != before {
		w.volume.report(w.log().Warn, "the store's disk is away", daq.Event{Kind: daq.KindDisk, Detail: why.Error()})
	} else {
		w.log().Warn("the store's disk is away", "detail", why.Error())
	}
	return nil
}

func (w *Writer) setAway(why error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.whyAway = why; why == nil {
		w.away = time.Time{}
	} else if w.away.IsZero() {
		w.away = time.Now()
	}
}

// enterPath moves to the folder at the store's path, or says why not. As a stand-in it takes even a bare mount point.
// Of two mount points on one path, the longer lies on top: so a shorter one than before means an unmount.
func (w *Writer) enterPath(standIn bool) error {
	old, mount := w.volume, mounts.Of(w.path)
	afresh := old == nil || old.dir.Deleted()
	w.mayCreate = w.mayCreate || afresh || mount != w.mount
	unmounted := !standIn && len(mount.Point) < len(w.standby.Mount)
	covers := len(mount.Point) > len(w.mount.Point) // also if the Writer has not been at its path yet
	hidesStore := covers && old != nil && !old.standIn
	if hidesStore {
		// The hidden store is copied, and removed afterwards only if this run began it.
		w.addLeft(old, old.isNew)
	} else if old != nil && (covers || w.inStandby()) {
		w.addSource(old.dir, true)
	}

	dir, err := w.openPath(unmounted)
	if err != nil {
		return err
	}
	defer dir.Release()
	id := catalog.Identify(dir)
	switch {
	case mount != mounts.Of(w.path):
		return fmt.Errorf("the disk of %s has just changed", w.path)
	case w.standby.Knows(id): // wherever it is mounted now
	case unmounted:
		return w.unmounted()
	case id == 0 || old == nil || standIn: // an empty folder, or whatever a start finds
	case covers && !catalog.IsOfOtherStation(dir, old.coverage): // a late disk, with the store that a start would have opened
	default:
		return fmt.Errorf("another store has taken the place of %s (move that away, or restart daq to go on in it)", w.path)
	}
	if old != nil && !hidesStore && len(w.copied.In(id, old.store)) > 0 { // a mount is undone
		w.addLeft(old, false)
	}
	if err := w.enter(dir, standIn); err != nil {
		return err
	}
	w.mount, w.mayCreate, w.hung = mount, false, false
	w.socket.Listen(dir)
	if hidesStore {
		w.mu.Lock()
		w.standby.Hide(old.store, w.volume.isNew)
		w.mu.Unlock()
	}
	if !standIn {
		w.arrive(mount, afresh, hidesStore)
	}
	return nil
}

// openPath opens the folder at the store's path, and creates it only on the store's disk.
func (w *Writer) openPath(unmounted bool) (*disk.Folder, error) {
	dir, err := disk.OpenFolder(w.path)
	switch {
	case err == nil:
		return dir, nil
	case unmounted:
		return nil, w.unmounted()
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("open store: %w (run daq as its owner, or give it to this user with chown -R)", err)
	case !errors.Is(err, fs.ErrNotExist) || !w.mayCreate:
		return nil, fmt.Errorf("find the store's folder: %w (put it or its disk back, or create it empty)", err)
	}
	if dir, err = disk.MakeFolder(mounts.Resolve(w.path)); err != nil {
		return nil, fmt.Errorf("create store: %w (name a folder that this user may write to)", err)
	}
	return dir, nil
}

func (w *Writer) unmounted() error {
	return fmt.Errorf("%w at %s (mount it, or give the store another path)", errUnmounted, w.standby.Mount)
}

// arrive remembers the disk that the Writer has moved to, begins to copy the standby there, and records the move.
func (w *Writer) arrive(mount mounts.Mount, afresh, hidesStore bool) {
	v := w.volume
	known := w.standby.Knows(v.store)
	isFirst := len(w.standby.Stores) == 0
	w.mu.Lock()
	w.standby.Use(v.store, mount.Point)
	w.mu.Unlock()
	w.setAway(nil)
	if dir, err := w.standby.openStore(); err == nil {
		w.addSource(dir, true)
		dir.Release()
	}
	var detail string
	switch {
	case v.isNew && !isFirst && !hidesStore:
		detail = fmt.Sprintf("a new store begins in %s; the earlier one stays whole on its disk, and goes on if that comes back", w.path)
	case afresh:
		return
	case known:
		detail = "the store is back at " + w.path
	default:
		detail = "logging goes on in the store that was mounted at " + w.path
	}
	v.report(w.log().Info, "the store has its disk", daq.Event{Kind: daq.KindDisk, Detail: detail})
}

// enter makes dir the folder that commits go to. After an error all is as it was.
func (w *Writer) enter(dir *disk.Folder, standIn bool) error {
	w.pauseCopying()
	v, inv, err := w.openVolume(dir)
	if err != nil {
		return err
	}
	dir.Retain()
	v.standIn = standIn
	w.dropSource(dir)
	old, oldUpkeep := w.volume, w.upkeep
	if old != nil {
		oldUpkeep.cancel()
		awaitBriefly(func() { <-oldUpkeep.done })
	}
	u := &upkeep{vol: v, flush: func() error { return w.commits.round(ordinary) }, leftovers: inv.Leftovers, done: make(chan struct{})}
	u.ctx, u.cancel = context.WithCancel(context.Background())
	w.switchTo(v, u, inv)
	if old != nil {
		// An unmounted disk is free only once this is done, and a failing one may never answer.
		awaitBriefly(func() {
			<-oldUpkeep.done
			_ = old.close() // all that it committed is on its disk
		})
	}
	u.takeOver(inv)
	go u.loop()
	return nil
}

func awaitBriefly(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	select {
	case <-done:
	case <-time.After(time.Second):
	}
}

// switchTo changes the volume between two commits, and for all callers at once.
func (w *Writer) switchTo(v *volume, u *upkeep, inv *catalog.Inventory) {
	w.commits.busy.Lock()
	defer w.commits.busy.Unlock()
	old := w.volume
	if old != nil {
		w.commits.roll()
		w.ends[old.store] = old.saved.Next
		if v.isNew && old.dir.Deleted() && old.dir.Name() == v.dir.Name() {
			old.continueIn(inv)
			v.isNew = false
		} else {
			w.noteOlderCopy(v, inv)
		}
	}
	for _, s := range w.sources {
		w.copied.MarkTaken(&inv.State, inv.Store, s.Origin)
	}
	v.load(inv)

	w.mu.Lock()
	if old != nil {
		old.mu.Lock()
		v.stats, v.state.Epoch = old.stats, max(v.state.Epoch, old.state.Epoch, old.coverage.HighestEpoch())
		close(old.committed) // consumers look at the new store
		old.committed = make(chan struct{})
		old.mu.Unlock()
	} else {
		maps.Copy(w.notes, w.standby.notesAtStart(v))
	}
	for key, value := range w.notes {
		v.setNote(key, value)
	}
	if old != nil && old.standIn {
		v.setNote(leftNote, fmt.Sprint(old.store, old.saved.Next))
	}
	w.volume, w.upkeep = v, u
	highestEpoch := v.state.Epoch
	w.mu.Unlock()
	w.commits.moveTo(v, highestEpoch)
	w.remembered = time.Time{}
}

// continueIn carries on a store whose folder was deleted, which alone shows that its files will not
// come back. The upkeep rescues the live ones, which are still open, and reports the others as lost.
func (v *volume) continueIn(inv *catalog.Inventory) {
	v.mu.Lock()
	defer v.mu.Unlock()
	segment.RetainFiles(v.segments)
	inv.Catalog = catalog.Catalog{Store: v.store, Segments: v.segments, Coverage: v.coverage, State: v.state}
	inv.Suspects = slices.DeleteFunc(slices.Clone(v.segments), func(s *segment.Segment) bool { return !s.Sealed() })
}

// noteOlderCopy keeps a store that lacks commits of this run from using their positions again.
func (w *Writer) noteOlderCopy(v *volume, inv *catalog.Inventory) {
	end, extent := w.ends[inv.Store], segment.ExtentOf(inv.Segments)
	if end == 0 || len(extent) > 0 && extent[len(extent)-1].To >= end {
		return
	}
	inv.State.Next, inv.Uncertain = max(inv.State.Next, end), true
	detail := fmt.Sprintf("the store in %s is an older copy, or its disk lost the last commits: its newest sample is from %v", v.dir.Name(), statsOf(inv.Segments).Newest)
	v.report(w.log().Warn, "the store has gone back", daq.Event{Kind: daq.KindDisk, Detail: detail})
}
