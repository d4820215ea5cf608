// Package archiving joins the store, which knows an archive's bytes, to the packages that know where
// an archive is and when to fill it. The store is a public package, and none of this is promised to its users.
package archiving

import (
	"context"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
)

// Link is the [Store] of package store, which sets it. Its type would need an import of that package.
var Link any

// Store is what package store does with archives.
type Store[Writer, Reader, Query any] struct {
	// Open reads an archived store. Its reads end with ctx.
	Open func(context.Context, Folder) (*Reader, error)
	// Peek is Open for the notes alone, which takes one request.
	Peek func(context.Context, Folder) (*Reader, error)
	// Streams returns a view of the streams alone that an archived store has, and their positions. Its damage is that store's.
	Streams    func(*Reader) (*Reader, []ranges.Range)
	NewShipper func(*Writer, Options[Reader, Query]) Shipper
}

// Manifest is the object that describes an archived store. It is the only one that is ever replaced.
const Manifest = "manifest"

// The notes that only a Reader of an archived store has.
const (
	// ContactNote is what [Options.Contact] last returned.
	ContactNote = "archive/contact"
	// CompleteNote is the position, in decimal, before which nothing was waiting to be sent.
	CompleteNote = "archive/complete"
	// RebuiltNote says which of its manifest and lists was lost, if any.
	RebuiltNote = "archive/rebuilt"
)

// Folder is a folder of an archive. An object that is not there is [io/fs.ErrNotExist]. Every
// other error says nothing of the object, and is disk.ErrGone.
type Folder interface {
	// String is its path or URL, and Base the last part of that.
	String() string
	Base() string
	Sub(name string) Folder
	// Get returns up to limit bytes from the start of an object.
	Get(ctx context.Context, name string, limit int64) ([]byte, error)
	// ReadAt is [io.ReaderAt] for an object that never changes, and should have the given size. It may use a cache.
	ReadAt(ctx context.Context, name string, size int64, p []byte, offset int64) (int, error)
	Put(ctx context.Context, name string, data []byte) error
	// List returns the folders that lie directly in this one, in order, and its objects by name.
	List(ctx context.Context) (folders []string, objects map[string]Listed, err error)
	Delete(ctx context.Context, name string) error
}

// Listed is what a listing says of an object.
type Listed struct {
	Size     int64
	Modified time.Time // by the archive's clock
}

// Options configure a [Shipper].
type Options[Reader, Query any] struct {
	// Station is where the station's stores go, a folder each.
	Station Folder
	// Consumer names the cursor by which retention knows what has not gone yet.
	Consumer string
	// Streams, if set, selects the samples of streams that some new positions call for. Otherwise all go.
	Streams func(view *Reader, from, to uint64) ([]Query, error)
	// Contact returns what the station says of itself with an upload, whose serial number rises.
	Contact func(serial uint64) string
	// Tell reports what a person should know about the archive.
	Tell func(news string)
}

// Shipper keeps an archive up to date with a store, a bounded step at a time. One goroutine at a time uses it.
type Shipper interface {
	// Send sends the newest of what waits before the position end, and the station's contact.
	Send(ctx context.Context, end uint64) (more bool, err error)
	// Want adds the streams of some time to what waits; 0 is unbounded.
	Want(ctx context.Context, from, to daq.Time) error
	// Audit has Tidy look for missing objects, and read back so many to find damaged ones.
	// With [Everything] it checks the whole archive.
	Audit(objects int)
	// Tidy does one task: it checks, sends again, merges or deletes.
	Tidy(ctx context.Context) (more bool, err error)
	Totals() Totals
}

// Totals count what a Shipper has done.
type Totals struct {
	Samples  int64 // that it has sent
	Repaired int64 // objects that were missing or damaged, and that it has sent again
	Lost     int64 // such objects that the store no longer has
}

// Everything is more objects than any archive has.
const Everything = 1 << 30
