package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq/store/internal/segment"
)

const (
	upkeepRetry = 10 * time.Second

	// Sealed segments are merged up to this size and age, which keep retention fine enough.
	maxMergedSize = 4 << 20
	maxMergedAge  = 30 * 24 * time.Hour
	// tinySegment is a size that is cheaper to copy than to keep apart.
	tinySegment = 128 << 10
)

// upkeep does, in the background, all that a commit must not wait for:
// retention, sealing, repair and merging. Each step first makes the new files,
// then writes the catalog and then removes the old files.
type upkeep struct {
	vol    *volume
	flush  func() error    // commits the events of a removal or repair before the files go
	ctx    context.Context // ends the loop, and a rewrite that is under way
	cancel func()
	done   chan struct{}

	busy      sync.Mutex // guards the rest, for a whole pass
	leftovers []string   // files to remove
	ceiling   int64      // the store's size when free space fell below the floor; 0 above it
}

func (u *upkeep) loop() {
	defer close(u.done)
	var failed time.Time
	for {
		// Retention does not back off, as it may be what the other steps are waiting for.
		if !failed.IsZero() && time.Since(failed) < upkeepRetry {
			u.busy.Lock()
			u.retain()
			u.busy.Unlock()
		} else if err := u.pass(); err != nil {
			u.warn(err)
			failed = time.Now()
		} else if !failed.IsZero() {
			u.vol.options.Load().Log.Info("the store tidies its files again")
			failed = time.Time{}
		}
		select {
		case <-u.ctx.Done():
			return
		case <-u.vol.untidy:
		}
	}
}

func (u *upkeep) warn(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		u.vol.options.Load().Log.Warn("the store cannot tidy its files", "detail", err.Error())
	}
}

// pass returns when there is nothing left to do. A chore that fails does not hold up the others.
func (u *upkeep) pass() (err error) {
	u.busy.Lock()
	defer u.busy.Unlock()
	// Merging goes first, or a run of crashes would heap up small files that look like much slow data.
	chores := []chore{
		func() []*segment.Segment { return u.mergeable(segment.Slow) },
		func() []*segment.Segment { return u.mergeable(segment.Stream) },
		u.unsealed,
		u.damaged,
	}
	for {
		u.retain()
		i, parts := u.next(chores)
		if parts == nil {
			break
		}
		if failure := u.rewrite(parts); failure != nil {
			chores = slices.Delete(chores, i, i+1)
			err = cmp.Or(err, fmt.Errorf("rewrite %s: %w", parts[0].Name(), failure))
		}
	}
	if err == nil {
		err = u.countTotals()
	}
	if u.removeLeftovers(); u.vol.catalogStale.Load() {
		err = cmp.Or(err, u.vol.writeCatalog())
	}
	return err
}

// chore returns the segments that it wants rewritten together, or nil. It runs under the volume's mu.
type chore func() []*segment.Segment

func (u *upkeep) next(chores []chore) (int, []*segment.Segment) {
	u.vol.mu.Lock()
	defer u.vol.mu.Unlock()
	for i, chore := range chores {
		if parts := chore(); parts != nil && !u.vol.closed {
			return i, parts
		}
	}
	return 0, nil
}

// unsealed goes in order, so that no merge ever spans a live segment.
func (u *upkeep) unsealed() []*segment.Segment {
	return u.first(func(s *segment.Segment) bool { return !s.Sealed() && s != u.vol.liveSegment })
}

func (u *upkeep) damaged() []*segment.Segment {
	return u.first(func(s *segment.Segment) bool {
		return s.Sealed() && len(u.vol.suspects) > 0 && u.vol.suspects[s.Name()]
	})
}

func (u *upkeep) first(wanted func(*segment.Segment) bool) []*segment.Segment {
	if i := slices.IndexFunc(u.vol.segments, wanted); i >= 0 {
		return []*segment.Segment{u.vol.segments[i]}
	}
	return nil
}

// mergeable returns the newest segments of a class that are worth merging. A file
// joins only younger ones of its own size, so each byte is copied only a few times.
func (u *upkeep) mergeable(class segment.Class) (parts []*segment.Segment) {
	maxSize, maxAge := min(maxMergedSize, u.vol.segmentSize()/2), u.vol.options.Load().step(maxMergedAge)
	var size int64
	for _, s := range slices.Backward(u.vol.segments) {
		if s.Class != class {
			continue
		}
		if len(parts) == maxOpenSegments || len(parts) > 0 && (size+s.Size > maxSize || s.Size > max(size, tinySegment) || parts[0].Closed-s.Born > maxAge ||
			parts[len(parts)-1].From-s.To >= segment.PositionSkip/2) { // or the positions that a jump left out would count as stored
			break
		}
		parts, size = append(parts, s), size+s.Size
	}
	if len(parts) < 2 {
		return nil
	}
	slices.Reverse(parts)
	return parts
}

func (u *upkeep) rewrite(parts []*segment.Segment) error {
	if err := cmp.Or(u.ctx.Err(), u.vol.writable()); err != nil {
		return err
	}
	u.vol.mu.Lock()
	r := newReader(u.vol.dir, u.vol.store, parts, u.vol.saved)
	u.vol.mu.Unlock()
	w, err := r.rewrite(u.ctx, u.vol.dir, parts...)
	r.closeFiles()
	if err != nil {
		return err
	}
	defer w.discard()
	for _, f := range w.findings {
		if err := segment.SetAside(u.vol.dir, f); err != nil {
			return err
		}
	}
	segments, err := w.install()
	if err != nil {
		return err
	}
	u.reportDamage(w.findings)
	u.swap(parts, segments)
	return nil
}

// swap replaces segments in the view, the catalog and the folder.
func (u *upkeep) swap(old, with []*segment.Segment) {
	totals := u.totalsAfter(old, with)
	u.vol.mu.Lock()
	u.vol.replace(old, with)
	u.vol.totals = totals
	for _, s := range old {
		delete(u.vol.suspects, s.Name())
		if !slices.ContainsFunc(with, func(other *segment.Segment) bool { return other.Name() == s.Name() }) {
			u.leftovers = append(u.leftovers, s.Name())
		}
	}
	u.vol.mu.Unlock()
	segment.ReleaseFiles(old)
	// On a full disk the files must go first, to make room for the catalog. A pass ends with another try.
	_ = u.vol.writeCatalog()
	u.removeLeftovers()
}

// removeLeftovers keeps for later what it cannot remove: Windows refuses while a reader has the file open.
func (u *upkeep) removeLeftovers() {
	u.leftovers = slices.DeleteFunc(u.leftovers, func(name string) bool {
		err := u.vol.dir.Remove(name)
		return err == nil || errors.Is(err, fs.ErrNotExist)
	})
}
