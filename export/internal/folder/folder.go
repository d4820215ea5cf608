// Package folder adds files to an export folder so that, after any crash, its ledger says exactly what it holds.
package folder

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/disk"
)

const lockPatience = time.Minute

// ErrDamaged is wrapped by the error for a ledger that cannot be read.
var ErrDamaged = errors.New("is damaged, so it is unknown what the folder holds")

var errNoRoom = errors.New("it would leave the store less than min_free (move files out of the folder, or export to another disk)")

// Folder is a batch's target, locked for one store and format. No name leads out of Root,
// nor to the mount point beneath it when a disk is pulled.
type Folder struct {
	Root *os.Root
	// Room, if set, returns how many more bytes the staged files may take.
	Room func() int64
	// Grown is the room that the files named since Open take, less that of those they replaced.
	Grown int64

	owner  disk.Owner
	lock   *os.File
	prefix string
}

// Prefix starts the name of everything but the finished files. Spark and
// pyarrow ignore names with a leading dot, and none ends in .csv or .parquet.
func Prefix(storeID, format string) string {
	return ".daq-" + storeID + "-" + format
}

// LedgerName returns the name of the ledger's file.
func LedgerName(prefix string) string { return prefix + ".json" }

// Open creates dir if need be, and waits for the lock on the files with this prefix.
func Open(ctx context.Context, dir, prefix string, owner disk.Owner) (*Folder, error) {
	root, err := owner.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	f := &Folder{Root: root, prefix: prefix, owner: owner}
	name := f.prefix + ".lock"
	if f.lock, err = owner.CreateNew(root, name); errors.Is(err, fs.ErrExist) {
		f.lock, err = root.OpenFile(name, os.O_RDWR, 0)
	}
	if errors.Is(err, fs.ErrPermission) {
		// Another user's run made it. Only network file systems need more than reading.
		if lock, readErr := root.Open(name); readErr == nil {
			f.lock, err = lock, nil
		}
	}
	if err != nil {
		return nil, cmp.Or(err, root.Close())
	}
	if err := f.awaitLock(ctx); err != nil {
		return nil, cmp.Or(err, f.Close())
	}
	return f, nil
}

func (f *Folder) awaitLock(ctx context.Context) error {
	giveUp := time.After(lockPatience)
	for {
		if locked, err := disk.TryLock(f.lock); locked || err != nil {
			return err
		}
		select {
		case <-time.After(50 * time.Millisecond):
		case <-giveUp:
			return errors.New("another export of this store is filling the folder (try again when it has ended)")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Close releases the lock.
func (f *Folder) Close() error { return cmp.Or(f.lock.Close(), f.Root.Close()) }

func (f *Folder) temporaryName() string { return f.prefix + "-" + disk.RandomName() + ".tmp" }

// Stage writes a file that stays hidden until a saved ledger lists it and Settle names it.
func (f *Folder) Stage(name string, fill func(io.Writer) error) (StagedFile, error) {
	file := StagedFile{Temporary: f.temporaryName(), Name: name}
	return file, f.owner.Create(f.Root, file.Temporary, func(w io.Writer) error { return fill(limitedWriter{w, f.Room}) })
}

type limitedWriter struct {
	io.Writer
	room func() int64
}

func (w limitedWriter) Write(p []byte) (int, error) {
	if w.room != nil && w.room() < int64(len(p)) {
		return 0, errNoRoom
	}
	return w.Writer.Write(p)
}

// Save replaces the ledger.
func (f *Folder) Save(l Ledger) error {
	// The staged files' names must be durable before the ledger counts on them.
	if err := disk.SyncFolder(f.Root, "."); err != nil {
		return err
	}
	return f.owner.Replace(f.Root, LedgerName(f.prefix), f.temporaryName(), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(l)
	})
}

// load returns the saved ledger, or the zero one.
func (f *Folder) load(name string) (Ledger, error) {
	var l Ledger
	text, err := f.Root.ReadFile(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return l, nil
	case err != nil:
		return l, err
	case json.Unmarshal(text, &l) != nil || l.Version < 1:
		return l, fmt.Errorf("the ledger %s %w", name, ErrDamaged)
	case l.Version > Version:
		return l, fmt.Errorf("the ledger %s is from a later release (upgrade daq)", name)
	}
	return l, nil
}

// OtherLedgers returns, by store, the readable ledgers that other stores have for a format.
func (f *Folder) OtherLedgers(format string) map[string]Ledger {
	ledgers := map[string]Ledger{}
	before, after, _ := strings.Cut(LedgerName(Prefix("/", format)), "/")
	entries, _ := fs.ReadDir(f.Root.FS(), ".") // Settle reports a folder that cannot be read
	for _, entry := range entries {
		id := strings.TrimSuffix(strings.TrimPrefix(entry.Name(), before), after)
		if entry.Name() != before+id+after || Prefix(id, format) == f.prefix {
			continue
		}
		if l, err := f.load(entry.Name()); err == nil {
			ledgers[id] = l
		}
	}
	return ledgers
}

// Settle names the staged files that the saved ledger lists, removes all
// others, and returns that ledger. It is all the recovery that a crash needs.
func (f *Folder) Settle() (Ledger, error) {
	l, err := f.load(LedgerName(f.prefix))
	if err != nil {
		return l, err
	}
	entries, err := fs.ReadDir(f.Root.FS(), ".")
	if err != nil {
		return l, err
	}
	names := map[string]string{}
	unnamed := slices.DeleteFunc(l.Staged, func(file StagedFile) bool {
		return !slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return entry.Name() == file.Temporary })
	})
	for _, file := range unnamed {
		names[file.Temporary] = file.Name
	}
	if err := f.list(unnamed); err != nil {
		return l, err
	}
	for _, entry := range entries {
		if name, committed := names[entry.Name()]; committed {
			err = cmp.Or(err, f.publish(entry.Name(), name))
		} else if strings.HasPrefix(entry.Name(), f.prefix+"-") && strings.HasSuffix(entry.Name(), ".tmp") {
			err = cmp.Or(err, f.Root.Remove(entry.Name()))
		}
	}
	l.Staged = nil
	return l, cmp.Or(err, disk.SyncFolder(f.Root, "."))
}

func (f *Folder) publish(temporary, name string) error {
	if err := f.owner.Mkdir(f.Root, path.Dir(name)); err != nil {
		return err
	}
	growth := f.sizeOf(temporary) - f.sizeOf(name)
	if err := f.Root.Rename(temporary, name); err != nil {
		return err
	}
	f.Grown += growth
	return disk.SyncFolder(f.Root, path.Dir(name))
}

// sizeOf returns the room that a file takes, in whole blocks of the usual size.
func (f *Folder) sizeOf(name string) int64 {
	const block = 4096
	info, err := f.Root.Stat(name)
	if err != nil {
		return 0
	}
	return (info.Size() + block - 1) / block * block
}
