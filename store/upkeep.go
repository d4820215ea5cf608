package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

const (
	upkeepRetry = 10 * time.Second

	// Sealed segments are merged up to this size and age, which keep retention fine enough.
	maxMergedSize = 4 << 20
	maxMergedAge  = 30 * 24 * time.Hour
	// tinySegment is a size that is cheaper to copy than to keep apart.
	tinySegment = 128 << 10
)

// keeper does, in the background, all that a commit must not wait for:
// retention, sealing, repair and merging. Each step first makes the new files,
// then writes the catalog and then removes the old files.
type keeper struct {
	*Writer
	wake chan struct{}

	busy      sync.Mutex // guards the rest, for a whole pass
	leftovers []string   // files to remove
	ceiling   int64      // the store's size when free space fell below the floor; 0 above it
}

func (k *keeper) loop() {
	var failed time.Time
	for {
		// Retention does not back off, as it may be what the other steps are waiting for.
		if !failed.IsZero() && time.Since(failed) < upkeepRetry {
			k.busy.Lock()
			k.retain()
			k.busy.Unlock()
		} else if err := k.pass(); err != nil {
			k.warn(err)
			failed = time.Now()
		} else if !failed.IsZero() {
			k.options.Load().Log.Info("the store tidies its files again")
			failed = time.Time{}
		}
		select {
		case <-k.stop:
			return
		case <-k.wake:
		}
	}
}

func (k *keeper) warn(err error) {
	if err != nil {
		k.options.Load().Log.Warn("the store cannot tidy its files", "detail", err.Error())
	}
}

// pass returns when there is nothing left to do. A chore that fails does not hold up the others.
func (k *keeper) pass() (err error) {
	k.busy.Lock()
	defer k.busy.Unlock()
	// Merging goes first, or a run of crashes would heap up small files that look like much slow data.
	chores := []chore{
		func() []*segment { return k.mergeable(classSlow) },
		func() []*segment { return k.mergeable(classStream) },
		k.unsealed,
		k.damaged,
	}
	for {
		k.retain()
		i, parts := k.next(chores)
		if parts == nil {
			break
		}
		if failure := k.rewrite(parts); failure != nil {
			chores = slices.Delete(chores, i, i+1)
			err = cmp.Or(err, fmt.Errorf("rewrite %s: %w", parts[0].name(), failure))
		}
	}
	if k.removeLeftovers(); k.catalogStale.Load() {
		err = cmp.Or(err, k.writeCatalog())
	}
	return err
}

// chore returns the segments that it wants rewritten together, or nil. It runs under the Writer's mu.
type chore func() []*segment

func (k *keeper) next(chores []chore) (int, []*segment) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for i, chore := range chores {
		if parts := chore(); parts != nil && !k.closed {
			return i, parts
		}
	}
	return 0, nil
}

// unsealed goes in order, so that no merge ever spans a live segment.
func (k *keeper) unsealed() []*segment {
	return k.first(func(s *segment) bool { return !s.sealed() && s != k.liveSegment })
}

func (k *keeper) damaged() []*segment {
	return k.first(func(s *segment) bool { return s.sealed() && len(k.suspects) > 0 && k.suspects[s.name()] })
}

func (k *keeper) first(wanted func(*segment) bool) []*segment {
	if i := slices.IndexFunc(k.segments, wanted); i >= 0 {
		return []*segment{k.segments[i]}
	}
	return nil
}

// mergeable returns the newest segments of a class that are worth merging. A file
// joins only younger ones of its own size, so each byte is copied only a few times.
func (k *keeper) mergeable(class class) (parts []*segment) {
	maxSize, maxAge := min(maxMergedSize, k.segmentSize()/2), k.options.Load().step(maxMergedAge)
	var size int64
	for _, s := range slices.Backward(k.segments) {
		if s.class != class {
			continue
		}
		if len(parts) > 0 && (size+s.size > maxSize || s.size > max(size, tinySegment) || parts[0].closed-s.born > maxAge ||
			parts[len(parts)-1].From-s.To >= positionSkip/2) { // a skip is not to count as held
			break
		}
		parts, size = append(parts, s), size+s.size
	}
	if len(parts) < 2 {
		return nil
	}
	slices.Reverse(parts)
	return parts
}

func (k *keeper) rewrite(parts []*segment) error {
	if err := k.holdFolder(); err != nil {
		return err
	}
	k.mu.Lock()
	retainFiles(parts)
	r := newReader(k.dir, k.store, parts, k.saved)
	k.mu.Unlock()
	w, err := r.rewrite(context.Background(), k.dir, parts...)
	r.closeFiles()
	if err != nil {
		return err
	}
	defer w.discard()
	for _, f := range w.findings {
		if err := setAside(k.dir, f); err != nil {
			return err
		}
	}
	segments, err := w.install()
	if err != nil {
		return err
	}
	k.reportDamage(w.findings)
	k.swap(parts, segments)
	return nil
}

// swap replaces segments in the view, the catalog and the folder.
func (k *keeper) swap(old, with []*segment) {
	k.mu.Lock()
	k.replace(old, with)
	for _, s := range old {
		delete(k.suspects, s.name())
		if !slices.ContainsFunc(with, func(other *segment) bool { return other.name() == s.name() }) {
			k.leftovers = append(k.leftovers, s.name())
		}
	}
	k.mu.Unlock()
	// On a full disk the files must go first, to make room for the catalog. A pass ends with another try.
	_ = k.writeCatalog()
	k.removeLeftovers()
}

// removeLeftovers keeps for later what it cannot remove: Windows refuses while a reader has the file open.
func (k *keeper) removeLeftovers() {
	k.leftovers = slices.DeleteFunc(k.leftovers, func(name string) bool {
		err := os.Remove(filepath.Join(k.dir, name))
		return err == nil || errors.Is(err, fs.ErrNotExist)
	})
}
