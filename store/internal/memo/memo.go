// Package memo keeps, in the standby folder, what a start must know of a store whose disk is not there.
package memo

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
)

const (
	fileName       = "memo.json"
	maxKnownStores = 16
	// undoMountWithin is how long an empty disk that was mounted over the store may still prove a mistake.
	undoMountWithin = 10 * time.Minute
)

// Memo describes the store at Path. Its slice and map are replaced, never changed, so a copy is a snapshot.
type Memo struct {
	Path   string   `json:"path"`
	Mount  string   `json:"mount"`  // where the store's disk was last mounted
	Stores []uint64 `json:"stores"` // those that have been at Path, the latest last
	// InUse means that the last commits went to the standby.
	InUse  bool              `json:"in_use"`
	Newest daq.Time          `json:"newest"`
	Notes  map[string][]byte `json:"notes"`

	hidden           uint64 // the store beneath the last mount
	hiddenKnownUntil time.Time
}

// Load returns the memo in dir if that is about path, and otherwise an empty one.
func Load(dir, path string) (m Memo) {
	data, err := os.ReadFile(filepath.Join(dir, fileName))
	if dir == "" || err != nil || json.Unmarshal(data, &m) != nil || m.Path != path {
		return Memo{Path: path}
	}
	return m
}

// Save leaves no trace of a store that is on the same disk as dir, since that cannot be away at a start.
func (m *Memo) Save(dir string) error {
	if !m.InUse && m.Mount == mounts.Of(dir).Point {
		_, _ = os.Remove(filepath.Join(dir, fileName)), os.Remove(dir) // mostly there are none
		return nil
	}
	data, err := json.Marshal(m)
	if err != nil {
		return err
	}
	folder, err := disk.MakeFolder(dir)
	if err != nil {
		return err
	}
	defer folder.Release()
	return folder.Replace(fileName, data)
}

// HasNotes reports whether the memo has exactly these notes.
func (m *Memo) HasNotes(notes map[string]string) bool {
	return maps.EqualFunc(m.Notes, notes, func(kept []byte, note string) bool { return string(kept) == note })
}

// SetNotes keeps them as bytes, since a JSON string would spoil what is not UTF-8.
func (m *Memo) SetNotes(notes map[string]string) {
	m.Notes = map[string][]byte{}
	for key, value := range notes {
		m.Notes[key] = []byte(value)
	}
}

// Use notes that a store has been found at Path, on the disk mounted at mount.
func (m *Memo) Use(store uint64, mount string) {
	m.forget(store)
	m.Stores, m.Mount = append(m.Stores[max(len(m.Stores)+1-maxKnownStores, 0):], store), mount
}

func (m *Memo) forget(store uint64) {
	m.Stores = slices.DeleteFunc(slices.Clone(m.Stores), func(id uint64) bool { return id == store })
}

// Hide forgets a store that a mount has covered. Otherwise it would pass for the real one when that disk fails.
func (m *Memo) Hide(store uint64, byEmptyDisk bool) {
	if m.forget(store); byEmptyDisk {
		m.hidden, m.hiddenKnownUntil = store, time.Now().Add(undoMountWithin)
	}
}

// Knows reports whether a store is one to go on in.
func (m *Memo) Knows(store uint64) bool {
	return slices.Contains(m.Stores, store) || store == m.hidden && time.Now().Before(m.hiddenKnownUntil)
}
