// Package pages finds the values in a bbolt file with plain reads.
//
// bbolt's own reader maps the file and trusts it: a damaged page can crash or
// hang the process, a damaged meta page silently undoes a commit, every page
// read counts as the process's memory, and a file that is being written cannot
// be opened at all. This reader checks each step and takes no lock.
package pages

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"slices"
)

const (
	headerSize  = 16 // of a page
	elementSize = 16 // of a branch or leaf element, and of a bucket's header
	metaSize    = 64

	branchPage, leafPage = 1, 2
	bucketElement        = 1
	boltMagic            = 0xED0CDAED

	maxDepth    = 16
	maxNodeSize = 256 << 20
)

var (
	// ErrChanged is returned by Walk when a commit came too early in the walk. Try again.
	ErrChanged = errors.New("the file changed while it was read")
	// ErrCutShort is returned for a file that ends before its last page does.
	ErrCutShort = errors.New("it is cut short")

	errStop = errors.New("stopped")
)

// bbolt writes in the machine's order. All machines that daq builds for agree.
var order = binary.LittleEndian

// Value is one value of a bucket. Its memory is valid during the visit only.
type Value struct {
	Key, Data []byte
	Offset    int64 // of Data in the file
	// InLastLeaf marks the values that the next commit may move. As long as
	// keys are only appended, all others stay where they are.
	InLastLeaf bool
}

// Walker reads one file, and keeps its buffers from walk to walk.
type Walker struct {
	File     io.ReaderAt
	PageSize int

	visit   func(Value) bool
	meta    meta
	budget  uint64 // of pages: a sound tree reads none twice
	leaves  int    // with values, so far
	buffers [maxDepth][]byte
}

type meta struct{ root, pages, commit uint64 }

// Walk visits the values of all buckets, last key first, until visit returns
// false. Going backwards, it has read all that a writer may move before the first visit.
func (w *Walker) Walk(visit func(Value) bool) (err error) {
	if w.meta, err = w.newestMeta(); err != nil {
		return err
	}
	if err := w.read(make([]byte, 1), w.meta.pages-1, w.PageSize-1); err != nil {
		return err
	}
	w.visit, w.budget, w.leaves = visit, w.meta.pages, 0
	switch err = w.page(w.meta.root, 0); {
	case errors.Is(err, errStop):
		return nil
	case err != nil && w.leaves == 0 && w.changed():
		return ErrChanged
	}
	return err
}

func (w *Walker) changed() bool {
	now, err := w.newestMeta()
	return err != nil || now != w.meta
}

// newestMeta insists on both meta pages, since a damaged one may have been the newer.
func (w *Walker) newestMeta() (newest meta, err error) {
	var page [headerSize + metaSize]byte
	for id := range uint64(2) {
		if err := w.read(page[:], id, 0); err != nil {
			return meta{}, err
		}
		m := page[headerSize:]
		sum := fnv.New64a()
		sum.Write(m[:metaSize-8])
		if order.Uint32(m) != boltMagic || order.Uint32(m[8:]) != uint32(w.PageSize) || order.Uint64(m[56:]) != sum.Sum64() {
			return meta{}, damaged(id)
		}
		if commit := order.Uint64(m[48:]); commit >= newest.commit {
			newest = meta{root: order.Uint64(m[16:]), pages: order.Uint64(m[40:]), commit: commit}
		}
	}
	return newest, nil
}

func (w *Walker) read(buffer []byte, id uint64, offset int) error {
	_, err := w.File.ReadAt(buffer, int64(id)*int64(w.PageSize)+int64(offset))
	if errors.Is(err, io.EOF) {
		return ErrCutShort
	}
	return err
}

func damaged(id uint64) error { return fmt.Errorf("page %d is malformed", id) }

func (w *Walker) page(id uint64, depth int) error {
	if depth == maxDepth || id >= w.meta.pages {
		return damaged(id)
	}
	data := slices.Grow(w.buffers[depth][:0], w.PageSize)[:w.PageSize]
	if err := w.read(data, id, 0); err != nil {
		return err
	}
	pages := 1 + uint64(order.Uint32(data[12:]))
	if order.Uint64(data) != id || pages > w.budget || pages > uint64(maxNodeSize/w.PageSize) {
		return damaged(id)
	}
	w.budget -= pages
	if size := int(pages) * w.PageSize; pages > 1 {
		data = slices.Grow(data, size-len(data))[:size]
		if err := w.read(data[w.PageSize:], id+1, 0); err != nil {
			return err
		}
	}
	w.buffers[depth] = data
	return w.node(data, int64(id)*int64(w.PageSize), depth)
}

// node walks a page's elements. A small bucket's page lies inside its parent's value.
func (w *Walker) node(data []byte, offset int64, depth int) error {
	id := uint64(offset) / uint64(w.PageSize)
	if len(data) < headerSize || depth == maxDepth {
		return damaged(id)
	}
	kind, count := order.Uint16(data[8:]), int(order.Uint16(data[10:]))
	if kind != branchPage && kind != leafPage || headerSize+count*elementSize > len(data) {
		return damaged(id)
	}
	for i := count - 1; i >= 0; i-- {
		at := headerSize + i*elementSize
		var err error
		if kind == branchPage {
			err = w.page(order.Uint64(data[at+8:]), depth+1)
		} else {
			err = w.element(data[at:], offset+int64(at), depth, i == count-1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *Walker) element(data []byte, offset int64, depth int, entersLeaf bool) error {
	key := int64(order.Uint32(data[4:]))
	start := key + int64(order.Uint32(data[8:]))
	end := start + int64(order.Uint32(data[12:]))
	isBucket := order.Uint32(data) == bucketElement
	if end > int64(len(data)) || isBucket && end-start < elementSize {
		return damaged(uint64(offset) / uint64(w.PageSize))
	}
	if value := data[start:end]; isBucket {
		if bytes.HasPrefix(value, make([]byte, 8)) {
			return w.node(value[elementSize:], offset+start+elementSize, depth+1)
		}
		return w.page(order.Uint64(value), depth+1)
	}
	if entersLeaf {
		if w.leaves == 0 && w.changed() {
			return ErrChanged
		}
		w.leaves++
	}
	if !w.visit(Value{Key: data[key:start], Data: data[start:end], Offset: offset + start, InLastLeaf: w.leaves == 1}) {
		return errStop
	}
	return nil
}
