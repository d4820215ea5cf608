package store

import (
	"fmt"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/segment"
)

// holdings is a snapshot of what retention decides on.
type holdings struct {
	options     *Options
	segments    []*segment.Segment
	cursors     map[string][]ranges.Range
	uncommitted uncommitted

	size, slowSize int64
	sealingSize    int64 // of the live segments that have ended
}

func (u *upkeep) holdings() *holdings {
	u.vol.mu.Lock()
	defer u.vol.mu.Unlock()
	h := &holdings{options: u.vol.options.Load(), cursors: u.vol.state.Cursors, uncommitted: u.vol.uncommitted}
	if !u.vol.closed && u.vol.absent == nil {
		h.segments = u.vol.segments
	}
	for _, s := range h.segments {
		switch h.size += s.Size; {
		case s.Class == segment.Slow:
			h.slowSize += s.Size
		case !s.Sealed() && s != u.vol.liveSegment:
			h.sealingSize += s.Size
		}
	}
	return h
}

// untaken returns how many positions of s the slowest consumer has yet to take.
func (h *holdings) untaken(s *segment.Segment) (most int64) {
	for _, consumer := range h.options.Consumers {
		most = max(most, ranges.Length(ranges.Subtract(s.Held, h.cursors[consumer])))
	}
	return most
}

// expired returns a segment that is older than Keep and that no consumer waits for, or nil.
func (u *upkeep) expired(h *holdings) *segment.Segment {
	limit := u.vol.uptime() - h.options.Keep
	for _, s := range h.segments {
		if h.options.Keep > 0 && s.Sealed() && s.Closed < limit && h.untaken(s) == 0 {
			return s
		}
	}
	return nil
}

// victim returns the segment to remove for space, or nil: the oldest that is synced, else the oldest.
func (h *holdings) victim(limit spaceLimit) (oldest *segment.Segment) {
	for _, s := range h.segments {
		if !s.Sealed() || s.Class == segment.Slow && h.slowSize <= limit.slowShare {
			continue
		}
		if h.untaken(s) == 0 {
			return s
		}
		if oldest == nil {
			oldest = s
		}
	}
	return oldest
}

// retain removes what age and space demand.
func (u *upkeep) retain() {
	for {
		h := u.holdings()
		if s := u.expired(h); s != nil {
			u.remove(h, s, "it was older than keep")
			continue
		}
		s, limit := u.crowdedOut(h)
		switch {
		case s == nil:
			u.refuse(nil, "")
			return
		case !h.options.StopWhenFull || h.hasCopy(s):
			u.remove(h, s, limit.reason)
		case h.slowSize > limit.slowShare:
			u.refuse([]segment.Class{segment.Stream, segment.Slow}, limit.reason)
			return
		default:
			u.refuse([]segment.Class{segment.Stream}, limit.reason)
			return
		}
	}
}

// spaceLimit is a limit that the store has reached. Slow data is spared while it stays within its share.
type spaceLimit struct {
	reason    string
	slowShare int64
}

// crowdedOut returns the segment that has to make room, or nil.
func (u *upkeep) crowdedOut(h *holdings) (*segment.Segment, spaceLimit) {
	belowFloor := u.measureDisk()
	// Sealing needs room for a second copy of a segment.
	maxSize := h.options.MaxSize
	if excess := h.size + min(u.vol.segmentSize(), maxSize/4) - maxSize; maxSize > 0 && excess > 0 {
		limit := spaceLimit{"the store reached max_size", maxSize / 2}
		// What a consumer still needs is not given up for room that sealing may free.
		if s := h.victim(limit); s != nil && (h.untaken(s) == 0 || excess > h.sealingSize) {
			return s, limit
		}
	}
	if !belowFloor {
		u.ceiling = 0
		return nil, spaceLimit{}
	}
	if u.ceiling == 0 {
		u.ceiling = max(h.size, 1)
	}
	limit := spaceLimit{"free space on the disk fell below the floor", 64 << 20}
	if s := h.victim(limit); s != nil && h.mayRemove(s, h.size-u.ceiling) {
		return s, limit
	}
	return nil, spaceLimit{}
}

// mayRemove reports whether the store, having grown by so much below the floor, may
// remove s. It deletes old data only as fast as it adds new, so that another program
// that fills the disk cannot erase it.
func (h *holdings) mayRemove(s *segment.Segment, grown int64) bool {
	if h.uncommitted.pressed && grown >= 0 {
		return true // in advance, once, since new samples are about to be dropped
	}
	// While memory can wait for the disk, nothing forces out the only copy.
	if h.uncommitted.pressed || h.hasCopy(s) {
		grown += h.uncommitted.size
	}
	return grown >= s.Size
}

// hasCopy reports whether there are consumers, and all have taken s.
func (h *holdings) hasCopy(s *segment.Segment) bool {
	return len(h.options.Consumers) > 0 && h.untaken(s) == 0
}

// measureDisk updates the statistics, and reports whether free space is below the floor.
func (u *upkeep) measureDisk() (belowFloor bool) {
	free, total, err := u.vol.dir.Space()
	if err != nil || total == 0 {
		return false
	}
	floor := u.vol.options.Load().floor(total)
	u.vol.mu.Lock()
	defer u.vol.mu.Unlock()
	u.vol.stats.FreeBytes, u.vol.stats.MinFree = free, floor
	return free < floor
}

func (u *upkeep) remove(h *holdings, s *segment.Segment, reason string) {
	log := h.options.Log
	what := fmt.Sprintf("%d samples %v", s.Samples.N, s.Samples)
	if s.Samples.N == 0 {
		what = fmt.Sprintf("%d events %v", s.Events.N, s.Events)
	}
	event := daq.Event{Kind: daq.KindRetention, Detail: fmt.Sprintf("removed %s: %s", what, reason)}
	if event.Lost = min(h.untaken(s), s.Samples.N); event.Lost > 0 {
		event.Detail += fmt.Sprintf("; %d of them were not yet synced or exported", event.Lost)
		u.vol.report(log.Warn, "the store removed data that was not synced", event)
		// A crash must not leave the loss without its event. On a full disk, though, the file has to go first.
		_ = u.flush()
	} else if s.Samples.N > 0 {
		// Removing events makes no event, or an idle store would never come to rest.
		u.vol.report(log.Info, "the store removed old data", event)
	}
	u.swap([]*segment.Segment{s}, nil)
}

// refuse sets the classes whose new samples are dropped.
func (u *upkeep) refuse(classes []segment.Class, reason string) {
	u.vol.mu.Lock()
	before := u.vol.refused
	u.vol.refused = classes
	u.vol.mu.Unlock()
	switch log := u.vol.options.Load().Log; {
	case len(before) == 0 && len(classes) > 0:
		u.vol.report(log.Warn, "the store is full", daq.Event{Kind: daq.KindDisk, Detail: fmt.Sprintf("%s: %v", reason, buffer.ErrFull)})
	case len(before) > 0 && len(classes) == 0:
		u.vol.report(log.Info, "the store has room again", daq.Event{Kind: daq.KindDisk, Detail: "the store has room again"})
	}
}
