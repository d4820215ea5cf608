package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/manifest"
	"github.com/daq/daq/store/internal/segment"
)

const (
	// An audit lists so many of the newest days' folders, and as many others in turn.
	auditDays = 3
	// deleteAfter is how long merged objects stay for the readers who have begun with them.
	deleteAfter   = 2 * time.Hour
	deletesAtOnce = 32
)

// maintenance is the work on an archive that can wait until all has been sent.
type maintenance struct {
	auditDue  int         // how many objects the next audit is to read back; 0 if none is due
	reads     int         // how many the one under way may still read back
	before    uint64      // the serial from which on objects are too new for that
	days      []string    // folders to list
	unchecked []candidate // to choose them from
	broken    []broken    // to send again
	garbage   []string    // to delete
}

// candidate is an object of the right size, whose bytes may be damaged all the same.
type candidate struct {
	*manifest.Object
	modified time.Time // by the archive's clock
	random   int64
}

// priorities take turns in choosing what is read back. A program that has overwritten an object shows
// in its time, which may be exact only to the second. A disk that has changed it leaves no trace.
var priorities = [...]func(candidate) int64{
	func(s candidate) int64 { return s.random },
	func(s candidate) int64 { return s.modified.UnixMilli() - s.Made.UnixMilli() },
	func(s candidate) int64 { return s.modified.UnixMilli() },
}

type broken struct {
	*manifest.Object
	missing bool
}

func (s *shipper) Audit(objects int) {
	s.auditDue = max(s.auditDue, objects)
	if s.manifest != nil {
		s.before = s.manifest.Serial
	}
}

func (s *shipper) Tidy(ctx context.Context) (more bool, err error) {
	switch {
	case s.manifest == nil:
		return false, nil
	case len(s.broken) > 0:
		err = s.change(ctx, s.repair)
	case len(s.days) > 0:
		err = s.listDay(ctx)
	case len(s.unchecked) > 0:
		err = s.readBack(ctx)
	case s.auditDue > 0:
		err = s.planAudit(ctx)
	case s.unsaved:
		err = s.change(ctx, func(context.Context, *Reader) error { return nil })
	case len(s.garbage) > 0:
		err = s.change(ctx, s.deleteGarbage)
	case s.mergeable() != nil:
		err = s.change(ctx, s.merge)
	default:
		return false, nil
	}
	return err == nil, err
}

// change does a task that writes to the archive, unless it turns out to be meant for another manifest.
func (s *shipper) change(ctx context.Context, task func(context.Context, *Reader) error) error {
	meant := s.manifest
	return s.withView(ctx, func(r *Reader) error {
		if s.manifest != meant {
			return nil
		}
		if err := task(ctx, r); err != nil || !s.unsaved {
			return err
		}
		return s.save(ctx, r)
	})
}

func (s *shipper) planAudit(ctx context.Context) error {
	m := s.manifest
	days, _, err := m.Folder.List(ctx)
	if err != nil {
		return err
	}
	for _, o := range m.Objects {
		days = append(days, manifest.Day(o.Made))
	}
	slices.Sort(days)
	days = slices.Compact(days)
	if older := days[:max(len(days)-auditDays, 0)]; s.auditDue < archiving.Everything && len(older) > auditDays {
		rand.New(rand.NewPCG(m.Store, m.Serial)).Shuffle(len(older), func(i, j int) { older[i], older[j] = older[j], older[i] })
		days = days[len(older)-auditDays:]
	}
	s.days, s.reads, s.auditDue = days, s.auditDue, 0
	return nil
}

// listDay compares a folder with the manifest. Unless all is to be checked, it reads back only what the store could send again.
func (s *shipper) listDay(ctx context.Context) error {
	r, err := s.writer.Reader()
	if err != nil {
		return err
	}
	m, day, extent := s.manifest, s.days[0], spans(r)
	r.closeFiles()
	_, listing, err := m.Folder.Sub(day).List(ctx)
	if err != nil {
		return err
	}
	stale, err := m.CheckLists(ctx, day)
	if err != nil {
		return err
	}
	s.days, s.unsaved = s.days[1:], s.unsaved || stale
	settled, draw := map[segment.Class][]ranges.Range{}, rand.New(rand.NewPCG(m.Serial, uint64(len(s.days))))
	for _, o := range m.Objects {
		if name, here := strings.CutPrefix(o.Path, day+"/"); here {
			listed, found := listing[name]
			if delete(listing, name); listed.Size != o.Size {
				s.broken = append(s.broken, broken{o, !found})
				continue
			}
			if s.reads == archiving.Everything || !o.Lost && o.Serial < s.before && len(ranges.Touching(extent, o.Range)) > 0 {
				s.unchecked = append(s.unchecked, candidate{o, listed.Modified, draw.Int64()})
			}
		}
		if !o.Lost && time.Since(o.Made) > deleteAfter {
			settled[o.Class] = append(settled[o.Class], o.Range)
		}
	}
	for class := range settled {
		settled[class] = ranges.Union(settled[class])
	}
	for name, listed := range listing {
		// What the manifest does not cover may be the only copy of something.
		old, path := segment.ParseObject(day, name, listed.Size), day+"/"+name
		if old != nil && ranges.Contains(settled[old.Class], old.Range) || m.IsOldList(path) && !s.unsaved {
			s.garbage = append(s.garbage, path)
		}
	}
	return nil
}

func (s *shipper) readBack(ctx context.Context) error {
	i := len(s.unchecked) - 1
	if s.reads <= i {
		priority := priorities[s.reads%len(priorities)]
		i = slices.Index(s.unchecked, slices.MaxFunc(s.unchecked, func(a, b candidate) int { return cmp.Compare(priority(a), priority(b)) }))
	}
	o := s.unchecked[i].Object
	data, err := s.manifest.Folder.Get(ctx, o.Path, o.Size+1)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case !o.Matches(data):
		s.broken = append(s.broken, broken{o, err != nil})
		s.reads += len(priorities) + 1 // damage seldom comes alone
	case o.Lost: // it has been put back, unless it is the part that the station still had
		c, err := s.manifest.Open(ctx, o.Segment, false)
		if err != nil {
			return err
		}
		if c.Flaw == nil {
			o.Lost, s.unsaved = false, true
			s.manifest.Add(o)
		}
	}
	s.unchecked = slices.Delete(s.unchecked, i, i+1)
	if s.reads--; s.reads == 0 {
		s.unchecked = nil
	}
	return nil
}

// repair sends an object again. A part of it may stand in for nothing, but not for a damaged object, which may have more.
func (s *shipper) repair(ctx context.Context, r *Reader) error {
	old := s.broken[0]
	o, err := r.cut(ctx, old.Class, old.Range, old.Size)
	if err != nil {
		return err
	}
	replacement, whole := old.Object, holdsAll(o, old.Object)
	if whole || old.missing && len(o.Data) > 0 {
		if replacement, err = s.upload(ctx, o, max(old.Level, 1)); err != nil {
			return err
		}
		replacement.Samples, replacement.Events = old.Samples, old.Events // so that readers see any shortfall
		s.totals.Samples += o.Samples.N
	}
	news := old.Path + " was damaged"
	if old.missing {
		news = old.Path + " was missing"
	}
	if whole {
		s.totals.Repaired++
		s.Tell(news + ", and has been sent again")
	} else if s.garbage = nil; !old.Lost { // the objects that it was merged from may be all that is left
		s.Tell(fmt.Sprintf("%s, and the store has only %d of its %d samples %v (put it back from a backup, or read a second archive with this one)", news, o.Samples.N, old.Samples.N, old.Samples))
	}
	replacement.Lost = !whole
	s.manifest.Add(replacement)
	s.broken, s.unsaved = s.broken[1:], true
	return nil
}

func holdsAll(o *segment.Object, parts ...*manifest.Object) bool {
	items := o.Samples.N + o.Events.N
	for _, part := range parts {
		items -= part.Samples.N + part.Events.N
	}
	return items == 0
}

func (s *shipper) mergeable() []*manifest.Object {
	return s.manifest.Mergeable(min(4*s.limit, maxObject))
}

// merge sends small objects again as one: from the store or, if that no longer has all of them, from the archive.
func (s *shipper) merge(ctx context.Context, r *Reader) error {
	parts := s.mergeable()
	within, level, size := ranges.Range{From: parts[0].From, To: parts[len(parts)-1].To}, 0, int64(0)
	for _, part := range parts {
		level, size = max(level, part.Level+1), size+part.Size
	}
	fetched := readArchived(ctx, s.manifest, parts...)
	fetched.archived.atOnce = true
	for _, source := range []*Reader{r, fetched} {
		o, err := source.cut(ctx, parts[0].Class, within, size)
		if err != nil {
			return err
		}
		if holdsAll(o, parts...) {
			merged, err := s.upload(ctx, o, level)
			if err == nil {
				s.manifest.Add(merged)
			}
			return err
		}
	}
	for _, part := range parts {
		part.Level, s.unsaved = manifest.Final, true
		s.manifest.Add(part)
	}
	return nil
}

// deleteGarbage takes a refusal calmly: keys that may not delete cost only room.
func (s *shipper) deleteGarbage(ctx context.Context, _ *Reader) error {
	for i := 0; i < deletesAtOnce && len(s.garbage) > 0; i++ {
		if s.manifest.Folder.Delete(ctx, s.garbage[0]) != nil {
			s.garbage = nil
			break
		}
		s.garbage = s.garbage[1:]
	}
	return ctx.Err()
}
