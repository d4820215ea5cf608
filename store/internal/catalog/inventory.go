package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// Inventory is what a folder holds, compared with what its catalog expects.
// Taking it changes nothing.
type Inventory struct {
	Catalog
	Dir      *disk.Folder
	previous map[segment.Class]*segment.Segment // the last sealed file that was looked at
	unlisted []*segment.Segment                 // sealed segments that the catalog lacks

	Catalogued bool               // the catalog was readable
	Leftovers  []string           // files that a crash kept from being removed
	Suspects   []*segment.Segment // sealed segments that are not as the catalog says
	Findings   []segment.Finding  // about files that are in no segment: missing, unreadable or astray
	// Uncertain means that positions and epochs beyond the known ones may have been used.
	Uncertain bool
}

// Complete adds what only a Writer needs, and what would cost a reader a look
// at every file: the sizes of the sealed ones, and the coverage of what is newer than the catalog.
func (inv *Inventory) Complete() {
	for _, s := range inv.Segments {
		if !s.Sealed() {
			inv.Coverage.CoverFrom(s.Contents, 0)
		} else if info, err := inv.Dir.Stat(s.Name()); err != nil || info.Size() != s.Size {
			inv.Suspects = append(inv.Suspects, s)
		}
	}
	for _, s := range inv.unlisted {
		if c, _, err := segment.ReadSealed(inv.Dir, inv.Store, s, nil); err == nil {
			inv.Coverage.CoverFrom(c, 0)
			c.File.Release()
		}
	}
	inv.State.Epoch = max(inv.State.Epoch, inv.Coverage.HighestEpoch())
}

// TakeInventory copes with a Writer at work by starting over when the catalog has changed.
func TakeInventory(dir *disk.Folder) (*Inventory, error) {
	for try := 1; ; try++ {
		before, readErr := dir.ReadFile(FileName)
		inv := &Inventory{Dir: dir, previous: map[segment.Class]*segment.Segment{}}
		err := inv.take(before, readErr)
		after, _ := dir.ReadFile(FileName)
		settled := bytes.Equal(before, after) || try == 100
		if err == nil && settled {
			return inv, nil
		}
		segment.ReleaseFiles(inv.Segments)
		if errors.Is(err, wire.ErrNewer) {
			return nil, fmt.Errorf("open store %s: %w (install the release of daq that wrote it, or a later one)", dir.Name(), err)
		}
		if settled {
			return nil, fmt.Errorf("open store %s: %w", dir.Name(), err)
		}
	}
}

func (inv *Inventory) take(catalogData []byte, readErr error) error {
	files, temporary, err := segment.List(inv.Dir)
	if err != nil {
		return err
	}
	inv.Leftovers = slices.Concat(temporary, []string{FileName + disk.TempSuffix})
	expected, err := inv.loadCatalog(catalogData, readErr, files)
	if err != nil {
		return err
	}
	for _, s := range files {
		if s.Sealed() {
			if err := inv.addSealed(s, expected[s.Name()]); err != nil {
				return err
			}
		}
	}
	files = slices.DeleteFunc(files, (*segment.Segment).Sealed)
	for i, s := range files {
		if err := inv.addLive(s, expected[s.Name()], files[i+1:]); err != nil {
			return err
		}
	}
	slices.SortFunc(inv.Segments, segment.ByArrival)
	inv.findMissing(expected)
	for _, s := range inv.Segments {
		inv.State.Next = max(inv.State.Next, s.To)
	}
	if len(inv.unlisted) > 0 || len(inv.Findings) > 0 {
		inv.Totals = nil
	}
	return nil
}

// loadCatalog returns the expected segments by name. Without a catalog, it takes the store's ID from the files.
func (inv *Inventory) loadCatalog(data []byte, flaw error, files []*segment.Segment) (map[string]*segment.Segment, error) {
	var c Catalog
	if flaw == nil {
		c, flaw = Decode(data)
	}
	if errors.Is(flaw, wire.ErrNewer) || errors.Is(flaw, fs.ErrPermission) {
		return nil, flaw
	}
	expected := map[string]*segment.Segment{}
	if inv.Catalogued = flaw == nil; inv.Catalogued {
		for _, s := range c.Segments {
			expected[s.Name()] = s
		}
		inv.Catalog, inv.Segments = c, nil
		return expected, nil
	}
	inv.Coverage = NewCoverage()
	if len(files) > 0 || !errors.Is(flaw, fs.ErrNotExist) {
		inv.Uncertain = true
		inv.Findings = append(inv.Findings, segment.Finding{File: FileName, Flaw: flaw, Outcome: "it holds no samples, and is rebuilt from the segments"})
	}
	var err error
	inv.Store, err = identify(inv.Dir, files)
	return expected, err
}

func (inv *Inventory) addSealed(s, expected *segment.Segment) error {
	if previous := inv.previous[s.Class]; previous != nil && previous.Covers(s) {
		inv.addMerged(s, previous)
		return nil
	}
	inv.previous[s.Class] = s
	if expected != nil {
		inv.Segments = append(inv.Segments, expected)
		return nil
	}
	c, described, err := segment.ReadSealed(inv.Dir, inv.Store, s, &inv.State)
	if err != nil {
		return inv.unreadable(s, err)
	}
	defer c.File.Release()
	if described != nil {
		s = described
	} else {
		s.Held, s.Born, s.Closed = []ranges.Range{s.Range}, inv.State.Uptime, inv.State.Uptime
		for e := range c.All() {
			s.Count(e)
		}
		inv.Suspects = append(inv.Suspects, s)
	}
	s.Size = c.File.Size()
	inv.Segments, inv.unlisted = append(inv.Segments, s), append(inv.unlisted, s)
	return nil
}

// addMerged makes sure that merged really holds what s does before s may be removed.
func (inv *Inventory) addMerged(s, merged *segment.Segment) {
	var read []*segment.Contents
	for _, each := range [...]*segment.Segment{s, merged} {
		if c, _, err := segment.ReadSealed(inv.Dir, inv.Store, each, nil); err == nil {
			defer c.File.Release()
			read = append(read, c)
		} else if errors.Is(err, fs.ErrNotExist) && each == s {
			return // a running writer has just removed it
		}
	}
	if len(read) < 2 || read[1].Flaw != nil || slices.ContainsFunc(read[0].Entries, func(e segment.Entry) bool { return !read[1].Holds(&e) }) {
		inv.Findings = append(inv.Findings, segment.Finding{
			File: s.Name(), Flaw: errors.New("its positions belong to " + merged.Name()), Outcome: "it is not read",
		})
		return
	}
	inv.Leftovers = append(inv.Leftovers, s.Name())
}

func (inv *Inventory) addLive(s, expected *segment.Segment, later []*segment.Segment) error {
	c, err := segment.ReadLive(inv.Dir, inv.Store, s, &inv.State)
	if err != nil {
		inv.Uncertain = true
		return inv.unreadable(s, err)
	}
	var sealed []segment.Class
	for _, other := range inv.Segments {
		if other.Covers(s) {
			sealed = append(sealed, other.Class)
		}
	}
	c.Keep(func(e *segment.Entry) bool {
		// A commit that seemed to fail is repeated in the next segment, and a crash may have cut sealing short.
		if len(later) > 0 && e.From >= later[0].From {
			return false
		}
		s.To = max(s.To, e.To)
		return !slices.Contains(sealed, segment.SealedClass(e.Head))
	})
	for e := range c.All() {
		s.Count(e)
		if n := len(s.Held); n > 0 && s.Held[n-1].To == e.From {
			s.Held[n-1].To = e.To
		} else {
			s.Held = append(s.Held, ranges.Range{From: e.From, To: e.To})
		}
	}
	s.Held, s.Contents, s.Born, s.Closed = ranges.Union(s.Held), c, inv.State.Uptime, inv.State.Uptime
	if expected != nil && len(sealed) == 0 {
		s.Expect(expected)
	}
	inv.Uncertain = inv.Uncertain || c.Flaw != nil
	if len(sealed) > 0 {
		c.Flaw = nil // sealing has set the file aside already
	}
	s.Size = c.File.Size()
	inv.Segments = append(inv.Segments, s)
	return nil
}

// unreadable notes a file that cannot be opened, unless the fault is not the file's.
func (inv *Inventory) unreadable(s *segment.Segment, err error) error {
	if !segment.IsFileFault(err) {
		return err
	}
	if !errors.Is(err, fs.ErrNotExist) {
		inv.Findings = append(inv.Findings, segment.Finding{File: s.Name(), Flaw: err, Outcome: "all that it held is lost"})
	}
	return nil
}

func (inv *Inventory) findMissing(expected map[string]*segment.Segment) {
	for _, s := range inv.Segments {
		delete(expected, s.Name())
	}
	for _, f := range inv.Findings {
		delete(expected, f.File)
	}
	for _, s := range expected {
		if !slices.ContainsFunc(inv.Segments, func(other *segment.Segment) bool { return other.Covers(s) }) {
			inv.Findings = append(inv.Findings, (&segment.Loss{Segment: s, Flaw: fs.ErrNotExist}).Finding())
			inv.Uncertain = inv.Uncertain || !s.Sealed()
			inv.State.Next = max(inv.State.Next, s.To)
		}
	}
	slices.SortFunc(inv.Findings, func(a, b segment.Finding) int { return strings.Compare(a.File, b.File) })
}
