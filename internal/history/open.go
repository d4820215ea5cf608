package history

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/daq/daq/store"
)

// A search for stores reaches office/north-pier/card-2/data, and soon gives up on a whole disk.
const maxDepth, maxFolders = 3, 10_000

// Found is a store, or a place where one could not be read.
type Found struct {
	Dir    string
	Reader *store.Reader // the caller closes it
	Err    error         // in place of Reader
}

// Describe returns what the store says of itself. One that has no station to be filed under is closed, and an error.
func (f Found) Describe() (*Description, error) {
	if f.Err != nil {
		return nil, f.Err
	}
	if d := Of(f.Reader).Description(); d.Station != "" {
		return d, nil
	}
	return nil, errors.Join(fmt.Errorf("the store %s has no samples that can be read, and no station's name (run daq verify on it)", f.Dir), f.Reader.Close())
}

// Find opens each store that the paths name or hold, once. For a path without any, Err wraps [fs.ErrNotExist].
func Find(paths []string) iter.Seq[Found] {
	return func(yield func(Found) bool) {
		s := search{yield: yield, holdsStore: map[string]bool{}}
		for _, path := range paths {
			s.folders = 0
			if !s.visit(path, maxDepth) {
				s.report(Found{Dir: path, Err: noStore(path)})
			}
			if s.folders > maxFolders {
				s.report(Found{Dir: path, Err: fmt.Errorf("%s has over %d folders, and not all were searched for stores (name one further down)", path, maxFolders)})
			}
		}
	}
}

func noStore(path string) error {
	return fmt.Errorf("open store %s: %w (nothing has been logged there, or in the folders in it; check the path, and that its disk is mounted)", path, fs.ErrNotExist)
}

type search struct {
	yield      func(Found) bool
	stopped    bool
	folders    int
	holdsStore map[string]bool // by the real path of a store
}

func (s *search) report(found Found) {
	s.stopped = s.stopped || !s.yield(found)
}

// visit reports whether it has found anything in dir or below.
func (s *search) visit(dir string, depth int) (found bool) {
	real, _ := filepath.EvalSymlinks(dir) // opening it meets the same fault
	if s.folders++; s.stopped || s.folders > maxFolders || s.holdsStore[real] {
		return true
	}
	reader, err := store.OpenReader(dir)
	if !errors.Is(err, fs.ErrNotExist) {
		s.holdsStore[real] = real != ""
		s.report(Found{dir, reader, err})
		return true
	}
	entries, _ := os.ReadDir(dir) // one that cannot be listed has just been reported
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if depth == 0 || entry.Type().IsRegular() || strings.HasPrefix(entry.Name(), ".") || entry.Name() == "lost+found" {
			continue
		}
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			found = s.visit(path, depth-1) || found
		}
	}
	return found
}

// Open returns the history of all stores that the paths name or hold. It fails if a path has none, or if
// none can be read. Otherwise Damage lists those that cannot.
func Open(paths ...string) (*Reader, error) {
	var stores []*store.Reader
	var faults []error
	all := slices.Collect(Find(paths))
	for _, found := range all {
		if len(all) > 1 {
			_, found.Err = found.Describe()
		}
		if found.Err != nil {
			faults = append(faults, found.Err)
		} else {
			stores = append(stores, found.Reader)
		}
	}
	if len(stores) == 0 || slices.ContainsFunc(faults, func(err error) bool { return errors.Is(err, fs.ErrNotExist) }) {
		return nil, errors.Join(append(faults, (&Reader{stores: stores}).Close())...)
	}
	r := Of(stores...)
	for _, fault := range faults {
		r.unread = append(r.unread, fault.Error())
	}
	return r, nil
}
