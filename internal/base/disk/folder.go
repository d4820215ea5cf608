package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"
)

// The modes and names of what the store creates.
const (
	FileMode   = 0o640
	FolderMode = 0o750
	TempSuffix = ".tmp" // of a file in the making, which the next start removes
)

// ErrLocked is returned by Lock while another process has the lock.
var ErrLocked = errors.New("the store is in use")

// ErrGone is returned, wrapped, by a read of a store whose folder is out of reach, as when its card has been pulled.
// It says nothing against the request or the data.
var ErrGone = errors.New("its folder is gone or unreadable (put its disk back, and try again)")

// Folder is an open folder. It stays the same one whatever is mounted, unmounted
// or moved, so no file is ever looked for, or made, on the wrong disk.
type Folder struct {
	*os.Root
	self  *os.File
	users atomic.Int32
}

// OpenFolder opens the folder that is now at path. The caller releases it.
func OpenFolder(path string) (*Folder, error) { return newFolder(os.OpenRoot(path)) }

func newFolder(root *os.Root, err error) (*Folder, error) {
	if err != nil {
		return nil, err
	}
	f := &Folder{Root: root}
	f.self, err = root.Open(".")
	if f.Retain(); err != nil {
		f.Release()
		return nil, err
	}
	return f, nil
}

// Retain keeps the folder open for one more user.
func (f *Folder) Retain() *Folder {
	f.users.Add(1)
	return f
}

// Release closes the folder after its last user.
func (f *Folder) Release() {
	if f.users.Add(-1) == 0 {
		_, _ = f.self.Close(), f.Close() // nothing was written through either
	}
}

// IsAt reports whether path leads to this folder.
func (f *Folder) IsAt(path string) bool {
	named, err := os.Stat(path)
	held, heldErr := f.self.Stat()
	return err == nil && heldErr == nil && os.SameFile(named, held)
}

// Same reports whether two handles are on one folder.
func (f *Folder) Same(other *Folder) bool {
	a, errA := f.self.Stat()
	b, errB := other.self.Stat()
	return errA == nil && errB == nil && os.SameFile(a, b)
}

// Has reports whether a name is taken.
func (f *Folder) Has(name string) bool {
	_, err := f.Lstat(name)
	return err == nil
}

// List returns the names in a subfolder, or in the folder itself for ".", sorted.
func (f *Folder) List(name string) ([]string, error) {
	folder, err := f.Open(name)
	if err != nil {
		return nil, err
	}
	names, err := folder.Readdirnames(0)
	slices.Sort(names)
	return names, errors.Join(err, folder.Close())
}

// Create opens an empty file that the folder's owner can use, even if root made it.
func (f *Folder) Create(name string) (*os.File, error) {
	file, err := f.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC, FileMode)
	if err == nil {
		f.inheritOwner(name)
	}
	return file, err
}

// Make creates a subfolder, durably, unless it is there.
func (f *Folder) Make(name string) error {
	if err := f.MkdirAll(name, FolderMode); err != nil {
		return err
	}
	f.inheritOwner(name)
	return f.Sync(".")
}

// Sync makes the names in a subfolder durable, or in the folder itself for ".".
func (f *Folder) Sync(name string) error { return SyncFolder(f.Root, name) }

// Replace writes a file, durably and as a whole.
func (f *Folder) Replace(name string, data []byte) error {
	if err := f.write(name+TempSuffix, data); err != nil {
		return err
	}
	return f.Install(name)
}

// Probe returns nil if a file can be written and synced under the temporary form of name. When its patience
// ends, it returns [os.ErrDeadlineExceeded], and calls late once the disk has answered after all.
func (f *Folder) Probe(name string, patience time.Duration, late func() error) error {
	answer := make(chan error, 1)
	f.Retain()
	go func() {
		err := f.probe(name)
		f.Release() // first, or the disk would still be busy when the caller has let go of it
		answer <- err
	}()
	select {
	case err := <-answer:
		return err
	case <-time.After(patience):
		go func() { _, _ = <-answer, late() }() // nobody is left to tell
		return os.ErrDeadlineExceeded
	}
}

func (f *Folder) probe(name string) error {
	_ = f.Remove(name + TempSuffix) // another user may have left one
	if err := f.write(name+TempSuffix, []byte{0}); err != nil {
		return err
	}
	return f.Remove(name + TempSuffix)
}

func (f *Folder) write(name string, data []byte) error {
	file, err := f.Create(name)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		_ = f.Remove(name) // or else the next start does
	}
	return err
}

// Install durably gives a temporary file its name.
func (f *Folder) Install(name string) error {
	if err := f.Rename(name+TempSuffix, name); err != nil {
		return err
	}
	return f.Sync(filepath.Dir(name))
}

// MakeFolder creates a folder and its parents, durably, unless it is there, and opens it.
// What root makes in another user's folder belongs to that user.
func MakeFolder(path string) (*Folder, error) {
	path = filepath.Clean(path)
	if f, err := OpenFolder(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return f, err
	}
	parent, err := MakeFolder(filepath.Dir(path))
	if err == nil {
		err = parent.Make(filepath.Base(path))
		parent.Release()
	}
	if err != nil { // the parent need not be readable, and this error names the whole path
		if err := os.MkdirAll(path, FolderMode); err != nil {
			return nil, err
		}
	}
	return OpenFolder(path)
}

// Exists does not follow a link.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
