package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Owner is the user to whom root gives what it creates. The zero value gives nothing away.
type Owner struct{ user, group int }

// give goes by the descriptor, since that user could swap a name for a link meanwhile.
func (o Owner) give(file *os.File) {
	if o.user != 0 {
		_ = file.Chown(o.user, o.group) // FAT has no owners
	}
}

// CreateNew creates a file in root that does not exist yet.
func (o Owner) CreateNew(root *os.Root, name string) (*os.File, error) {
	file, err := root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		o.give(file)
	}
	return file, err
}

// Mkdir creates a folder at the top of root, unless it is there.
func (o Owner) Mkdir(root *os.Root, name string) error {
	if err := root.Mkdir(name, 0o777); err != nil {
		if info, statErr := root.Stat(name); statErr == nil && info.IsDir() {
			return nil
		}
		return err
	}
	made, err := root.Open(name + "/.")
	if err != nil {
		return err
	}
	o.give(made)
	return made.Close()
}

// OpenRoot opens dir, and first creates as much of it as is missing.
func (o Owner) OpenRoot(dir string) (*os.Root, error) {
	dir = filepath.Clean(dir)
	root, err := os.OpenRoot(dir)
	if !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return root, err
	}
	parent, err := o.OpenRoot(filepath.Dir(dir))
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(o.Mkdir(parent, filepath.Base(dir)), parent.Close()); err != nil {
		return nil, err
	}
	return os.OpenRoot(dir)
}
