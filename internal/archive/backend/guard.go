package backend

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq/internal/base/disk"
)

// guard holds the rules that all back ends share.
type guard struct {
	Backend

	mu sync.Mutex
	// sweeps says when a folder is next looked at for the remains of broken Puts; zero is never.
	// It is nil for a back end that leaves none.
	sweeps map[string]time.Time
}

func (g *guard) Put(ctx context.Context, name string, content io.ReaderAt, size int64) error {
	if err := cmp.Or(ctx.Err(), CheckName(name)); err != nil {
		return err
	}
	source := &putContent{ctx: ctx, content: content}
	err := g.Backend.Put(ctx, name, source, size)
	if contentErr := source.end(); err == nil {
		g.sweep(ctx, name)
		return nil
	} else if errors.Is(err, ErrNotFound) {
		err = fail(ErrUnreachable, "%v (was its folder moved, or does another writer use that name?)", err)
	} else {
		err = cmp.Or(ctx.Err(), contentErr, err)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.sweeps, path.Dir(name))
	return err
}

// putContent keeps the content's own error apart from the link's, and a library from reading on after Put has returned.
type putContent struct {
	ctx     context.Context
	mu      sync.Mutex
	content io.ReaderAt
	err     error
}

func (l *putContent) ReadAt(p []byte, offset int64) (n int, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err = cmp.Or(l.err, l.ctx.Err()); l.err != nil {
		return 0, l.err
	}
	if n, err = l.content.ReadAt(p, offset); n < len(p) {
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		l.err = fmt.Errorf("read what is to be sent: %w", err)
	}
	return n, l.err
}

func (l *putContent) end() (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	err, l.err = l.err, fs.ErrClosed
	return err
}

const temporaryPrefix = hiddenPrefix + "put-"

// temporaryName is what a file is called until it is whole. All tries of one name begin alike.
func temporaryName(name string) string { return triesOf(name) + disk.RandomName() + ".tmp" }

func triesOf(name string) string {
	return fmt.Sprintf("%s%08x-", temporaryPrefix, crc32.ChecksumIEEE([]byte(name)))
}

// sweep removes, beside an object that has just arrived, its earlier tries and those that others have abandoned.
// Ages are by the destination's own clock. What it may not list or delete only takes room.
func (g *guard) sweep(ctx context.Context, name string) {
	const abandoned, mostFolders = 10 * time.Minute, 1000
	folder := path.Dir(name)
	g.mu.Lock()
	due, known := g.sweeps[folder]
	g.mu.Unlock()
	if g.sweeps == nil || known && (due.IsZero() || time.Now().Before(due)) {
		return
	}
	entries, _ := g.Backend.List(ctx, folder)
	arrived := slices.IndexFunc(entries, func(e Entry) bool { return e.Name == path.Base(name) })
	due = time.Time{}
	for _, e := range entries {
		switch {
		case !strings.HasPrefix(e.Name, temporaryPrefix):
		case strings.HasPrefix(e.Name, triesOf(name)) || arrived >= 0 && entries[arrived].Modified.Sub(e.Modified) > abandoned:
			_ = g.Backend.Delete(ctx, path.Join(folder, e.Name))
		default:
			due = time.Now().Add(abandoned)
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.sweeps) > mostFolders {
		clear(g.sweeps)
	}
	g.sweeps[folder] = due
}

func (g *guard) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	if err := cmp.Or(ctx.Err(), CheckName(name)); err != nil {
		return nil, err
	}
	if offset < 0 || length < 0 {
		return nil, fmt.Errorf("%s has no %d bytes at %d (is the index that says so damaged?)", name, length, offset)
	}
	return g.Backend.Get(ctx, name, offset, length)
}

func (g *guard) List(ctx context.Context, folder string) ([]Entry, error) {
	if err := cmp.Or(ctx.Err(), CheckName(cmp.Or(folder, "root"))); err != nil {
		return nil, err
	}
	entries, err := g.Backend.List(ctx, cmp.Or(folder, "."))
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, err
	}
	entries = slices.DeleteFunc(entries, func(e Entry) bool { return CheckName(e.Name) != nil || strings.Contains(e.Name, "/") })
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

func (g *guard) Delete(ctx context.Context, name string) error {
	if err := cmp.Or(ctx.Err(), CheckName(name)); err != nil {
		return err
	}
	if err := g.Backend.Delete(ctx, name); !errors.Is(err, ErrNotFound) {
		return err
	}
	return nil
}

// body is what Get returns. It words the faults of a transfer.
type body struct {
	io.Reader
	io.Closer
	explain func(error) error
}

func (b body) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare one is the object's end
		err = b.explain(err)
	}
	return n, err
}

// appendEntry adds a file or folder. Links and devices are no objects.
func appendEntry(entries []Entry, info fs.FileInfo) []Entry {
	switch {
	case info.IsDir():
		return append(entries, Entry{Name: info.Name(), IsFolder: true})
	case info.Mode().IsRegular():
		return append(entries, Entry{Name: info.Name(), Size: info.Size(), Modified: info.ModTime()})
	}
	return entries
}
