// Package store keeps samples and events in a folder of bbolt files.
//
// THIS FILE IS THE CONTRACT ONLY: it is replaced by the implementation.
package store

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"net"
	"time"

	"github.com/daq/daq"
)

var (
	// ErrLocked is returned, wrapped and at once, by Open when another process writes to the store.
	ErrLocked = errors.New("the store is in use")
	// ErrNewerFormat is returned, wrapped, for a store of a later release. Nothing in it is changed.
	ErrNewerFormat = errors.New("the store has a newer format")
	// ErrNotRunning is returned, wrapped, by Dial when no process has the store open for writing.
	ErrNotRunning = errors.New("no logger is running")
)

// Range is the positions From (inclusive) to To (exclusive). Every sample and
// every event takes one position, in order of arrival; positions survive
// sealing and are never used twice.
type Range struct{ From, To uint64 }

// Options configure a Writer. Zero means: Flush 1 s; no limit on size or age; the default floor.
type Options struct {
	Flush        time.Duration
	MaxSize      int64
	Keep         time.Duration
	MinFree      int64    // the free-space floor, in bytes
	StopWhenFull bool     // lose new samples instead of old ones that a consumer has yet to take
	Consumers    []string // whose unfinished data age must not remove
	Log          *slog.Logger
}

// Writer is a store opened for writing. It is safe for concurrent use.
type Writer struct{}

// Open creates or opens a store, repairs what a crash or damage left, and commits every Flush until Close.
func Open(dir string, options Options) (*Writer, error) { panic("todo") }

// Reconfigure changes the options of an open store.
func (w *Writer) Reconfigure(options Options) { panic("todo") }

// NewEpoch returns a clock epoch that the store has never used, from 1.
func (w *Writer) NewEpoch() uint32 { panic("todo") }

// Append copies block for the next commit. It never waits for the disk and, in
// steady state, does not allocate. A sample that is not later than the one before
// it in its series and epoch is moved to 1 µs after that one. Overlaps is ignored.
func (w *Writer) Append(block *daq.Block) { panic("todo") }

// Record keeps event for the next commit. It never waits for the disk.
func (w *Writer) Record(event daq.Event) { panic("todo") }

// Flush commits now. A bulk loader calls it at least once per million samples, and then loses none.
func (w *Writer) Flush() error { panic("todo") }

// Seal commits, and seals the live segment before it returns.
func (w *Writer) Seal() error { panic("todo") }

// Close commits and closes. The error names what could not be committed.
func (w *Writer) Close() error { panic("todo") }

// Committed returns a channel that is closed by the next commit of samples or events.
func (w *Writer) Committed() <-chan struct{} { panic("todo") }

// Pending returns, in rising order, the committed positions still in the store that consumer has not finished.
func (w *Writer) Pending(consumer string) []Range { panic("todo") }

// Finish marks a range as taken by consumer. That becomes durable with the next commit.
func (w *Writer) Finish(consumer string, done Range) { panic("todo") }

// Note returns a small piece of durable state, or "".
func (w *Writer) Note(key string) string { panic("todo") }

// SetNote sets a note, durably with the next commit; "" deletes it. A note holds up to 64 KiB.
func (w *Writer) SetNote(key, value string) { panic("todo") }

// Stats describes a store. The fields from Committed on are known to a Writer only.
type Stats struct {
	Bytes, FreeBytes int64
	Samples          int64
	Oldest, Newest   daq.Time // of the samples; 0 if there are none

	Committed   time.Time // the last round of the commit loop that left nothing uncommitted
	Attempted   time.Time // the last round that ended at all, well or not
	Waiting     int64     // samples in memory
	Lost        int64     // samples dropped since Open
	BytesPerDay float64   // recent growth; 0 while unknown
	MinFree     int64     // the floor in force
	Fault       error     // why samples are not being committed
}

// Stats is cheap and never waits for the disk.
func (w *Writer) Stats() Stats { panic("todo") }

// Reader returns a view of all that is committed now. It is cheap: the sync takes one per commit.
func (w *Writer) Reader() (*Reader, error) { panic("todo") }

// Commands returns the connections made with Dial. Closing the listener, or
// never accepting, does not affect readers.
func (w *Writer) Commands() net.Listener { panic("todo") }

// Dial connects to the Commands of the process that writes to the store in dir.
func Dial(ctx context.Context, dir string) (net.Conn, error) { panic("todo") }

// Reader is a fixed view of a store. One goroutine at a time uses it, which may
// nest its iterators. However slowly it is used, it never holds up a Writer.
type Reader struct{}

// OpenReader opens the store in dir, whether or not a logger runs, and changes nothing in it.
func OpenReader(dir string) (*Reader, error) { panic("todo") }

// Close releases the view.
func (r *Reader) Close() error { panic("todo") }

// ID is a random name, in hex, that a store gets when created and that its copies keep.
func (r *Reader) ID() string { panic("todo") }

// Stats describes the view.
func (r *Reader) Stats() Stats { panic("todo") }

// Extent returns the positions that the view holds, in rising order.
func (r *Reader) Extent() []Range { panic("todo") }

// Pending is as for a Writer, at the time of the view.
func (r *Reader) Pending(consumer string) []Range { panic("todo") }

// Note is as for a Writer, at the time of the view.
func (r *Reader) Note(key string) string { panic("todo") }

// Query selects samples. The zero value selects all.
type Query struct {
	Match     func(daq.Series) bool // nil: every series
	From, To  daq.Time              // From inclusive, To exclusive; 0: unbounded
	Positions []Range               // in rising order; nil: every position
}

// Summary describes what a query selects of one series. It is made from
// indexes: at a bound of the query it may include one record's samples too many.
type Summary struct {
	daq.Series
	First, Last daq.Time
	Samples     int64
	Scales      []daq.Scale // of a stream, in order of first use
}

// Series returns the series that have samples in the query, sorted by station, device, channel and unit.
func (r *Reader) Series(query Query) []Summary { panic("todo") }

// Blocks yields exactly the selected samples, in blocks ordered by the time of their
// first sample. Blocks of different series or epochs may overlap in time. A block
// is never empty, has at most 32768 samples, and is valid until the next is yielded.
// Damaged data is skipped and listed by Damage; an error ends the sequence.
func (r *Reader) Blocks(query Query) iter.Seq2[*daq.Block, error] { panic("todo") }

// Events yields the events from from (inclusive) to to (exclusive), 0 being unbounded, in order of arrival.
func (r *Reader) Events(from, to daq.Time) iter.Seq2[daq.Event, error] { panic("todo") }

// Span summarises the values in one slice of time.
type Span struct {
	Min, Max float64
	Count    int64 // 0: a gap
}

// Envelope cuts query.From to query.To into n equal slices and summarises the
// matching series' values together. It uses stored summaries where slices are
// wide, so its work is bounded; a peak may then land one slice off, but never vanishes.
func (r *Reader) Envelope(ctx context.Context, query Query, n int) ([]Span, error) { panic("todo") }

// Damage says, a sentence each, what the reads so far had to skip.
func (r *Reader) Damage() []string { panic("todo") }

// Verify checks every checksum, and says in a sentence each what is damaged,
// missing or set aside and which samples that cost.
func (r *Reader) Verify(ctx context.Context) (problems []string, err error) { panic("todo") }

// Backup writes the view as a complete store into dir, which must be new or empty.
func (r *Reader) Backup(ctx context.Context, dir string) error { panic("todo") }
