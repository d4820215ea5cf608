package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/copies"
	"github.com/daq/daq/store/internal/segment"
)

// maxOpenSegments bounds the descriptors and indexes that a Reader holds.
const maxOpenSegments = 8

// Reader is a fixed view of a store. One goroutine at a time uses it, which may
// nest its iterators. However slowly it is used, it never holds up a Writer.
type Reader struct {
	dir      *disk.Folder // nil for a store in an archive
	archived *archived    // nil for a store on a disk
	store    uint64
	segments []*segment.Segment // in order of arrival
	totals   *catalog.Totals    // of the sealed ones; or nil
	state    segment.State
	findings []segment.Finding // of the inventory
	vol      *volume           // of the Writer that gave the view, which repairs what the Reader finds damaged; or nil
	covered  bool              // the folder is read although a mount may hide it

	opened  []openSegment // the one used last comes last
	cache   segment.PageCache
	scratch recordReader // for use between two yields
	damage  []string
	damaged []string // the names of the files
	closed  bool
}

type openSegment struct {
	segment  *segment.Segment
	contents *segment.Contents
}

// newReader keeps the folder and the files of segments open until the Reader is closed.
func newReader(dir *disk.Folder, store uint64, segments []*segment.Segment, st segment.State) *Reader {
	segment.RetainFiles(segments)
	return &Reader{dir: dir.Retain(), store: store, segments: segments, state: st}
}

// OpenReader opens the store in dir, whether or not a logger runs, and changes nothing in it.
func OpenReader(dir string) (*Reader, error) {
	folder, err := disk.OpenFolder(dir)
	var r *Reader
	if err == nil {
		defer folder.Release()
		r, err = readFolder(folder)
	} else {
		err = fmt.Errorf("open store: %w", err)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("open store %s: %w (nothing has been logged there; check the path, and that its disk is mounted)", dir, fs.ErrNotExist)
	}
	return r, err
}

func readFolder(dir *disk.Folder) (*Reader, error) {
	inv, err := catalog.TakeInventory(dir)
	if err != nil {
		return nil, err
	}
	defer segment.ReleaseFiles(inv.Segments)
	if !inv.Catalogued && len(inv.Findings) == 0 {
		return nil, fs.ErrNotExist
	}
	r := newReader(dir, inv.Store, inv.Segments, inv.State)
	r.findings, r.totals = inv.Findings, inv.Totals
	if slices.ContainsFunc(inv.Findings, func(f segment.Finding) bool { return r.isGone(f.Flaw) }) {
		r.closeFiles()
		return nil, r.gone()
	}
	for _, f := range inv.Findings {
		if f.File != catalog.FileName {
			r.damage, r.damaged = append(r.damage, f.String()), append(r.damaged, f.File)
		}
	}
	for _, s := range r.segments {
		if s.Contents != nil {
			r.noteShortfall(s, s.Contents)
		}
	}
	return r, nil
}

// Close releases the view.
func (r *Reader) Close() error {
	r.closeFiles()
	return nil
}

func (r *Reader) closeFiles() {
	if r.closed {
		return
	}
	segment.ReleaseFiles(r.segments)
	for _, o := range r.opened {
		o.contents.File.Release()
	}
	if r.archived == nil {
		r.dir.Release()
	}
	r.closed, r.opened = true, nil
}

// ID is a random name, in hex, that a store gets when created and that its copies keep.
func (r *Reader) ID() string { return copies.IDText(r.store) }

// Dir returns the folder of the store.
func (r *Reader) Dir() string {
	if r.archived != nil {
		return r.archived.Folder.String()
	}
	return r.dir.Name()
}

// Stats describes the view.
func (r *Reader) Stats() Stats {
	stats := statsOf(r.segments)
	stats.Standby = r.vol != nil && r.vol.standIn
	if r.archived == nil {
		stats.FreeBytes, _, _ = r.dir.Space()
	}
	return stats
}

// Extent returns the positions that the view holds, in rising order. Where
// retention has taken the streams from between many slow samples, the ranges
// also cover some positions that are gone.
func (r *Reader) Extent() []Range { return convert[Range](segment.ExtentOf(r.segments)) }

// Pending is as for a Writer, at the time of the view.
func (r *Reader) Pending(consumer string) []Range {
	return convert[Range](ranges.Subtract(segment.ExtentOf(r.segments), r.state.Cursors[consumer]))
}

// Note is as for a Writer, at the time of the view.
func (r *Reader) Note(key string) string { return cmp.Or(r.archived.note(key), r.state.Note(key)) }

// Damage says, a sentence each, what the reads so far had to skip. What retention
// removes during a read is left out as if it had gone before, and is no damage.
func (r *Reader) Damage() []string { return slices.Clone(r.damage) }

// open returns the contents of s. Those of a sealed segment can be read until a few others have been opened.
func (r *Reader) open(s *segment.Segment) (*segment.Contents, error) {
	if r.closed {
		return nil, segment.ErrClosed
	}
	if s.Contents != nil {
		return s.Contents, nil
	}
	if i := slices.IndexFunc(r.opened, func(o openSegment) bool { return o.segment == s }); i >= 0 {
		o := r.opened[i]
		r.opened = append(slices.Delete(r.opened, i, i+1), o)
		return o.contents, nil
	}
	if r.moved() {
		return nil, r.gone() // reading on would keep an unmounted disk busy
	}
	c, err := r.openOrFollow(s)
	if err != nil {
		return nil, err
	}
	if c.Flaw != nil && (r.isGone(c.Flaw) || r.vanished()) {
		c.File.Release()
		return nil, r.gone()
	}
	if len(r.opened) == maxOpenSegments {
		r.opened[0].contents.File.Release()
		r.opened = slices.Delete(r.opened, 0, 1)
	}
	r.opened = append(r.opened, openSegment{s, c})
	r.noteShortfall(s, c)
	return c, nil
}

// openOrFollow opens a sealed segment, or the one that it has been merged into.
func (r *Reader) openOrFollow(s *segment.Segment) (*segment.Contents, error) {
	if r.archived != nil {
		return r.archived.Open(r.archived.ctx, s, r.archived.atOnce)
	}
	c, _, err := segment.ReadSealed(r.dir, r.store, s, nil)
	// A listing can miss both a file that goes and its successor that comes.
	for try := 0; errors.Is(err, fs.ErrNotExist) && try < 4; try++ {
		files, _, _ := segment.List(r.dir)
		i := slices.IndexFunc(files, func(other *segment.Segment) bool { return other.Covers(s) })
		if i < 0 {
			continue
		}
		if c, _, err = segment.ReadSealed(r.dir, r.store, files[i], nil); err == nil {
			c.Narrow(s.Range)
		}
	}
	return c, err
}

// expired reports whether retention has removed s since the view was taken. That is no damage, and has its own event.
func (r *Reader) expired(s *segment.Segment) bool {
	if r.archived != nil {
		return false
	}
	var listed []*segment.Segment
	if r.vol != nil {
		listed, _ = r.vol.view() // on a full disk, the catalog lags behind
	} else {
		data, _ := r.dir.ReadFile(catalog.FileName)
		c, err := catalog.Decode(data)
		if err != nil {
			return false
		}
		listed = c.Segments
	}
	return !slices.ContainsFunc(listed, func(other *segment.Segment) bool { return other.Covers(s) }) && !segment.HasReport(r.dir, s)
}

// vanished reports whether the whole store is out of reach, as when its card has been pulled.
func (r *Reader) vanished() bool {
	if r.archived != nil {
		return false // its errors say so themselves
	}
	files, err := r.dir.List(".")
	return err != nil || len(files) == 0 || r.moved()
}

func (r *Reader) moved() bool { return r.archived == nil && !r.covered && !r.dir.IsAt(r.dir.Name()) }

func (r *Reader) gone() error { return fmt.Errorf("read store %s: %w", r.Dir(), disk.ErrGone) }

// isGone reports whether a failure to read comes from the loss of the whole disk.
// A system may still list a pulled card's files from memory, but then names the cause.
func (r *Reader) isGone(err error) bool {
	var ioErr *fs.PathError
	return errors.As(err, &ioErr) && (slices.Contains([]error{syscall.ENODEV, syscall.ENXIO, syscall.ENOTCONN}, ioErr.Err) || r.vanished())
}

// noteShortfall notes as damage that c had to be salvaged, or lists less than s should hold.
func (r *Reader) noteShortfall(s *segment.Segment, c *segment.Contents) {
	l := segment.Loss{Segment: s, Flaw: c.Flaw}
	for e := range c.All() {
		l.Found.Count(e)
	}
	// A merged file may span the place of one that retention has removed, so only a report shows a repair.
	if l.Flaw == nil && l.Found.Samples.N+l.Found.Events.N < s.Samples.N+s.Events.N && (!c.Replaced || segment.HasReport(r.dir, s)) {
		l.Flaw = errors.New("it was repaired during the read")
	}
	if l.Flaw != nil {
		r.noteDamage(s, l.Finding().String())
	}
}

func (r *Reader) noteDamage(s *segment.Segment, sentence string) {
	const most = 1000
	if len(r.damage) < most && !slices.Contains(r.damage, sentence) {
		r.damage = append(r.damage, sentence)
	}
	if !slices.Contains(r.damaged, s.Name()) {
		r.damaged = append(r.damaged, s.Name())
	}
	if r.vol != nil {
		r.vol.suspect(s)
	}
	if r.archived != nil && r.archived.whole != nil {
		r.archived.whole.noteDamage(s, sentence)
	}
}

// skip notes damage and returns nil, or returns an error that must end the read.
func (r *Reader) skip(l *segment.Loss) error {
	var ioErr *fs.PathError
	switch {
	case !segment.IsFileFault(l.Flaw):
		return l.Flaw
	case r.isGone(l.Flaw):
		// This is no damage: a consumer that went on would finish what it can still have.
		return r.gone()
	case errors.Is(l.Flaw, fs.ErrNotExist):
		if r.expired(l.Segment) {
			return nil
		}
	case errors.As(l.Flaw, &ioErr) && r.vol != nil:
		// The disk may recover, and a consumer must not finish what it could have
		// had. If it does not, the Writer's repair takes the record out of the way.
		r.vol.suspect(l.Segment)
		return l.Flaw
	}
	r.noteDamage(l.Segment, l.Finding().String())
	return nil
}

// entries returns the records of s that wanted picks, which has no use for samples
// before a position or a time. There are none if the file is damaged beyond use.
func (r *Reader) entries(s *segment.Segment, position uint64, at daq.Time, wanted func(*segment.Entry) bool) ([]*segment.Entry, error) {
	c, err := r.open(s)
	if err != nil {
		return nil, r.skip(&segment.Loss{Segment: s, Flaw: err})
	}
	var entries []*segment.Entry
	for e := range c.Since(position, at) {
		if wanted(e) {
			entries = append(entries, e)
		}
	}
	return entries, nil
}

// load reads a record, and reports whether it is intact.
func (r *Reader) load(s *segment.Segment, e *segment.Entry, into *segment.Loaded) (bool, error) {
	c, err := r.open(s)
	if err != nil {
		return false, r.skip(&segment.Loss{Segment: s, Flaw: err})
	}
	// The file may have been closed, and merged or repaired, since e was read from it.
	found, err := c.Reread(e, into, &r.cache)
	if err != nil {
		return false, r.skipRecord(s, e, err)
	}
	return found, nil // open has noted any shortfall
}

func (r *Reader) skipRecord(s *segment.Segment, e *segment.Entry, flaw error) error {
	only := segment.Segment{Class: s.Class, Range: s.Range, Serial: s.Serial, Path: s.Path, Contents: &segment.Contents{}}
	only.Count(e)
	l := segment.Loss{Segment: &only}
	l.Skip(e, flaw)
	return r.skip(&l)
}
