package export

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
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/disk"
)

const (
	ledgerVersion = 1
	lockPatience  = time.Minute
)

var errLedgerDamaged = errors.New("is damaged, so it is unknown what the folder holds")

// ledger is what a folder knows of one store and format. Saving it commits a round.
type ledger struct {
	Version int      `json:"version"`
	From    daq.Time `json:"from,omitempty"`
	To      daq.Time `json:"to,omitempty"`
	Marks   marks    `json:"marks"`
	Witness witness  `json:"witness"`
	// Staged are the last round's files, which a crash may have left unnamed.
	Staged []stagedFile `json:"staged,omitempty"`
}

type stagedFile struct {
	Temporary string `json:"temporary"`
	Name      string `json:"name"`
}

// folder is a batch's target, locked for one store and format. No name leads out of root,
// nor to the mount point beneath it when a disk is pulled.
type folder struct {
	root   *os.Root
	lock   *os.File
	prefix string
}

// hiddenPrefix starts the name of everything but the finished files. Spark and
// pyarrow ignore names with a leading dot, and none ends in .csv or .parquet.
func hiddenPrefix(storeID string, format Format) string {
	return ".daq-" + storeID + "-" + string(format)
}

func ledgerName(prefix string) string { return prefix + ".json" }

func openFolder(ctx context.Context, dir, prefix string) (*folder, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	f := &folder{root: root, prefix: prefix}
	name := f.prefix + ".lock"
	f.lock, err = root.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o666)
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
		return nil, cmp.Or(err, f.close())
	}
	return f, nil
}

func (f *folder) awaitLock(ctx context.Context) error {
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

func (f *folder) close() error { return cmp.Or(f.lock.Close(), f.root.Close()) }

func (f *folder) temporaryName() string { return f.prefix + "-" + disk.RandomName() + ".tmp" }

func (f *folder) isTemporary(name string) bool {
	return strings.HasPrefix(name, f.prefix+"-") && strings.HasSuffix(name, ".tmp")
}

// stage writes a file that stays hidden until a saved ledger lists it and settle names it.
func (f *folder) stage(name string, fill func(io.Writer) error) (stagedFile, error) {
	file := stagedFile{Temporary: f.temporaryName(), Name: name}
	return file, disk.Create(f.root, file.Temporary, fill)
}

func (f *folder) save(l ledger) error {
	// The staged files' names must be durable before the ledger counts on them.
	if err := disk.SyncFolder(f.root, "."); err != nil {
		return err
	}
	return disk.Replace(f.root, ledgerName(f.prefix), f.temporaryName(), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(l)
	})
}

// load returns the saved ledger, or the zero one.
func (f *folder) load() (ledger, error) {
	var l ledger
	name := ledgerName(f.prefix)
	text, err := f.root.ReadFile(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return l, nil
	case err != nil:
		return l, err
	case json.Unmarshal(text, &l) != nil || l.Version < 1:
		return l, fmt.Errorf("the ledger %s %w", name, errLedgerDamaged)
	case l.Version > ledgerVersion:
		return l, fmt.Errorf("the ledger %s is from a later release (upgrade daq)", name)
	}
	return l, nil
}

// settle names the staged files that the saved ledger lists, removes all
// others, and returns that ledger. It is all the recovery that a crash needs.
func (f *folder) settle() (ledger, error) {
	l, err := f.load()
	if err != nil {
		return l, err
	}
	entries, err := fs.ReadDir(f.root.FS(), ".")
	if err != nil {
		return l, err
	}
	names := map[string]string{}
	for _, file := range l.Staged {
		names[file.Temporary] = file.Name
	}
	for _, entry := range entries {
		if name, committed := names[entry.Name()]; committed {
			err = cmp.Or(err, f.publish(entry.Name(), name))
		} else if f.isTemporary(entry.Name()) {
			err = cmp.Or(err, f.root.Remove(entry.Name()))
		}
	}
	l.Staged = nil
	return l, cmp.Or(err, disk.SyncFolder(f.root, "."))
}

func (f *folder) publish(temporary, name string) error {
	if err := f.root.MkdirAll(path.Dir(name), 0o777); err != nil {
		return err
	}
	if err := f.root.Rename(temporary, name); err != nil {
		return err
	}
	return disk.SyncFolder(f.root, path.Dir(name))
}
