package backend

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"sync/atomic"
	"syscall"

	"github.com/daq/daq/internal/base/disk"
)

// folder is a folder of this computer. It is opened for each call, so that its disk can be unmounted between them.
type folder struct {
	path string
	seen atomic.Bool
}

// open creates the folder for a writer, unless it has been seen: then its disk is away, and the files would land on another.
func (f *folder) open(open func(string) (*disk.Folder, error)) (*disk.Folder, error) {
	if f.seen.Load() {
		open = disk.OpenFolder
	}
	root, err := open(f.path)
	if err == nil {
		f.seen.Store(true)
	} else if errors.Is(err, fs.ErrNotExist) && f.seen.Load() {
		return nil, fail(ErrUnreachable, "the folder %s is gone (mount its disk, or create it again)", f.path)
	}
	return root, f.explain(err)
}

func (f *folder) Put(_ context.Context, name string, content io.ReaderAt, size int64) error {
	root, err := f.open(disk.MakeFolder)
	if err != nil {
		return err
	}
	defer root.Release()
	if err := makeFolders(root, path.Dir(name)); err != nil {
		return f.explain(err)
	}
	parent, err := root.OpenRoot(path.Dir(name))
	if err != nil {
		return f.explain(err)
	}
	defer func() { _ = parent.Close() }() // Replace has synced it
	return f.explain(disk.OwnerOf(f.path).Replace(parent, path.Base(name), temporaryName(name), func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(content, 0, size))
		return err
	}))
}

// makeFolders makes each new folder's name durable in its parent.
func makeFolders(root *disk.Folder, name string) error {
	if root.Has(name) {
		return nil
	}
	if name != "." {
		if err := makeFolders(root, path.Dir(name)); err != nil {
			return err
		}
	}
	if err := root.Make(name); err != nil {
		return err
	}
	return root.Sync(path.Dir(name))
}

func (f *folder) Get(_ context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	root, err := f.open(disk.OpenFolder)
	if err != nil {
		return nil, err
	}
	defer root.Release()
	file, err := root.Open(name)
	if err != nil {
		return nil, f.explain(err)
	}
	return body{io.NewSectionReader(file, offset, length), file, f.explain}, nil
}

func (f *folder) List(_ context.Context, name string) (entries []Entry, err error) {
	root, err := f.open(disk.OpenFolder)
	if err != nil {
		return nil, err
	}
	defer root.Release()
	found, err := fs.ReadDir(root.FS(), name)
	for _, entry := range found {
		if info, err := entry.Info(); err == nil {
			entries = appendEntry(entries, info)
		} else if !errors.Is(err, fs.ErrNotExist) { // or else it was deleted meanwhile
			return nil, f.explain(err)
		}
	}
	return entries, f.explain(err)
}

func (f *folder) Delete(_ context.Context, name string) error {
	root, err := f.open(disk.OpenFolder)
	if err != nil {
		return err
	}
	defer root.Release()
	return f.explain(root.Remove(name))
}

func (*folder) Close() error { return nil }

func (f *folder) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return fail(ErrNotFound, "%s: %v", f.path, err)
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		return fail(ErrDenied, "%s: %v (give the user that runs daq the right, on a disk that can be written)", f.path, err)
	case disk.IsFull(err):
		return fail(ErrFull, "%s is full (make room there)", f.path)
	}
	return fail(ErrUnreachable, "%s: %v (check the folder and its disk)", f.path, err)
}
