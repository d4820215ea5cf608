// Package disk is what the store and the exports need of a file system: files
// that appear whole or not at all, their owners, locks and the free space.
package disk

import (
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Create makes a new file in root, and returns once its content is on the disk.
// On an error it leaves no file.
func (o Owner) Create(root *os.Root, name string, fill func(io.Writer) error) error {
	file, err := o.CreateNew(root, name)
	if err != nil {
		return err
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		_ = root.Remove(name) // the first error says more
	}
	return err
}

// Replace writes the file name at the top of root by way of temporary, so that
// after any crash it is either the old or the new one. It keeps its permissions.
func (o Owner) Replace(root *os.Root, name, temporary string, fill func(io.Writer) error) error {
	old, missing := root.Stat(name)
	err := o.Create(root, temporary, func(w io.Writer) error {
		if missing == nil {
			_ = root.Chmod(temporary, old.Mode().Perm()) // FAT has no permissions
		}
		return fill(w)
	})
	if err != nil {
		return err
	}
	if err := root.Rename(temporary, name); err != nil {
		_ = root.Remove(temporary) // the first error says more
		return err
	}
	return SyncFolder(root, ".")
}

// ReplaceFile is [Owner.Replace] for a path. A symbolic link's target is replaced, not the link.
func ReplaceFile(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return err
	}
	return cmp.Or(Owner{}.Replace(root, filepath.Base(path), ".daq-"+RandomName()+".tmp", fill), root.Close())
}

// RandomName returns 60 random bits as lower-case letters and digits.
func RandomName() string { return strings.ToLower(rand.Text()[:12]) }

// NearestExisting returns the real, absolute path of dir, or else of its nearest ancestor that exists.
func NearestExisting(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for {
		resolved, err := filepath.EvalSymlinks(dir)
		if err == nil || filepath.Dir(dir) == dir {
			return resolved, err
		}
		dir = filepath.Dir(dir)
	}
}
