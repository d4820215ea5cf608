// Package archive says where things lie in an archive, and opens them for stations and readers:
//
//	STATION/STORE/...          a store, whose bytes package store knows
//	STATION/corrections/...    the corrections of all its stores
//
// docs/store-format.md has the rest.
package archive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

func link() archiving.Store[store.Writer, store.Reader, store.Query] {
	return archiving.Link.(archiving.Store[store.Writer, store.Reader, store.Query])
}

// Options configure a shipper.
type Options = archiving.Options[store.Reader, store.Query]

// NewShipper does no I/O.
func NewShipper(w *store.Writer, options Options) archiving.Shipper {
	return link().NewShipper(w, options)
}

// Station returns the folder of a station. What some system would not take in a name becomes =XX.
func (f Folder) Station(name string) Folder {
	var escaped strings.Builder
	for i, r := range name {
		inner := r == '.' && i > 0 && i < len(name)-1
		if (unicode.IsLetter(r) || unicode.IsDigit(r) || inner || strings.ContainsRune("-_ ", r)) && (i > 0 || !IsStoreName(name)) {
			escaped.WriteRune(r)
		} else {
			fmt.Fprintf(&escaped, "=%X", string(r))
		}
	}
	return f.sub(escaped.String())
}

// IsStoreName reports whether a folder is named as an archived store is: by its ID, and perhaps a number.
func IsStoreName(name string) bool {
	id, number, numbered := strings.Cut(name, "-")
	return len(id) == 16 && strings.Trim(id, "0123456789abcdef") == "" && (!numbered || number != "" && strings.Trim(number, "0123456789") == "")
}

// IsStore reports whether a folder of this computer, with these entries, is an archived store. Its manifest may be lost.
func IsStore(dir string, entries []fs.DirEntry) bool {
	dir, _ = filepath.Abs(dir) // "" if the working folder is gone
	return IsStoreName(filepath.Base(dir)) && slices.ContainsFunc(entries, func(e fs.DirEntry) bool {
		_, notDay := time.Parse(time.DateOnly, e.Name())
		return e.Name() == archiving.Manifest || notDay == nil
	})
}

// IsArchived reports whether a view is of a store in an archive.
func IsArchived(s *store.Reader) bool { return s.Note(archiving.CompleteNote) != "" }

// Rebuilt says what an archived store has lost of its manifest, or is "".
func Rebuilt(s *store.Reader) string { return s.Note(archiving.RebuiltNote) }

// Lineage is a store's ID. In an archive, copies that have gone separate ways each have their own, and no sample in common.
func Lineage(s *store.Reader) string {
	if IsArchived(s) {
		return filepath.Base(s.Dir())
	}
	return s.ID()
}

// Complete returns the position before which an archived store is not waiting for anything.
func Complete(s *store.Reader) (position uint64, isArchived bool) {
	position, err := strconv.ParseUint(s.Note(archiving.CompleteNote), 10, 64)
	return position, err == nil
}

// Streams returns a view of an archived store's streams alone, and their positions.
func Streams(s *store.Reader) (*store.Reader, []ranges.Range) { return link().Streams(s) }

// Expected is the part of a station's contact by which a reader misses files that no manifest lists.
type Expected struct {
	Corrections []string `json:"corrections,omitempty"`
}

// Corrections is a station's [correction.Folder] in an archive.
type Corrections struct {
	ctx     context.Context
	folder  Folder
	contact string // of one of its stores, or ""
	listing map[string]archiving.Listed
	fault   error
}

// Corrections returns those of a station's folder.
func (f Folder) Corrections(ctx context.Context) *Corrections {
	return &Corrections{ctx: ctx, folder: f.sub(correction.FolderName)}
}

// List implements [correction.Folder]. A file that has gone missing is listed as empty, and so counts as damaged.
func (c *Corrections) List() (_ []string, err error) {
	if err = c.fault; err == nil {
		_, c.listing, err = c.folder.List(c.ctx)
	}
	if err != nil {
		return nil, err
	}
	var expected Expected
	_ = json.Unmarshal([]byte(c.contact), &expected) // a lost manifest is reported itself
	for _, name := range expected.Corrections {
		if _, found := c.listing[name]; !found && backend.CheckName(name) == nil && path.Base(name) == name {
			c.listing[name] = archiving.Listed{}
		}
	}
	return slices.Sorted(maps.Keys(c.listing)), nil
}

// Read implements [correction.Folder] for a file that List has named.
func (c *Corrections) Read(name string) ([]byte, error) {
	size := c.listing[name].Size
	data := make([]byte, min(max(size, 0), 2*correction.MaxBytes))
	n, err := c.folder.ReadAt(c.ctx, name, size, data, 0)
	if errors.Is(err, io.EOF) {
		err = nil // its checksum tells
	}
	return data[:n], err
}

// Add implements [correction.Folder].
func (c *Corrections) Add(name string, data []byte) error {
	if c.fault != nil {
		return c.fault
	}
	return c.folder.Put(c.ctx, name, data)
}
