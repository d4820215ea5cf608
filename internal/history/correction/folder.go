package correction

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/cache"
	"github.com/daq/daq/internal/base/disk"
)

const (
	// FolderName is that of the folder, within a store's, that has the entries.
	FolderName = "corrections"
	// Ending is that of an entry's file, whose name is its ID.
	Ending = ".correction"

	// MaxEntries bounds those of a station.
	MaxEntries = 10_000
	// MaxBytes bounds the file of one.
	MaxBytes = 4 << 20
)

// Folder holds the files of entries, on a disk or in an archive.
type Folder interface {
	// List returns the files' names. A folder that is not there has none.
	List() ([]string, error)
	Read(name string) ([]byte, error)
	// Add makes a file appear whole, or not at all.
	Add(name string, data []byte) error
}

// Load returns the entries of all folders, and a sentence for each that is damaged.
func Load(folders ...Folder) (list List, damage []string, _ error) {
	found := map[string]*Entry{}
	for _, folder := range folders {
		names, err := folder.List()
		for _, name := range names {
			if !isEntry(name) || found[name] != nil || err != nil {
				continue
			}
			found[name], err = load(folder, name)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("read the corrections: %w (--uncorrected reads without them)", err)
		}
	}
	for name, e := range found {
		if e != nil {
			list = append(list, e)
		} else {
			damage = append(damage, fmt.Sprintf("%s/%s is missing or damaged, and that correction is not applied (take the file from a backup, or delete it and correct again)", FolderName, name))
		}
	}
	slices.SortFunc(list, func(a, b *Entry) int {
		return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Made, b.Made), cmp.Compare(a.ID, b.ID))
	})
	slices.Sort(damage)
	return slices.CompactFunc(list, func(a, b *Entry) bool { return a.ID == b.ID }), damage, nil
}

func isEntry(name string) bool {
	return strings.HasSuffix(name, Ending) && !strings.HasPrefix(name, ".")
}

// Copy adds a file of one folder to another, if it is an entry's.
func Copy(to, from Folder, name string) error {
	if !isEntry(name) {
		return nil
	}
	data, err := from.Read(name)
	if err != nil {
		return err
	}
	return to.Add(name, data)
}

// loaded spares a logger, which reads its history every second, reading the same files again.
var loaded cache.Map[string, *Entry]

// load returns nil for a damaged file.
func load(folder Folder, name string) (*Entry, error) {
	local, isLocal := folder.(OfStore)
	path := ""
	if isLocal {
		path = filepath.Join(local.Dir.Name(), name)
	}
	if e, found := loaded.Get(path); found {
		return e, nil
	}
	data, err := folder.Read(name)
	e := decode(data)
	if e != nil && isLocal {
		loaded.Put(path, e)
	}
	return e, err
}

// Save adds e to a folder. The file is a line of JSON and a line with its CRC-32.
func (e *Entry) Save(to Folder) error {
	text, err := json.Marshal(e)
	if err == nil && len(text) >= MaxBytes {
		err = errors.New("it is too large (correct fewer channels at a time)")
	}
	if err == nil {
		err = to.Add(e.ID+Ending, append(text, checksum(text)...))
	}
	if err != nil {
		return fmt.Errorf("store the correction: %w", err)
	}
	return nil
}

func checksum(text []byte) string { return fmt.Sprintf("\n%08x\n", crc32.ChecksumIEEE(text)) }

// decode returns nil for a damaged file.
func decode(data []byte) (e *Entry) {
	text, _, _ := bytes.Cut(data, []byte("\n"))
	if string(data[len(text):]) != checksum(text) || json.Unmarshal(text, &e) != nil {
		return nil
	}
	return e
}

// OfStore is the [Folder] of a store on a disk. It goes by the open folder, since the
// path of a disk that has just been unmounted would say that there are no corrections.
type OfStore struct{ Dir *disk.Folder }

// List implements [Folder].
func (s OfStore) List() ([]string, error) {
	names, err := s.Dir.List(FolderName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return names, err
}

// Read implements [Folder].
func (s OfStore) Read(name string) ([]byte, error) {
	file, err := s.Dir.Open(filepath.Join(FolderName, name))
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, 2*MaxBytes))
	return data, cmp.Or(err, file.Close())
}

// Add implements [Folder]. The file belongs to the store's owner, so that the logger can read what root has added.
func (s OfStore) Add(name string, data []byte) error {
	owner := disk.OwnerOf(s.Dir.Name())
	if err := cmp.Or(owner.Mkdir(s.Dir.Root, FolderName), s.Dir.Sync(".")); err != nil {
		return err
	}
	root, err := s.Dir.OpenRoot(FolderName)
	if err != nil {
		return err
	}
	return cmp.Or(owner.Replace(root, name, "."+disk.RandomName()+".tmp", func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}), root.Close())
}
