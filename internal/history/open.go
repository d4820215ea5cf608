package history

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// A search for stores reaches office/north-pier/card-2/data, and soon gives up on a whole disk.
const maxDepth, maxFolders = 3, 10_000

// storeFile matches the files of a store. Any one will do, since damage may have taken the others.
var storeFile = regexp.MustCompile(`^(catalog|(live|slow|stream)-[0-9a-f-]+\.db)$`)

// Find returns the folder or URL of each store that the paths name or hold, once, and what could not be searched.
// The fault of a path without any store wraps [fs.ErrNotExist]. watch may be nil.
func Find(paths []string, watch *wait.Watch) (dirs []string, faults []error) {
	s := search{watch: watch, taken: map[string]bool{}}
	for _, path := range paths {
		s.folders = 0
		if backend.IsURL(path) {
			s.visitURL(path)
		} else if !s.visit(path, maxDepth) {
			s.faults = append(s.faults, fmt.Errorf("open store %s: %w (nothing has been logged there, or up to %d folders further down; check the path, and that its disk is mounted)", path, fs.ErrNotExist, maxDepth))
		}
		if s.folders > maxFolders {
			s.faults = append(s.faults, fmt.Errorf("%s has over %d folders, and not all were searched for stores (name one further down)", path, maxFolders))
		}
	}
	return s.dirs, s.faults
}

type search struct {
	watch   *wait.Watch
	folders int
	taken   map[string]bool // by the real path of a store
	dirs    []string
	faults  []error
}

func (s *search) visitURL(address string) {
	if _, err := backend.Parse(address); err != nil { // it may hold a password, which no message must quote
		s.faults = append(s.faults, fmt.Errorf("open store: %w", err))
		return
	}
	stores, err := wait.Await(s.watch, address, func() ([]string, error) { return archive.Find(address, maxDepth, maxFolders) }, nil)
	if err != nil {
		s.faults = append(s.faults, archive.Unreachable(err))
	} else if len(stores) == 0 {
		s.faults = append(s.faults, fmt.Errorf("open store %s: %w (nothing has been archived there, or up to %d folders further down; check the URL)", address, fs.ErrNotExist, maxDepth))
	}
	for _, found := range stores {
		if !s.taken[found] {
			s.dirs, s.taken[found] = append(s.dirs, found), true
		}
	}
}

// visit reports whether dir has a store, or might have.
func (s *search) visit(dir string, depth int) (found bool) {
	if s.folders++; s.folders > maxFolders {
		return true
	}
	f, err := wait.Await(s.watch, dir, func() (folder, error) { return list(dir) }, nil)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR) && depth < maxDepth:
		return false
	case errors.Is(err, syscall.ENOTDIR):
		s.faults = append(s.faults, fmt.Errorf("open store %s: it is a file (name the store's folder)", dir))
	case err != nil:
		s.faults = append(s.faults, fmt.Errorf("open store: %w", err))
	case !f.isStore:
		for i := 0; i < len(f.inside) && depth > 0; i++ {
			found = s.visit(f.inside[i], depth-1) || found
		}
		return found
	case !s.taken[f.real]:
		s.dirs, s.taken[f.real] = append(s.dirs, dir), true
	}
	return true
}

type folder struct {
	real     string
	isStore  bool
	archived bool     // the store is an archive's
	inside   []string // folders, and links that may lead to some
}

func list(dir string) (f folder, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return f, err
	}
	for _, entry := range entries {
		switch name := entry.Name(); {
		case !entry.IsDir() && storeFile.MatchString(name):
			f.isStore = true
		case !entry.Type().IsRegular() && !strings.HasPrefix(name, ".") && !slices.Contains(systemFolders, name):
			f.inside = append(f.inside, filepath.Join(dir, name))
		}
	}
	if f.archived = !f.isStore && archive.IsStore(dir, entries); !f.isStore && !f.archived {
		return f, nil
	}
	target, linkErr := filepath.EvalSymlinks(dir)
	f.real, err = filepath.Abs(target)
	f.isStore = true
	return f, cmp.Or(linkErr, err)
}

func isArchived(dir string) bool {
	if backend.IsURL(dir) {
		return true
	}
	f, _ := list(dir) // opening it tells of any fault
	return f.archived
}

func openStore(dir string) (*store.Reader, error) {
	if isArchived(dir) {
		return archive.Open(dir)
	}
	return store.OpenReader(dir)
}

func correctionsOf(s *store.Reader) correction.Folder {
	if archive.IsArchived(s) {
		return archive.CorrectionsOf(s)
	}
	return correction.OfStore{Dir: access().Folder(s)}
}

// systemFolders lie at the top of a disk, where a user may not read them.
var systemFolders = []string{"lost+found", "System Volume Information", "$RECYCLE.BIN"}

// OpenNamed opens one store, unless it has no station's name to be filed under.
func OpenNamed(dir string) (*Reader, error) {
	s, err := openStore(dir)
	if err != nil {
		return nil, err
	}
	r := Of(s)
	if err := r.CheckNamed(); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// CheckNamed fails for a station that cannot tell its name, as when a folder only looks like a store.
func (r *Reader) CheckNamed() error {
	if r.Name() != "" {
		return nil
	}
	return fmt.Errorf("the store %s has no samples that can be read, and no station's name (run daq verify on it)", r.stores[0].Dir())
}

// Open returns the history of all stores that the paths name or hold. It fails if a path has none, or if
// none can be read. Otherwise Unread lists those that cannot.
func Open(paths ...string) (*Reader, error) {
	dirs, faults := Find(paths, nil)
	if len(dirs) == 1 && len(faults) == 0 {
		s, err := openStore(dirs[0])
		if err != nil {
			return nil, err
		}
		return Of(s), nil
	}
	opened := new(Reader)
	var cards []*Reader
	for _, dir := range dirs {
		switch card, err := OpenNamed(dir); {
		case errors.Is(err, syscall.EMFILE): // which is no fault of this store
			return nil, errors.Join(fmt.Errorf("read %d stores at once: %w", len(dirs), syscall.EMFILE), opened.Close())
		case err != nil:
			faults = append(faults, err)
		default:
			cards, opened.stores = append(cards, card), append(opened.stores, card.stores...)
		}
	}
	if err := errors.Join(faults...); len(cards) == 0 || errors.Is(err, fs.ErrNotExist) {
		return nil, errors.Join(err, opened.Close())
	}
	r := ofCards(cards)
	for _, fault := range faults {
		r.unread = append(r.unread, fault.Error())
	}
	return r, nil
}
