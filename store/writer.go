package store

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
)

const (
	maxNoteSize = 64 << 10
	// maxCursorRanges is where a cursor swallows the holes that are not in the store anyway.
	maxCursorRanges = 64
)

// Writer is a store opened for writing. It is safe for concurrent use.
type Writer struct {
	dir      string
	store    uint64
	diskSize int64 // 0 if unknown
	claim    *claim
	socket   *socket
	options  atomic.Pointer[Options]
	started  time.Time // the moment at which uptime would have been 0
	history  *history  // of what is committed
	inbox    inbox
	commits  committer
	upkeep   keeper
	stop     chan struct{}
	loops    sync.WaitGroup
	shutDown func() error

	catalogMu    sync.Mutex
	catalogStale atomic.Bool

	// mu guards the rest, and is never held across I/O.
	mu          sync.Mutex
	segments    []*segment // in order of arrival; the slice is replaced, never changed
	liveSegment *segment   // the one that commits go to, if any
	state       state      // with the changes that wait for a commit
	saved       state      // as committed
	changed     bool       // state has such changes
	committed   chan struct{}
	suspects    map[string]bool // names of segments that need repair
	refused     []class         // whose samples StopWhenFull turns away
	backlog     backlog
	stats       Stats
	closed      bool
}

// Reconfigure changes the options of an open store.
func (w *Writer) Reconfigure(options Options) {
	w.options.Store(options.withDefaults())
	signal(w.commits.retime)
	signal(w.upkeep.wake)
}

// NewEpoch returns a clock epoch that the store has never used, from 1.
func (w *Writer) NewEpoch() uint32 {
	used := w.history.highestEpoch()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.state.epoch = max(w.state.epoch, used) + 1
	w.changed = true
	return w.state.epoch
}

// Append copies block for the next commit. It never waits for the disk and, in
// steady state, does not allocate. A sample that is not later than the one before
// it in its series and epoch is moved to 1 µs after that one. A value that is
// not a finite number is stored as [daq.Missing]. Overlaps is ignored.
func (w *Writer) Append(block *daq.Block) { w.inbox.append(block) }

// Record keeps event for the next commit. It never waits for the disk.
func (w *Writer) Record(event daq.Event) { w.inbox.record(event) }

// report records and logs an event of the store's own.
func (w *Writer) report(log func(string, ...any), message string, event daq.Event) {
	event.Time = daq.TimeOf(time.Now())
	w.Record(event)
	if event.Device != "" {
		log(message, "device", event.Device, "detail", event.Detail)
	} else {
		log(message, "detail", event.Detail)
	}
}

// Flush commits now. A bulk loader calls it at least once per million samples, and then loses none.
func (w *Writer) Flush() error { return w.commits.round(ordinary) }

// Seal commits, and seals the live segment before it returns.
func (w *Writer) Seal() error {
	if err := w.commits.round(rolling); err != nil {
		return err
	}
	return w.upkeep.pass()
}

// Close commits and closes. The error names what could not be committed.
func (w *Writer) Close() error { return w.shutDown() }

func (w *Writer) close() error {
	_ = w.socket.Close() // the next Open replaces a socket that stays
	w.inbox.close()
	close(w.stop)
	// Samples first: whoever waits for the upkeep may lose patience. The last round tries again.
	_ = w.Flush()
	w.loops.Wait()
	// Without this, short runs would leave a file each.
	w.upkeep.warn(w.upkeep.pass())
	err := w.commits.round(final)
	if outbox := w.commits.outbox; err != nil {
		err = fmt.Errorf("%d samples and the latest events are lost: %w", outbox.samples+outbox.dropped.samples, err)
	}
	w.upkeep.busy.Lock()
	defer w.upkeep.busy.Unlock()
	w.upkeep.warn(w.writeCatalog())
	w.mu.Lock()
	w.closed = true
	releaseFiles(w.segments)
	w.mu.Unlock()
	return errors.Join(err, w.claim.release())
}

// Committed returns a channel that is closed by the next commit of samples or events.
func (w *Writer) Committed() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.committed
}

// Pending returns, in rising order, the committed positions still in the store
// that consumer has not finished. See also [Reader.Extent].
func (w *Writer) Pending(consumer string) []Range {
	segments, st := w.view()
	return subtract(extentOf(segments), st.cursors[consumer])
}

// Finish marks a range as taken by consumer. That becomes durable with the next commit.
func (w *Writer) Finish(consumer string, done Range) {
	w.mu.Lock()
	defer w.mu.Unlock()
	done.To = min(done.To, w.state.next)
	before := w.state.cursors[consumer]
	after := union(append(slices.Clone(before), done))
	if slices.Equal(before, after) {
		return
	}
	if len(after) > maxCursorRanges {
		after = subtract([]Range{{0, w.state.next}}, subtract(extentOf(w.segments), after))
	}
	w.state.cursors = edited(w.state.cursors)
	w.state.cursors[consumer], w.changed = after, true
}

// Note returns a small piece of durable state, or "".
func (w *Writer) Note(key string) string {
	_, st := w.view()
	return st.values[key]
}

// SetNote sets a note, durably with the next commit; "" deletes it. A note holds up to 64 KiB.
func (w *Writer) SetNote(key, value string) {
	if len(value) > maxNoteSize {
		w.options.Load().Log.Warn("a note is too long for the store, and keeps its old value", "key", key, "bytes", len(value))
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.state.values[key] != value {
		w.state.notes, w.changed = w.state.with(key, value), true
	}
}

// Stats is cheap and never waits for the disk.
func (w *Writer) Stats() Stats {
	w.mu.Lock()
	defer w.mu.Unlock()
	waiting, dropped := w.inbox.holding()
	stats, stored := w.stats, statsOf(w.segments)
	stats.Bytes, stats.Samples, stats.Oldest, stats.Newest = stored.Bytes, stored.Samples, stored.Oldest, stored.Newest
	stats.Waiting += waiting
	stats.Lost += dropped
	if stats.Fault == nil && len(w.refused) > 0 {
		stats.Fault = errFull
	}
	return stats
}

// Reader returns a view of all that is committed now. It is cheap: the sync takes one per commit.
func (w *Writer) Reader() (*Reader, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return nil, errClosed
	}
	retainFiles(w.segments)
	r := newReader(w.dir, w.store, w.segments, w.state)
	r.suspect = w.suspect
	return r, nil
}

// Commands returns the connections made with Dial. Closing the listener, or
// never accepting, does not affect readers.
func (w *Writer) Commands() net.Listener { return w.socket }

func (w *Writer) segmentSize() int64 { return w.options.Load().segmentSize(w.diskSize) }

func (w *Writer) uptime() time.Duration { return time.Since(w.started) }

func (w *Writer) view() ([]*segment, state) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.segments, w.state
}

func (w *Writer) suspect(s *segment) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if slices.ContainsFunc(w.segments, func(held *segment) bool { return held.From == s.From && held.name() == s.name() }) {
		w.suspects[s.name()] = true
	}
}

// replace changes the view. The caller holds mu.
func (w *Writer) replace(old, with []*segment) {
	segments := slices.DeleteFunc(slices.Clone(w.segments), func(s *segment) bool { return slices.Contains(old, s) })
	for _, s := range with {
		i, _ := slices.BinarySearchFunc(segments, s, byArrival)
		segments = slices.Insert(segments, i, s)
	}
	w.segments = segments
	retainFiles(with)
	releaseFiles(old)
}

func (w *Writer) writeCatalog() error {
	w.catalogMu.Lock()
	defer w.catalogMu.Unlock()
	w.mu.Lock()
	c := catalog{w.store, w.segments, w.history, w.saved}
	w.mu.Unlock()
	err := w.holdFolder()
	if err == nil {
		err = c.write(w.dir)
	}
	w.catalogStale.Store(err != nil)
	return err
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
