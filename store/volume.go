package store

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
)

// volume is a store's folder, open for writing. It is all that the committer and the upkeep share.
type volume struct {
	dir      *disk.Folder
	unlock   func() error
	store    uint64
	diskSize int64         // 0 if unknown
	standIn  bool          // it takes samples only until the store's own disk is back
	isNew    bool          // this Writer began it
	inbox    *buffer.Inbox // for the store's own events
	options  *atomic.Pointer[Options]
	started  time.Time         // the moment at which uptime would have been 0
	coverage *catalog.Coverage // of what is committed
	untidy   wait.Signal       // wakes the upkeep

	catalogMu    sync.Mutex
	catalogStale atomic.Bool

	// mu guards the rest, and is never held across I/O.
	mu          sync.Mutex
	segments    []*segment.Segment // in order of arrival; the slice is replaced, never changed
	totals      *catalog.Totals    // of the sealed ones among those; nil while unknown
	liveSegment *segment.Segment   // the one that commits go to, if any
	state       segment.State      // with the changes that wait for a commit
	saved       segment.State      // as committed
	changed     bool               // state has such changes, other than to cursors
	finished    uint64             // the positions that consumers have finished since the last commit
	committed   chan struct{}
	suspects    map[string]bool // names of segments that need repair
	refused     []segment.Class // whose samples StopWhenFull turns away
	uncommitted uncommitted
	stats       Stats
	absent      error // why nothing may be written: the folder has left its path, and there is no other
	closed      bool
}

// report records and logs an event of the store's own.
func (v *volume) report(log func(string, ...any), message string, event daq.Event) {
	event.Time = daq.TimeOf(time.Now())
	v.inbox.Record(event)
	if event.Device != "" {
		log(message, "device", event.Device, "detail", event.Detail)
	} else {
		log(message, "detail", event.Detail)
	}
}

func (v *volume) segmentSize() int64 { return v.options.Load().segmentSize(v.diskSize) }

func (v *volume) uptime() time.Duration { return time.Since(v.started) }

func (v *volume) view() ([]*segment.Segment, segment.State) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.segments, v.state
}

// reader returns a view that does not report damage to the volume.
func (v *volume) reader() *Reader {
	v.mu.Lock()
	defer v.mu.Unlock()
	r := newReader(v.dir, v.store, v.segments, v.state)
	r.totals = v.totals
	return r
}

func (v *volume) writable() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return segment.ErrClosed
	}
	return v.absent
}

func (v *volume) setAbsent(why error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.absent = why
}

func (v *volume) newEpoch() uint32 {
	used := v.coverage.HighestEpoch()
	v.mu.Lock()
	defer v.mu.Unlock()
	v.state.Epoch = max(v.state.Epoch, used) + 1
	v.changed = true
	v.inbox.Stirred.Send()
	return v.state.Epoch
}

// renumber returns a function that gives each epoch of another store, up to the highest, a new one of this store.
// Under its old number it might continue an unrelated epoch, or seem to cover the time of an absence.
func (v *volume) renumber(highest uint32) func(uint32) uint32 {
	epochs := map[uint32]uint32{}
	return func(epoch uint32) uint32 {
		if epoch > highest {
			return epoch
		}
		if epochs[epoch] == 0 {
			epochs[epoch] = v.newEpoch()
		}
		return epochs[epoch]
	}
}

func (v *volume) suspect(s *segment.Segment) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if slices.ContainsFunc(v.segments, func(held *segment.Segment) bool { return held.From == s.From && held.Name() == s.Name() }) {
		v.suspects[s.Name()] = true
	}
}

// replace changes the view. The caller holds mu, and afterwards releases the files of old:
// closing a deleted file waits for the disk.
func (v *volume) replace(old, with []*segment.Segment) {
	segments := slices.DeleteFunc(slices.Clone(v.segments), func(s *segment.Segment) bool { return slices.Contains(old, s) })
	for _, s := range with {
		i, _ := slices.BinarySearchFunc(segments, s, segment.ByArrival)
		segments = slices.Insert(segments, i, s)
	}
	v.segments = segments
	segment.RetainFiles(with)
}

func (v *volume) writeCatalog() error {
	v.catalogMu.Lock()
	defer v.catalogMu.Unlock()
	v.mu.Lock()
	c := catalog.Catalog{Store: v.store, Segments: v.segments, Coverage: v.coverage, Totals: v.totals, State: v.saved}
	v.mu.Unlock()
	err := v.writable()
	if err == nil {
		err = c.Write(v.dir)
	}
	v.catalogStale.Store(err != nil)
	return err
}

// close lets go of the folder. Readers that are still open keep their files.
func (v *volume) close() error {
	v.mu.Lock()
	v.closed = true
	segments := v.segments
	v.mu.Unlock()
	segment.ReleaseFiles(segments)
	defer v.dir.Release()
	return v.unlock()
}
