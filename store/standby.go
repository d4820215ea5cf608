package store

import (
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"time"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/memo"
)

// The standby folder holds a memo and, while the store's disk is away, a store of its own.
const (
	standbyStoreName = "store"
	memoEvery        = time.Minute
	// leftNote has the ID and the end of the standby that a store took over from. Its own notes are then the newer.
	leftNote = "store/standby"
)

// standby is the folder of Options.Standby, with its memo.
type standby struct {
	dir string // "" if there is none
	memo.Memo
	warned bool
}

func (s *standby) load(dir, path string) {
	if dir != "" {
		s.dir, _ = filepath.Abs(dir) // "" if the working folder is gone
	}
	s.Memo = memo.Load(s.dir, path)
}

func (s *standby) storePath() string { return filepath.Join(s.dir, standbyStoreName) }

func (s *standby) openStore() (*disk.Folder, error) {
	if s.dir == "" {
		return nil, fs.ErrNotExist
	}
	return disk.OpenFolder(s.storePath())
}

// notesAtStart returns the last run's notes if this one starts in another store than that one ended in.
func (s *standby) notesAtStart(v *volume) map[string]string {
	notes := map[string]string{}
	if v.standIn || s.InUse {
		for key, value := range s.Notes {
			notes[key] = string(value)
		}
	}
	if s.InUse { // after a kill, the memo is behind
		if r, err := OpenReader(s.storePath()); err == nil {
			defer r.closeFiles()
			if v.state.Note(leftNote) == fmt.Sprint(r.store, r.state.Next) {
				return nil
			}
			maps.Copy(notes, r.state.AllNotes())
		}
	}
	return notes
}

func (w *Writer) inStandby() bool {
	return w.volume != nil && w.volume.standIn && w.volume.dir.Name() == w.standby.storePath()
}

func (w *Writer) enterStandby() error {
	if w.standby.dir == "" {
		return fs.ErrNotExist
	}
	dir, err := disk.MakeFolder(w.standby.storePath())
	if err != nil {
		return err
	}
	defer dir.Release()
	if err := w.enter(dir, true); err != nil {
		return err
	}
	w.socket.Listen(nil)
	return nil
}

// remember brings the memo up to date. To spare the standby's disk, most rounds leave it behind.
func (w *Writer) remember(kind roundKind) {
	newest := w.Stats().Newest
	w.mu.Lock()
	newNotes, newSamples := !w.standby.HasNotes(w.notes), newest != w.standby.Newest
	w.mu.Unlock()
	aged := time.Since(w.remembered) >= memoEvery || kind == final
	if due := w.remembered.IsZero() || newNotes && (aged || kind != timed) || newSamples && aged; !due {
		return
	}
	w.remembered = time.Now()
	if err := w.writeMemo(w.inStandby()); err != nil && !w.standby.warned {
		w.standby.warned = true
		w.log().Warn("the store has no standby", "detail", err.Error()+" (let this user write there, or else samples wait in memory while the store's disk is away)")
	}
}

func (w *Writer) writeMemo(inUse bool) error {
	if w.standby.dir == "" {
		return nil
	}
	newest := w.Stats().Newest
	w.mu.Lock()
	w.standby.InUse, w.standby.Newest = inUse, newest
	w.standby.SetNotes(w.notes)
	snapshot := w.standby.Memo
	w.mu.Unlock()
	return snapshot.Save(w.standby.dir)
}
