package store

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/copies"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/socket"
)

// frozenAfter is how long the disk may take over one step of a commit before it counts as away.
const frozenAfter = 5 * time.Second

// Writer is a store opened for writing. It is safe for concurrent use.
// Only Flush, Seal and Close wait for the disk.
type Writer struct {
	path     string
	options  atomic.Pointer[Options]
	inbox    buffer.Inbox
	socket   *socket.Listener
	commits  *committer
	inRound  atomic.Bool
	copying  atomic.Bool // there are sources
	retime   wait.Signal
	again    wait.Signal // starts a round at once
	stop     chan struct{}
	loops    sync.WaitGroup
	shutDown func() error

	// busy guards these, for a whole round.
	busy       sync.Mutex
	mount      mounts.Mount      // of the path, when the Writer last moved there
	mayCreate  bool              // the folder at the path is missing for another reason than that it was moved
	ends       map[uint64]uint64 // the next position of each store that the Writer has left
	sources    []*source
	copied     copies.Log
	hung       bool      // a thread that waits for the disk may hold the store's lock
	remembered time.Time // when the memo was last written
	closed     bool

	// mu guards the rest, and is never held across I/O. Changing the first three takes busy too.
	mu      sync.Mutex
	volume  *volume
	upkeep  *upkeep
	standby standby
	notes   map[string]string // those in use, which follow the Writer to another store
	away    time.Time
	whyAway error
	rested  time.Time // up to when there was nothing to commit; it lies ahead during a rest
}

// Reconfigure changes the options of an open store.
func (w *Writer) Reconfigure(options Options) {
	w.options.Store(options.withDefaults())
	w.retime.Send()
	w.inbox.Stirred.Send()
	w.current().untidy.Send()
}

// NewEpoch returns a clock epoch that the store has never used, from 1.
func (w *Writer) NewEpoch() uint32 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.volume.newEpoch()
}

// Append copies block for the next commit. It never waits for the disk and, in
// steady state, does not allocate. A sample that is not later than the one before
// it in its series and epoch is moved to 1 µs after that one. A value that is
// not a finite number is stored as [daq.Missing]. Overlaps is ignored.
func (w *Writer) Append(block *daq.Block) { w.inbox.Append(block) }

// Record keeps event for the next commit. It never waits for the disk.
func (w *Writer) Record(event daq.Event) { w.inbox.Record(event) }

// Flush commits now. A bulk loader calls it at least once per million samples, and then loses none.
func (w *Writer) Flush() error {
	_, err := w.round(ordinary)
	return err
}

// Seal commits, and seals the live segment before it returns.
func (w *Writer) Seal() error {
	if _, err := w.round(rolling); err != nil {
		return err
	}
	w.mu.Lock()
	u := w.upkeep
	w.mu.Unlock()
	return u.pass()
}

// round finds the store's folder, commits to it, and reports whether there is more to copy into it.
func (w *Writer) round(kind roundKind) (more bool, err error) {
	w.busy.Lock()
	defer w.busy.Unlock()
	if w.closed {
		return false, segment.ErrClosed
	}
	w.commits.step()
	w.inRound.Store(true)
	defer w.inRound.Store(false)

	w.follow()
	err = w.commits.round(kind)
	// One failure may be the live file's. A full disk is for retention, unless memory is about to end.
	if err != nil && (kind == final || w.commits.failedTwice() && !disk.IsFull(err)) && !w.volume.standIn && w.doWithout(err) == nil {
		err = w.commits.round(kind)
	}
	if err != nil {
		return false, err
	}
	w.remember(kind)
	if more = kind != final && w.copyStep(); more {
		w.again.Send()
		w.inbox.Stirred.Send()
	}
	return more, nil
}

// Committed returns a channel that is closed by the next commit of samples or events.
func (w *Writer) Committed() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.volume.mu.Lock()
	defer w.volume.mu.Unlock()
	return w.volume.committed
}

// Pending returns, in rising order, the committed positions still in the store
// that consumer has not finished. See also [Reader.Extent].
func (w *Writer) Pending(consumer string) []Range { return w.current().pending(consumer) }

// Finish marks a range as taken by consumer. That becomes durable with the next commit,
// which for a few positions may wait up to 90 s for the next samples.
// Where the store's disk may change, finish through a [Cursor].
func (w *Writer) Finish(consumer string, done Range) { w.current().finish(consumer, done) }

// Note returns a small piece of durable state, or "".
func (w *Writer) Note(key string) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, st := w.volume.view()
	if st.Note(key) != "" {
		w.notes[key] = st.Note(key)
	}
	return st.Note(key)
}

// SetNote sets a note, durably with the next commit; "" deletes it. A note holds up to 64 KiB.
// Notes that were read or set follow the Writer when it moves to another store.
func (w *Writer) SetNote(key, value string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.volume.setNote(key, value) {
		w.notes[key] = value
	}
}

// Stats is cheap and never waits for the disk.
func (w *Writer) Stats() Stats {
	w.mu.Lock()
	defer w.mu.Unlock()
	v := w.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	waiting, dropped := w.inbox.Holding()
	stats, stored := v.stats, statsOf(v.segments)
	stats.Bytes, stats.Samples, stats.Oldest, stats.Newest = stored.Bytes, stored.Samples, stored.Oldest, stored.Newest
	stats.Waiting += waiting
	stats.Lost += dropped
	stats.Copying = w.copying.Load()
	if w.rested.After(stats.Committed) && stats.Fault == nil {
		stats.Committed = slices.MinFunc([]time.Time{w.rested, time.Now()}, time.Time.Compare)
	}
	if v.standIn {
		stats.Newest = max(stats.Newest, w.standby.Newest) // a start judges the clock by it
	}
	stats.Away, stats.Fault = w.away, cmp.Or(stats.Fault, w.whyAway)
	if w.inRound.Load() && time.Since(*w.commits.lastStep.Load()) >= frozenAfter {
		stats.Away, stats.Fault = cmp.Or(w.away, *w.commits.lastStep.Load()), errFrozen
	}
	if stats.Fault == nil && len(v.refused) > 0 {
		stats.Fault = buffer.ErrFull
	}
	return stats
}

var errFrozen = errors.New("the store's disk does not answer, and samples wait in memory (thaw it, or check it)")

// Reader returns a view of all that is committed now. It is cheap: the sync takes one per commit.
func (w *Writer) Reader() (*Reader, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	v := w.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return nil, segment.ErrClosed
	}
	r := newReader(v.dir, v.store, v.segments, v.state)
	r.vol, r.totals = v, v.totals
	return r, nil
}

// Commands returns the connections made with Dial. Closing the listener, or
// never accepting, does not affect readers.
func (w *Writer) Commands() net.Listener { return w.socket }

// Dial connects to the Commands of the process that writes to the store in dir.
func Dial(ctx context.Context, dir string) (net.Conn, error) { return socket.Dial(ctx, dir) }

func (w *Writer) current() *volume {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.volume
}

func (w *Writer) log() *slog.Logger { return w.options.Load().Log }
