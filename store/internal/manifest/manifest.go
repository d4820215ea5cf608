// Package manifest knows which objects an archived store has. As with a store's catalog, the objects themselves are the truth.
package manifest

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// A manifest is sent with every upload, so it names only the newest objects itself. Once
	// spillAt others have gathered there, they move to a list, which grows to listSize.
	spillAt, listSize = 16, 512
	// tagSize is enough of a frame to have its checksum and length.
	tagSize = 12
	maxSize = 64 << 20
)

// Manifest describes an archived store.
type Manifest struct {
	Folder archiving.Folder
	Store  uint64
	Serial uint64 // counts uploads
	// Contact and Complete are the notes of those names in package archiving.
	Contact  string
	Complete uint64
	State    segment.State
	Totals   *catalog.Totals
	// Objects are in order of position. Those of one class do not overlap.
	Objects []*Object
	// Inherited is what another folder has of this store, from before their stores went separate ways.
	Inherited map[segment.Class][]ranges.Range
	// Rebuilt says why the objects had to be found by their names, or is nil.
	Rebuilt *segment.Finding

	lists []*list
	tags  []string // of the manifests that the archive may have from us; "" for none
}

// Object is a segment in an archive.
type Object struct {
	*segment.Segment
	Made  time.Time // by the station's clock
	Level int       // how often it has been merged, or counts as such
	Lost  bool      // the station has reported that it cannot replace it
	list  *list     // nil while the manifest itself names it
}

// list is an object that names other objects.
type list struct {
	made     time.Time
	size     int64
	checksum uint32
	stale    bool // it is to be written anew
}

// Day returns the folder of what is uploaded at some time.
func Day(made time.Time) string { return made.UTC().Format(time.DateOnly) }

func (l *list) path() string {
	return fmt.Sprintf("%s/list-%x-%08x", Day(l.made), l.made.Unix(), l.checksum)
}

// New returns the manifest of a folder that has none.
func New(folder archiving.Folder, store uint64) *Manifest {
	return &Manifest{Folder: folder, Store: store, Totals: catalog.NewTotals(), Inherited: map[segment.Class][]ranges.Range{}, tags: []string{""}}
}

// Of returns the objects of a class.
func (m *Manifest) Of(class segment.Class) []*Object {
	return slices.DeleteFunc(slices.Clone(m.Objects), func(o *Object) bool { return o.Class != class })
}

// Held returns the positions at which the archive has all that the store had of a class.
func (m *Manifest) Held(class segment.Class) []ranges.Range {
	held := slices.Clone(m.Inherited[class])
	for _, o := range m.Of(class) {
		held = append(held, o.Range)
	}
	return ranges.Union(held)
}

// Add lists an object in the place of those whose positions it has.
func (m *Manifest) Add(added *Object) {
	m.Objects = slices.DeleteFunc(m.Objects, func(o *Object) bool {
		if added.Covers(o.Segment) && o.list != nil {
			o.list.stale = true
		}
		return added.Covers(o.Segment)
	})
	added.list = nil
	i, _ := slices.BinarySearchFunc(m.Objects, added, byArrival)
	m.Objects = slices.Insert(m.Objects, i, added)
}

func byArrival(a, b *Object) int { return segment.ByArrival(a.Segment, b.Segment) }

// IsOurs reports whether the archive still has the manifest that was last read or written here.
func (m *Manifest) IsOurs(ctx context.Context) (bool, error) {
	tag, err := m.Folder.Get(ctx, archiving.Manifest, tagSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if !slices.Contains(m.tags, string(tag)) {
		return false, nil
	}
	m.tags = []string{string(tag)}
	return true, nil
}

// Write sends the lists that have changed, and then the manifest. It raises Serial.
func (m *Manifest) Write(ctx context.Context) error {
	m.spill()
	members := map[*list][]*Object{}
	for _, o := range m.Objects {
		members[o.list] = append(members[o.list], o)
	}
	m.lists = slices.DeleteFunc(m.lists, func(l *list) bool { return len(members[l]) == 0 })
	for _, l := range m.lists {
		if l.stale {
			var body wire.Encoder
			encodeObjects(&body, members[l])
			data := pack(wire.List, m.Store, body)
			l.made, l.size, l.checksum = time.Now(), int64(len(data)), crc32.Checksum(data, wire.Castagnoli)
			if err := m.Folder.Put(ctx, l.path(), data); err != nil {
				return err
			}
			l.stale = false
		}
	}
	m.Serial++
	data := pack(wire.Manifest, m.Store, m.encode(members[nil]))
	m.tags = append(m.tags, string(data[:tagSize])) // even an upload that fails may arrive
	if err := m.Folder.Put(ctx, archiving.Manifest, data); err != nil {
		return err
	}
	m.tags, m.Rebuilt = m.tags[len(m.tags)-1:], nil
	return nil
}

// spill moves objects to the lists, except for those that are soon to be merged.
func (m *Manifest) spill() {
	var settled []*Object
	for _, class := range segment.SealedClasses {
		objects := m.Of(class)
		settled = append(settled, objects[:len(objects)-unsettled(objects)]...)
	}
	settled = slices.DeleteFunc(settled, func(o *Object) bool { return o.list != nil })
	if len(settled) < spillAt {
		return
	}
	room := 0
	if n := len(m.lists); n > 0 {
		room = listSize - len(slices.DeleteFunc(slices.Clone(m.Objects), func(o *Object) bool { return o.list != m.lists[n-1] }))
	}
	for _, o := range settled {
		if room <= 0 {
			m.lists, room = append(m.lists, &list{}), listSize
		}
		o.list = m.lists[len(m.lists)-1]
		o.list.stale, room = true, room-1
	}
}

// IsOldList reports whether path is that of a list which has been replaced.
func (m *Manifest) IsOldList(path string) bool {
	return strings.Contains(path, "/list-") && !slices.ContainsFunc(m.lists, func(l *list) bool { return l.path() == path })
}

// CheckLists has the next Write replace the lists that are missing or damaged, and reports whether there are any.
func (m *Manifest) CheckLists(ctx context.Context, day string) (stale bool, _ error) {
	for _, l := range m.lists {
		if Day(l.made) != day {
			continue
		}
		if _, err := m.readList(ctx, l); err != nil && !segment.IsFileFault(err) {
			return false, err
		} else if err != nil {
			l.stale, stale = true, true
		}
	}
	return stale, nil
}
