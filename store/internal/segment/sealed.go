package segment

import (
	"errors"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// chunkSize is how many bytes of records share a bucket. bbolt writes a
	// value with a bucket of its own once, and never moves it.
	chunkSize = 128 << 10
	// syncEvery is in chunks. On a memory card, a commit would queue behind one long sync.
	syncEvery = 8
	// maxHeld bounds the catalog: how many ranges say where a slow segment's positions lie among the streams'.
	maxHeld = 32
)

// SealedFile writes a sealed segment under a temporary name. Its first error sticks.
type SealedFile struct {
	indexer
	dir     *disk.Folder
	store   uint64
	segment Segment

	bolt    *boltFile
	walker  pages.Walker
	chunk   []byte
	chunks  int
	entries []Entry
	unheld  []ranges.Range // positions that the segment's Held has yet to take in
	written int            // entries whose chunk is in the file
	Err     error
}

// NewSealedFile prepares a segment of the class for all that parts, which are in order, hold of it.
func NewSealedFile(dir *disk.Folder, store uint64, class Class, parts ...*Segment) *SealedFile {
	first, last := parts[0], parts[len(parts)-1]
	s := Segment{Class: class, Range: ranges.Range{From: first.From, To: last.To}, Born: first.Born, Closed: last.Closed}
	return &SealedFile{dir: dir, store: store, segment: s}
}

func (f *SealedFile) temporary() string { return f.segment.Name() + disk.TempSuffix }

// Add appends the frame of a record.
func (f *SealedFile) Add(data []byte) {
	var frame wire.Frame
	if f.Err == nil {
		frame, f.Err = wire.Parse(data)
	}
	if f.Err == nil {
		f.Err = f.index(frame, int64(len(f.chunk)), func(e Entry) {
			f.segment.Count(&e)
			if f.hold(&e); f.segment.Class == Stream && frame.Kind != wire.Batch {
				e.Sum, e.Summed = f.record.Sum()
			}
			f.entries = append(f.entries, e)
		})
	}
	if f.Err != nil {
		return
	}
	f.chunk = append(f.chunk, data...)
	if len(f.chunk) >= chunkSize {
		f.writeChunk()
	}
}

// hold adds the positions of the record that was just indexed.
func (f *SealedFile) hold(e *Entry) {
	if f.segment.Class == Stream {
		f.segment.Held = ranges.Coarsen(ranges.Union(append(f.segment.Held, ranges.Range{From: e.From, To: e.To})), 1)
		return
	}
	held := f.segment.Held
	for _, run := range f.record.Runs {
		for len(held) > 0 && held[0].To < run.End() {
			held = held[1:]
		}
		if len(held) == 0 || run.Position < held[0].From {
			f.unheld = append(f.unheld, ranges.Range{From: run.Position, To: run.End()})
		}
	}
	if len(f.unheld) > 256*maxHeld {
		f.coarsen()
	}
}

func (f *SealedFile) coarsen() {
	f.unheld = append(f.unheld, f.segment.Held...)
	f.segment.Held, f.unheld = ranges.Coarsen(ranges.Union(f.unheld), maxHeld), f.unheld[:0]
}

func (f *SealedFile) writeChunk() {
	offset := f.put(dataBucket(f.chunks), f.chunk)
	for i := f.written; i < len(f.entries); i++ {
		f.entries[i].offset += offset
	}
	f.chunk, f.chunks, f.written = f.chunk[:0], f.chunks+1, len(f.entries)
	if f.Err == nil && f.chunks%syncEvery == 0 {
		f.Err = f.bolt.file.Sync()
	}
}

// put writes value as the only one of a new last bucket, and returns its place in the file.
func (f *SealedFile) put(bucket string, value []byte) (offset int64) {
	if f.bolt == nil && f.Err == nil {
		if f.bolt, f.Err = createBolt(f.dir, f.temporary(), SealedPageSize); f.Err == nil {
			f.bolt.db.NoSync = true // finish syncs, and until then the file does not count
			f.walker = pages.Walker{File: f.bolt.file, PageSize: SealedPageSize}
		}
	}
	if f.Err != nil {
		return 0
	}
	// bbolt keeps a bucket of up to a quarter page inside its parent, which moves.
	value = append(value, make([]byte, max(SealedPageSize/2-len(value), 0))...)
	f.Err = f.bolt.put(bucket, func(b *bolt.Bucket) error { return b.Put([]byte("frames"), value) })
	if f.Err == nil {
		f.Err = f.walker.Walk(func(v pages.Value) bool {
			offset = v.Offset
			return false
		})
	}
	return offset
}

// Finish completes the temporary file, which holds st as a spare copy. A segment without records needs none.
func (f *SealedFile) Finish(st *State) error {
	if len(f.entries) == 0 {
		return f.Err
	}
	if len(f.chunk) > 0 {
		f.writeChunk()
	}
	slices.SortFunc(f.entries, byPosition)
	f.coarsen()
	offset := f.put("index", append(encodeIndex(f.store, &f.segment, f.entries), st.Encode(f.store)...))
	if f.Err != nil {
		return f.Err
	}
	f.segment.indexOffset, f.segment.Size = offset, f.bolt.size
	err := f.bolt.close()
	if f.bolt = nil; err != nil {
		return err
	}
	file, err := f.dir.OpenFile(f.temporary(), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	err = errors.Join(file.Truncate(f.segment.Size), file.Sync())
	if err == nil {
		f.segment.checksum, err = checksumOf(file, f.segment.Size)
	}
	return errors.Join(err, file.Close())
}

// Install gives a finished file its name, and returns the segment, if there is one.
func (f *SealedFile) Install() ([]*Segment, error) {
	if len(f.entries) == 0 {
		return nil, nil
	}
	return []*Segment{new(f.segment)}, f.dir.Install(f.segment.Name())
}

// Discard removes what was not installed. Should that fail, the next Open does it.
func (f *SealedFile) Discard() {
	if len(f.entries) == 0 {
		return
	}
	if f.bolt != nil {
		_ = f.bolt.close()
	}
	_ = f.dir.Remove(f.temporary())
}
