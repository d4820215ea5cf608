// Package catalog knows which segments a store should have, and compares a folder with that.
package catalog

import (
	"cmp"
	"errors"
	"slices"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// FileName is the catalog's name in the store's folder.
const FileName = "catalog"

// Catalog lists the segments that should exist, so that a missing one is noticed
// and opening a store need not open them all. The segments themselves are the truth.
type Catalog struct {
	Store    uint64
	Segments []*segment.Segment
	Coverage *Coverage
	Totals   *Totals // of the sealed segments; nil if unknown
	State    segment.State
}

// Write replaces the catalog in dir.
func (c *Catalog) Write(dir *disk.Folder) error { return dir.Replace(FileName, c.Encode()) }

// Encode returns the catalog's three frames.
func (c *Catalog) Encode() []byte {
	e := wire.Begin(nil, wire.Catalog, c.Store)
	e.Len(len(c.Segments))
	for _, s := range c.Segments {
		s.Encode(&e)
	}
	c.Coverage.encode(&e)
	c.Totals.encode(&e)
	return append(e.End(), c.State.Encode(c.Store)...)
}

// Decode reads what Encode wrote.
func Decode(data []byte) (Catalog, error) {
	frame, err := wire.Parse(data)
	if err != nil {
		return Catalog{}, err
	}
	d := frame.Body()
	d.Require(frame.Kind == wire.Catalog)
	c := Catalog{Store: frame.Store, Segments: make([]*segment.Segment, d.Len())}
	for i := range c.Segments {
		c.Segments[i] = segment.DecodeSegment(&d)
	}
	c.Coverage = decodeCoverage(&d, frame.Version())
	c.Totals = decodeTotals(&d)
	if err := d.End(); err != nil {
		return Catalog{}, err
	}
	err = c.State.AbsorbAll(data[len(frame.Bytes):], c.Store)
	return c, err
}

// Identify returns the ID of the store in dir, or 0 if none can be read.
func Identify(dir *disk.Folder) uint64 {
	if id, _ := segment.Identify(dir, FileName); id != 0 {
		return id
	}
	files, _, _ := segment.List(dir)
	id, _ := identify(dir, files)
	return id
}

// identify takes the store's ID from the newest file that has one.
func identify(dir *disk.Folder, files []*segment.Segment) (id uint64, err error) {
	for _, s := range slices.Backward(files) {
		if id, err = segment.Identify(dir, s.Name()); err != nil || id != 0 {
			break
		}
	}
	return id, err
}

// IsOfOtherStation reports whether both the store in dir and ours have samples, but of no station in common.
func IsOfOtherStation(dir *disk.Folder, ours *Coverage) bool {
	data, _ := dir.ReadFile(FileName)
	c, err := Decode(data)
	if err != nil {
		return false
	}
	here, there := ours.stations(), c.Coverage.stations()
	return len(here) > 0 && len(there) > 0 && !slices.ContainsFunc(there, func(name string) bool { return slices.Contains(here, name) })
}

// RemoveStore deletes a store's files, in an order that leaves a sound store at each moment.
func RemoveStore(dir *disk.Folder, store uint64) error {
	files, names, err := segment.List(dir)
	if err == nil {
		err = (&Catalog{Store: store, Coverage: NewCoverage()}).Write(dir)
	}
	for _, s := range files {
		names = append(names, s.Name())
	}
	for _, name := range names {
		if err == nil {
			err = dir.Remove(name)
		}
	}
	if err = cmp.Or(err, dir.Sync(".")); err != nil {
		return err
	}
	return errors.Join(dir.Remove(FileName), dir.Sync("."))
}
