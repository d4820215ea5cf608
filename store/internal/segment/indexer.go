package segment

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// seriesPerEntry is how many series of a layout count as much as an entry.
const seriesPerEntry = 8

var headSeed = maphash.MakeSeed()

// indexer makes entries from frames, and lets them share their heads.
type indexer struct {
	heads      map[uint64]*record.Head // by hash, as a whole head for a key would triple the memory
	latest     *record.Head
	layouts    map[string]*record.Head
	layoutSize int           // of all, counted in entries
	record     record.Record // the one last indexed
}

// index gives add an entry for each record in a frame.
func (x *indexer) index(frame wire.Frame, offset int64, add func(Entry)) error {
	if x.heads == nil {
		x.heads, x.layouts = map[uint64]*record.Head{}, map[string]*record.Head{}
	}
	e := Entry{offset: offset, size: int32(len(frame.Bytes))}
	if frame.Kind != wire.Batch {
		return x.record.DecodeEach(frame, func(member int) {
			e.Head, e.Summary, e.member = x.share(x.record.Head), x.record.Summary(), uint8(member)
			add(e)
		})
	}
	d := frame.Body()
	encoded := d.Bytes()
	if e.Head = x.layouts[string(encoded)]; e.Head == nil {
		layout, err := record.DecodeLayout(encoded, x.share)
		if err != nil {
			return err
		}
		e.Head = new(layout.Head())
		x.layouts[layout.Encoded] = e.Head
		x.layoutSize += 2 + len(layout.Heads)/seriesPerEntry
	}
	if e.Summary = e.Head.Layout.Summary(&d); d.Err() == nil {
		add(e)
	}
	return d.Err()
}

func (x *indexer) share(head record.Head) *record.Head {
	if x.latest != nil && *x.latest == head {
		return x.latest
	}
	hash := maphash.Comparable(headSeed, head)
	if x.latest = x.heads[hash]; x.latest == nil || *x.latest != head {
		x.latest = new(head)
		x.heads[hash] = x.latest
	}
	return x.latest
}

// SkipRepeats keeps, of the eligible batches of each layout, the first and the last, and counts the others.
// Times rise within a series and epoch, so those two tell when its series begin and end.
func SkipRepeats(entries []*Entry, eligible func(*Entry) bool) (kept []*Entry, skipped map[*record.Layout]int64) {
	ends := map[*record.Layout][2]*Entry{}
	for _, e := range entries {
		if layout := e.Head.Layout; layout != nil && eligible(e) {
			ends[layout] = [2]*Entry{cmp.Or(ends[layout][0], e), e}
		}
	}
	skipped = map[*record.Layout]int64{}
	return slices.DeleteFunc(entries, func(e *Entry) bool {
		layout := e.Head.Layout
		if layout == nil || !eligible(e) || e == ends[layout][0] || e == ends[layout][1] {
			return false
		}
		skipped[layout]++
		return true
	}), skipped
}
