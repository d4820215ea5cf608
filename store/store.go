// Package store keeps samples and events in a folder of bbolt files.
//
// One process at a time has a [Writer]. It collects samples in memory and
// commits them once per flush to the live segment. In the background, full
// segments are sealed: rewritten with long records and an index, fast streams
// apart from slow data, so that retention can take the first and leave the second.
//
// A Writer follows its path. When the disk there is unmounted it goes on in a
// standby folder, and when the disk is back it copies that into the store.
//
// Any number of processes may have a [Reader], whether or not a Writer runs.
// Readers take no lock and change nothing.
//
// Every record has a checksum. What fails it is skipped and reported, never
// returned, and the file that held it is set aside, never deleted.
//
// docs/store.md says what operators can rely on, docs/store-format.md what the bytes mean.
package store

import (
	"log/slog"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/socket"
	"github.com/daq/daq/store/internal/wire"
)

var (
	// ErrLocked is returned, wrapped and at once, by Open when another process writes to the store.
	ErrLocked = disk.ErrLocked
	// ErrNewerFormat is returned, wrapped, for a store of a later release. Nothing in it is changed.
	ErrNewerFormat = wire.ErrNewer
	// ErrNotRunning is returned, wrapped, by Dial when no process has the store open for writing.
	ErrNotRunning = socket.ErrNotRunning
)

// Range is the positions From (inclusive) to To (exclusive). Every sample and
// every event takes one position, commit by commit; positions survive
// sealing and are never used twice. After damage they jump ahead.
type Range struct{ From, To uint64 }

// convert goes between the exported Range and that of the internal packages. It keeps nil.
func convert[To, From Range | ranges.Range](from []From) (to []To) {
	if from != nil {
		to = make([]To, len(from))
	}
	for i, r := range from {
		to[i] = To(r)
	}
	return to
}

// Options configure a Writer. Zero means: Flush 1 s; no limit on size or age; the default floor.
type Options struct {
	Flush   time.Duration
	MaxSize int64
	// Keep is measured in the time that Writers have been open since the data
	// arrived, so no clock can expire anything early.
	Keep         time.Duration
	MinFree      int64    // the free-space floor, in bytes
	StopWhenFull bool     // lose new samples instead of old ones that no consumer, or not every one, has taken
	Consumers    []string // whose unfinished data age must not remove
	Log          *slog.Logger
	// Standby is a folder for this store alone, on a disk that stays. Samples go there while the
	// store's own disk is away. Without it they go to the bare mount point, or else wait in memory.
	// Reconfigure does not change it.
	Standby string
}

func (o Options) withDefaults() *Options {
	if o.Flush <= 0 {
		o.Flush = time.Second
	}
	if o.Log == nil {
		o.Log = slog.Default()
	}
	o.Consumers = slices.Clone(o.Consumers)
	return &o
}

// segmentSize is where a live segment ends. Retention removes whole segments and
// sealing copies one, so a small store or a small disk gets small ones.
func (o *Options) segmentSize(diskSize int64) int64 {
	size := int64(16 << 20)
	if o.MaxSize > 0 {
		size = min(size, o.MaxSize/8)
	}
	if diskSize > 0 {
		size = min(size, diskSize/80) // a quarter of the default floor
	}
	return max(size, 64<<10)
}

// step returns how much time one file may cover: limit, or less if data is kept only briefly.
func (o *Options) step(limit time.Duration) time.Duration {
	if o.Keep <= 0 {
		return limit
	}
	return min(o.Keep/8, limit)
}

// floor returns the free space to leave on a disk of the given size.
func (o *Options) floor(diskSize int64) int64 {
	if o.MinFree > 0 {
		return o.MinFree
	}
	return min(diskSize/20, 256<<20)
}

// Stats describes a store. The fields from Committed on are known to a Writer only.
type Stats struct {
	Bytes, FreeBytes int64
	Samples          int64
	Oldest, Newest   daq.Time // of the samples; 0 if there are none
	// Standby means that a Writer's view is of the standby, which lacks all that was logged before.
	Standby bool

	Committed   time.Time // the last time that all before it was known to be committed
	Attempted   time.Time // the last round that ended at all, well or not
	Waiting     int64     // samples in memory
	Lost        int64     // samples dropped since Open
	BytesPerDay float64   // recent growth; 0 while unknown
	MinFree     int64     // the floor in force
	Fault       error     // why samples are not being committed, or not to the store's own disk
	// Away is since when the store's disk has been unmounted, unwritable or frozen; zero while it is there.
	// While samples go to the standby, the other fields describe that.
	Away time.Time
	// Copying means that the store still lacks some of what was logged without its disk.
	Copying bool
}

func statsOf(segments []*segment.Segment) Stats {
	var samples segment.Tally
	var size int64
	for _, s := range segments {
		samples.Add(s.Samples)
		size += s.Size
	}
	return Stats{Bytes: size, Samples: samples.N, Oldest: samples.First, Newest: samples.Last}
}
