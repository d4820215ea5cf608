package archive

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
)

// ErrUnreachable is in every error of an archive that did not answer, or refused. Such an error says nothing about the data.
var ErrUnreachable = errors.New("the archive cannot be reached")

// Unreachable marks an error as [ErrUnreachable]. It is also the store's disk.ErrGone, which no read takes for damage.
func Unreachable(err error) error { return unreachable{err} }

type unreachable struct{ error }

func (u unreachable) Unwrap() []error { return []error{u.error, ErrUnreachable, disk.ErrGone} }

// Folder is an [archiving.Folder] on a back end.
type Folder struct {
	*root
	name string // within the root; "" for that itself
}

type root struct {
	backend backend.Backend
	path    string
	cache   *cache // or nil
	tries   int
	Traffic *Traffic
}

// Traffic counts the requests to a back end, and the bytes of objects in both directions.
type Traffic struct{ Bytes, Requests atomic.Int64 }

// New returns the top of the archive at a path or URL, for a station. Nothing is cached or tried again.
func New(b backend.Backend, path string) Folder {
	return Folder{root: &root{backend: b, path: path, tries: 1, Traffic: new(Traffic)}}
}

// Cached returns f as a reader has it, with a cache of its own.
func (f Folder) Cached() Folder {
	cached := *f.root
	cached.cache = new(cache)
	return Folder{&cached, f.name}
}

func (f Folder) String() string {
	switch {
	case f.name == "":
		return f.path
	case backend.IsURL(f.path):
		return strings.TrimSuffix(f.path, "/") + (&url.URL{Path: "/" + f.name}).EscapedPath()
	}
	return filepath.Join(f.path, filepath.FromSlash(f.name))
}

// Base implements [archiving.Folder].
func (f Folder) Base() string { return path.Base(f.name) }

// Sub implements [archiving.Folder].
func (f Folder) Sub(name string) archiving.Folder { return f.sub(name) }

func (f Folder) sub(name string) Folder { return Folder{f.root, f.inside(name)} }

// inside does not clean the name, so that the back end refuses one that leads elsewhere.
func (f Folder) inside(name string) string { return strings.TrimPrefix(f.name+"/"+name, "/") }

// request tries again after a fault that came at once, such as a busy server's. A stall has had its time.
func (f Folder) request(ctx context.Context, do func() error) error {
	for try := 1; ; try++ {
		began := time.Now()
		f.Traffic.Requests.Add(1)
		switch err := do(); {
		case err == nil:
			return nil
		case errors.Is(err, backend.ErrNotFound):
			return fs.ErrNotExist
		case try == f.tries || !errors.Is(err, backend.ErrUnreachable) || time.Since(began) > 2*time.Second ||
			!wait.Sleep(ctx, time.Duration(try*try)*100*time.Millisecond):
			return Unreachable(err)
		}
	}
}

// Get implements [archiving.Folder].
func (f Folder) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	return f.get(ctx, name, 0, limit)
}

func (f Folder) get(ctx context.Context, name string, offset, limit int64) ([]byte, error) {
	const likely = 4 << 20 // a larger limit is only a bound
	var data bytes.Buffer
	if limit <= likely {
		data.Grow(int(limit) + bytes.MinRead)
	}
	err := f.request(ctx, func() error {
		body, err := f.backend.Get(ctx, f.inside(name), offset, limit)
		if err != nil {
			return err
		}
		defer func() { _ = body.Close() }() // it was only read
		data.Reset()
		n, err := data.ReadFrom(io.LimitReader(body, limit))
		f.Traffic.Bytes.Add(n)
		return err
	})
	return data.Bytes(), err
}

// ReadAt implements [archiving.Folder].
func (f Folder) ReadAt(ctx context.Context, name string, size int64, p []byte, offset int64) (n int, err error) {
	fetch := func(offset, length int64) ([]byte, error) { return f.get(ctx, name, offset, length) }
	switch length := min(int64(len(p)), size-offset); {
	case length <= 0:
	case f.cache != nil:
		n, err = f.cache.readAt(object{f.root, f.inside(name), size}, p[:length], offset, fetch)
	default:
		var data []byte
		data, err = fetch(offset, length)
		n = copy(p, data)
	}
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

// Put implements [archiving.Folder].
func (f Folder) Put(ctx context.Context, name string, data []byte) error {
	err := f.request(ctx, func() error { return f.backend.Put(ctx, f.inside(name), bytes.NewReader(data), int64(len(data))) })
	if err == nil {
		f.Traffic.Bytes.Add(int64(len(data)))
	}
	return err
}

// List implements [archiving.Folder].
func (f Folder) List(ctx context.Context) (folders []string, objects map[string]archiving.Listed, err error) {
	var entries []backend.Entry
	err = f.request(ctx, func() (err error) {
		entries, err = f.backend.List(ctx, f.name)
		return err
	})
	objects = map[string]archiving.Listed{}
	for _, e := range entries {
		if e.IsFolder {
			folders = append(folders, e.Name)
		} else {
			objects[e.Name] = archiving.Listed{Size: e.Size, Modified: e.Modified}
		}
	}
	return folders, objects, err
}

// Delete implements [archiving.Folder].
func (f Folder) Delete(ctx context.Context, name string) error {
	return f.request(ctx, func() error { return f.backend.Delete(ctx, f.inside(name)) })
}
