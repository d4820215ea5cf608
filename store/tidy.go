package store

import (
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
	// readBackShare is how many bytes are sent for each that is read back to find damage.
	readBackShare = 32
	// deleteAfter is how long merged objects stay for the readers who have begun with them.
	deleteAfter   = 2 * time.Hour
	deletesAtOnce = 32
)

// chores is the work on an archive that can wait until all has been sent.
type chores struct {
	auditDue  bool
	credit    int64              // bytes that may be read back
	before    uint64             // the serial from which on objects are too new for that
	days      []string           // folders to list
	unchecked []*manifest.Object // to read back
	broken    []broken           // to send again
	garbage   []string           // to delete
}

type broken struct {
	*manifest.Object
	missing bool
}

func (s *shipper) Audit(bytes int64) {
	s.auditDue, s.credit = true, min(s.credit+bytes, archiving.Everything)
	if s.manifest != nil {
		s.before = s.manifest.Serial
	}
}

func (s *shipper) Tidy(ctx context.Context) (more bool, _ error) {
	if s.nextChore() == nil {
		return false, nil
	}
	err := s.withView(ctx, func(r *Reader) error {
		if chore := s.nextChore(); chore != nil {
			if err := chore(ctx, r); err != nil || !s.unsaved {
				return err
			}
			return s.save(ctx, r)
		}
		return nil
	})
	return err == nil, err
}

func (s *shipper) nextChore() func(context.Context, *Reader) error {
	switch {
	case len(s.broken) > 0:
		return s.repair
	case len(s.days) > 0:
		return s.listDay
	case len(s.unchecked) > 0:
		return s.readBack
	case s.auditDue:
		return s.planAudit
	case len(s.garbage) > 0:
		return s.deleteGarbage
	case s.manifest != nil && s.mergeable() != nil:
		return s.merge
	}
	return nil
}

// planAudit reads back only what the store could send again, unless it is to check everything.
func (s *shipper) planAudit(ctx context.Context, r *Reader) error {
	m, everything := s.manifest, s.credit >= archiving.Everything
	days, _, err := m.Folder.List(ctx)
	if err != nil {
		return err
	}
	for _, o := range m.Objects {
		days = append(days, manifest.Day(o.Made))
	}
	slices.Sort(days)
	days = slices.Compact(days)
	turn := rand.New(rand.NewPCG(m.Store, m.Serial))
	if older := days[:max(len(days)-auditDays, 0)]; !everything && len(older) > auditDays {
		turn.Shuffle(len(older), func(i, j int) { older[i], older[j] = older[j], older[i] })
		days = days[len(older)-auditDays:]
	}
	s.days, s.auditDue = days, false
	extent := spans(r)
	for _, i := range turn.Perm(len(m.Objects)) {
		if o := m.Objects[i]; everything || o.Size <= s.credit && o.Serial < s.before && len(ranges.Touching(extent, o.Range)) > 0 {
			s.unchecked, s.credit = append(s.unchecked, o), s.credit-o.Size
		}
	}
	s.credit = min(s.credit, maxObject+maxObject/2)
	return nil
}

// listDay compares a folder with the manifest.
func (s *shipper) listDay(ctx context.Context, _ *Reader) error {
	m, day := s.manifest, s.days[0]
	_, sizes, err := m.Folder.Sub(day).List(ctx)
	if err != nil {
		return err
	}
	stale, err := m.CheckLists(ctx, day)
	if err != nil {
		return err
	}
	s.days, s.unsaved = s.days[1:], s.unsaved || stale
	settled := map[segment.Class][]ranges.Range{}
	for _, o := range m.Objects {
		name, here := strings.CutPrefix(o.Path, day+"/")
		size, found := sizes[name]
		if delete(sizes, name); here && size != o.Size {
			s.broken = append(s.broken, broken{o, !found})
		} else if !o.Lost && time.Since(o.Made) > deleteAfter {
			settled[o.Class] = append(settled[o.Class], o.Range)
		}
	}
	for class := range settled {
		settled[class] = ranges.Union(settled[class])
	}
	for name, size := range sizes {
		// What the manifest does not cover may be the only copy of something.
		old, path := segment.ParseObject(day, name, size), day+"/"+name
		if old != nil && ranges.Contains(settled[old.Class], old.Range) || m.IsOldList(path) && !s.unsaved {
			s.garbage = append(s.garbage, path)
		}
	}
	return nil
}

func (s *shipper) readBack(ctx context.Context, _ *Reader) error {
	if o := s.unchecked[0]; slices.Contains(s.manifest.Objects, o) {
		data, err := s.manifest.Folder.Get(ctx, o.Path, o.Size+1)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !o.Matches(data) {
			s.broken = append(s.broken, broken{o, err != nil})
		}
	}
	s.unchecked = s.unchecked[1:]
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
		s.Tell(fmt.Sprintf("%s, and the store has only %d of its %d samples %v (copy it from another archive)", news, o.Samples.N, old.Samples.N, old.Samples))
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
