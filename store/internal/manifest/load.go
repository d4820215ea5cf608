package manifest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/copies"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// FolderName returns that of a store. Copies of it that have gone separate ways get the numbers from 2 on.
func FolderName(store uint64, number int) string {
	if number < 2 {
		return copies.IDText(store)
	}
	return fmt.Sprintf("%s-%d", copies.IDText(store), number)
}

// StoreOf returns the store that a folder's name stands for, or 0.
func StoreOf(name string) uint64 {
	id, _, _ := strings.Cut(name, "-")
	store, _ := strconv.ParseUint(id, 16, 64)
	return store
}

// Peek reads the manifest without its lists. A missing or damaged one is an error.
func Peek(ctx context.Context, folder archiving.Folder) (*Manifest, error) {
	m := New(folder, StoreOf(folder.Base()))
	data, err := folder.Get(ctx, archiving.Manifest, maxSize)
	if err != nil {
		return m, err
	}
	m.tags = []string{string(data[:min(len(data), tagSize)])}
	if err = m.decode(data); err != nil {
		blank := New(folder, m.Store)
		blank.tags = m.tags
		return blank, err
	}
	return m, nil
}

// Load reads the manifest and its lists. If any is missing or damaged, it finds the objects by their names.
func Load(ctx context.Context, folder archiving.Folder) (*Manifest, error) {
	m, flaw := Peek(ctx, folder)
	file := archiving.Manifest
	for i := 0; flaw == nil && i < len(m.lists); i++ {
		var more []*Object
		more, flaw = m.readList(ctx, m.lists[i])
		m.Objects, file = append(m.Objects, more...), m.lists[i].path()
	}
	if flaw == nil {
		slices.SortFunc(m.Objects, byArrival)
		return m, nil
	}
	if !segment.IsFileFault(flaw) {
		return nil, flaw
	}
	m.Rebuilt = &segment.Finding{File: file, Flaw: flaw, Outcome: "it holds no samples, and the objects were found by their names"}
	return m, m.rebuild(ctx)
}

func (m *Manifest) readList(ctx context.Context, l *list) ([]*Object, error) {
	data := make([]byte, l.size)
	if _, err := m.Folder.ReadAt(ctx, l.path(), l.size, data, 0); err != nil {
		return nil, err
	}
	d, err := unpack(data, wire.List, m.Store)
	objects := decodeObjects(&d, l)
	return objects, cmp.Or(err, d.End())
}

// rebuild takes the later of two uploads that overlap: a merge, a repair, or the second try after a kill.
func (m *Manifest) rebuild(ctx context.Context) error {
	found, err := m.listAll(ctx)
	if err != nil {
		return err
	}
	slices.SortFunc(found, func(a, b *Object) int {
		return cmp.Or(cmp.Compare(b.Serial, a.Serial), cmp.Compare(b.To-b.From, a.To-a.From))
	})
	m.Objects, m.lists, m.Totals = nil, nil, catalog.NewTotals()
	taken := map[segment.Class][]ranges.Range{}
	for _, o := range found {
		if m.Serial = max(m.Serial, o.Serial+1); len(ranges.Touching(taken[o.Class], o.Range)) > 0 {
			continue
		}
		c, err := segment.DescribeObject(file{ctx, m, o.Segment}, m.Store, o.Segment)
		if err != nil {
			return err
		}
		m.Totals.Add(c)
		m.Objects, taken[o.Class] = append(m.Objects, o), ranges.Union(append(taken[o.Class], o.Range))
		m.State.Next = max(m.State.Next, o.To)
	}
	if m.Totals.Sort(); m.Rebuilt.File == archiving.Manifest {
		m.Complete = m.State.Next // for all that is known
	}
	slices.SortFunc(m.Objects, byArrival)
	return nil
}

func (m *Manifest) listAll(ctx context.Context) (found []*Object, _ error) {
	days, _, err := m.Folder.List(ctx)
	if err != nil {
		return nil, err
	}
	for _, day := range days {
		made, err := time.Parse(time.DateOnly, day)
		if err != nil {
			continue
		}
		_, objects, err := m.Folder.Sub(day).List(ctx)
		if err != nil {
			return nil, err
		}
		for name, listed := range objects {
			if s := segment.ParseObject(day, name, listed.Size); s != nil {
				found = append(found, &Object{Segment: s, Made: made, Level: 1})
			}
		}
	}
	return found, nil
}

// Open reads the index of an object, or all of it.
func (m *Manifest) Open(ctx context.Context, s *segment.Segment, all bool) (_ *segment.Contents, err error) {
	var f segment.File = file{ctx, m, s}
	if all {
		if f, err = segment.InMemory(f); err != nil {
			return nil, err
		}
	}
	return segment.ReadObject(f, m.Store, s)
}

// file is an object as a [segment.File].
type file struct {
	ctx      context.Context
	manifest *Manifest
	segment  *segment.Segment
}

func (f file) Size() int64 { return f.segment.Size }
func (file) Retain()       {}
func (file) Release()      {}

// ReadAt tells an object that is lost from one that was merged hours ago, and deleted since.
func (f file) ReadAt(p []byte, offset int64) (int, error) {
	folder, s := f.manifest.Folder, f.segment
	if offset < 0 {
		return 0, io.EOF
	}
	n, err := folder.ReadAt(f.ctx, s.Path, s.Size, p, offset)
	if !errors.Is(err, fs.ErrNotExist) {
		return n, err
	}
	now, failure := Peek(f.ctx, folder)
	if failure == nil && now.Serial != f.manifest.Serial {
		now, failure = Load(f.ctx, folder)
	}
	switch {
	case failure != nil && !segment.IsFileFault(failure):
		return 0, failure
	case failure == nil && now.Serial != f.manifest.Serial && slices.ContainsFunc(now.Objects, func(o *Object) bool { return o.Covers(s) && o.Path != s.Path }):
		return 0, replaced(folder.String())
	}
	return 0, err
}

type replaced string

func (r replaced) Error() string {
	return "the station has replaced objects in " + string(r) + " during this read (run it again)"
}

func (replaced) Unwrap() error { return disk.ErrGone }
