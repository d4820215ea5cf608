package store

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/segment"
)

const (
	maxCommitSize = 1 << 20 // bbolt holds a commit in memory twice
	maxLiveAge    = 24 * time.Hour
	// idleCommit is how often a store with nothing else to save saves its uptime.
	idleCommit = time.Hour
	// While samples come more often than cursorDelay, a cursor's small step waits for the next ones. A commit of
	// its own would double a slow station's writes, and after a crash the consumer just takes those positions again.
	cursorDelay, smallStep = 90 * time.Second, 1000
	// gapEventEvery is how long samples may be refused before an event says how many.
	gapEventEvery = 10 * time.Minute
)

// roundKind says why a round takes place.
type roundKind int

const (
	ordinary roundKind = iota
	timed              // nobody asked for it
	rolling            // the live segment ends
	final              // the store closes
)

// committer moves samples from the inbox to the live segment.
type committer struct {
	inbox    *buffer.Inbox
	lastStep atomic.Pointer[time.Time]     // when a round last began, or got an answer from the disk
	waiting  atomic.Pointer[buffer.Outbox] // a snapshot, for a Close that gives up on the round

	busy     sync.Mutex // guards the rest, for a whole round
	vol      *volume
	outbox   *buffer.Outbox
	delivery buffer.Delivery
	live     *segment.LiveFile // nil until there is something to commit
	growth   growth
	arrivals [2]time.Time // the last two rounds that had samples
	putOff   bool         // the last round left a change of state to this one

	failingSince time.Time // zero while commits succeed
	failures     int       // rounds in a row on this volume
	lastGapEvent time.Time
	reported     int64 // dropped samples that events account for
	finished     bool
}

// uncommitted is what waits for a disk that takes nothing.
type uncommitted struct {
	size    int64
	pressed bool
}

// moveTo makes v the volume that commits go to, with all that waits. The caller holds busy, and has ended the live segment.
func (c *committer) moveTo(v *volume, highestEpoch uint32) {
	waiting := c.outbox
	c.vol, c.failures = v, 0
	c.outbox = buffer.NewOutbox(v.store, v.saved.Next, v.coverage.Clone())
	if waiting != nil {
		c.outbox.Renumber = v.renumber(highestEpoch)
		c.outbox.Adopt(waiting, v.has)
	}
}

// round commits all that waits, or keeps it for the next round.
func (c *committer) round(kind roundKind) error {
	c.busy.Lock()
	defer c.busy.Unlock()
	if c.finished {
		return segment.ErrClosed
	}
	defer c.vol.untidy.Send()
	began := time.Now()
	err := c.commit(kind)
	if c.noteOutcome(err, kind) {
		err = c.commit(kind)
	}
	if c.live != nil && (kind == rolling || kind == final || c.vol.uptime()-c.vol.liveSegment.Born >= c.vol.options.Load().step(maxLiveAge)) {
		c.roll()
	}
	if c.failures++; err == nil {
		c.failures = 0
	}
	c.waiting.Store(c.outbox.Snapshot())
	c.publishStats(began, err)
	return err
}

func (c *committer) commit(kind roundKind) error {
	// The state is taken first, so that a note is never ahead of the samples appended before it.
	c.vol.mu.Lock()
	st, changed, refused := c.vol.state, c.vol.changed, c.vol.refused
	unsaved := c.vol.uptime() - c.vol.saved.Uptime
	suspected := c.live != nil && c.vol.suspects[c.live.Name]
	c.vol.changed = false
	c.inbox.Take(&c.delivery)
	awaited := c.awaitsSamples()
	// A job notes its run just before it polls. Should a round fall in between, the note waits one more for the sample.
	if c.putOff = changed && awaited && kind == timed && !c.putOff; c.putOff {
		changed, c.vol.changed = false, true
		c.inbox.Stirred.Send()
	}
	if n := c.vol.finished; n >= smallStep || n > 0 && (kind != timed || !awaited) {
		changed, c.vol.finished = true, 0
	}
	c.vol.stats.Waiting += c.delivery.Samples
	c.vol.stats.Lost += c.delivery.Dropped.Samples
	c.vol.mu.Unlock()

	c.outbox.Add(&c.delivery, refused)
	c.waiting.Store(c.outbox.Snapshot())
	if err := c.vol.writable(); err != nil {
		c.roll()
		return err
	}
	if suspected || c.live != nil && !c.live.InPlace() {
		c.roll() // sealing rescues what the open file still yields
	}
	due := changed || !c.failingSince.IsZero() || unsaved >= idleCommit || kind == final && unsaved >= time.Minute
	for ; due || len(c.outbox.Frames) > 0; due = false {
		if err := c.write(&st, min(maxCommitSize, c.vol.segmentSize()/2)); err != nil {
			// bbolt cannot be trusted after a failed write, and the fault may lie in this file's blocks.
			c.roll()
			return fmt.Errorf("commit to the store: %w (make room on the disk, or check it)", err)
		}
	}
	return nil
}

// awaitsSamples reports whether the delivery has no samples, but the next ones can be expected soon.
func (c *committer) awaitsSamples() bool {
	if c.delivery.Samples > 0 {
		c.arrivals = [2]time.Time{c.arrivals[1], time.Now()}
		return false
	}
	return c.arrivals[1].Sub(c.arrivals[0]) < cursorDelay && !c.arrivals[0].IsZero() && time.Since(c.arrivals[1]) < cursorDelay
}

// write commits st and about limit bytes of the oldest frames in the outbox.
func (c *committer) write(st *segment.State, limit int64) error {
	c.step()
	defer c.step()
	frames, positions := c.outbox.Peek(limit)
	records, next := len(frames), *st
	next.Serial, next.Next, next.Uptime = st.Serial+1, st.Next+positions, c.vol.uptime()
	// Even a commit that fails may have reached the disk.
	st.Serial = next.Serial
	c.vol.mu.Lock()
	c.vol.state.Serial = next.Serial
	c.vol.mu.Unlock()

	frames = append(frames, next.Progress.Encode(c.vol.store))
	isNew := c.live == nil
	if isNew {
		frames = append(frames, next.Notes.Encode(c.vol.store, nil))
	} else if next.Revision != c.vol.saved.Revision {
		frames = append(frames, next.Notes.Encode(c.vol.store, &c.vol.saved.Notes))
	}
	s, err := c.put(frames, &segment.Segment{Class: segment.Live, Range: ranges.Range{From: st.Next, To: st.Next}, Serial: next.Serial, Born: next.Uptime})
	if err != nil {
		return err
	}
	c.vol.coverage.CoverFrom(s.Contents, st.Next)
	*st, s.Closed = next, next.Uptime
	c.growth.bytes += float64(c.outbox.Remove(records))
	c.publish(s, next)
	if isNew {
		_ = c.vol.writeCatalog() // the upkeep tries again; until then only the file's loss would go unnoticed
	}
	if s.Size >= c.vol.segmentSize() || c.live.Outgrown() || s.Contents.IndexSize >= maxLiveIndex(records) {
		c.roll()
	}
	return nil
}

func (c *committer) failedTwice() bool {
	c.busy.Lock()
	defer c.busy.Unlock()
	return c.failures >= 2
}

func (c *committer) step() { c.lastStep.Store(new(time.Now())) }

// maxLiveIndex bounds a live segment's index, which is in memory. Commits of
// many frames get more, or their sealed records would be short and their files many.
func maxLiveIndex(frames int) int { return 1024 * min(max(frames, 6), 24) }

// put commits frames to the live segment, which it starts as blank if there is none.
func (c *committer) put(frames [][]byte, blank *segment.Segment) (s *segment.Segment, err error) {
	if c.live == nil {
		c.live, s, err = segment.CreateLive(c.vol.dir, c.vol.store, blank, frames)
		return s, err
	}
	if err := c.live.Put(frames); err != nil {
		return nil, err
	}
	return c.live.ReadBack()
}

func (c *committer) publish(s *segment.Segment, st segment.State) {
	var old []*segment.Segment
	defer func() { segment.ReleaseFiles(old) }()
	c.vol.mu.Lock()
	defer c.vol.mu.Unlock()
	if c.vol.liveSegment != nil {
		old = append(old, c.vol.liveSegment)
	}
	c.vol.replace(old, []*segment.Segment{s})
	if st.Next > c.vol.state.Next {
		close(c.vol.committed)
		c.vol.committed = make(chan struct{})
	}
	c.vol.liveSegment = s
	c.vol.saved, c.vol.state.Next, c.vol.state.Uptime = st, st.Next, st.Uptime
	c.vol.stats.Waiting = c.outbox.Samples
}

// roll ends the live segment, which the upkeep then seals.
func (c *committer) roll() {
	if c.live == nil {
		return
	}
	c.live.Close()
	c.live = nil
	c.vol.mu.Lock()
	c.vol.liveSegment = nil
	c.vol.mu.Unlock()
	c.vol.untidy.Send()
}

// noteOutcome reports faults and losses, and says whether that left events to commit at once.
func (c *committer) noteOutcome(err error, kind roundKind) (again bool) {
	log, now := c.vol.options.Load().Log, time.Now()
	switch {
	case err != nil && c.failingSince.IsZero():
		c.failingSince = now
		c.vol.report(log.Warn, "the store cannot commit", daq.Event{Kind: daq.KindDisk, Detail: err.Error()})
		return false
	case err != nil:
		log.Warn("the store cannot commit", "detail", err.Error())
		return false
	case !c.failingSince.IsZero():
		detail := fmt.Sprintf("writing works again after %v", now.Sub(c.failingSince).Round(time.Millisecond))
		c.vol.report(log.Info, "the store commits again", daq.Event{Kind: daq.KindDisk, Detail: detail})
		c.failingSince, again = time.Time{}, true
	}
	c.vol.mu.Lock()
	refusing := len(c.vol.refused) > 0
	c.vol.mu.Unlock()
	if refusing && kind != final && now.Sub(c.lastGapEvent) < gapEventEvery {
		return again
	}
	for _, event := range c.outbox.Dropped.AsEvents() {
		c.vol.report(log.Warn, "the store dropped data", event)
		c.lastGapEvent, again = now, true
	}
	c.reported += c.outbox.Dropped.Samples
	c.outbox.Dropped = buffer.Drops{}
	return again
}

func (c *committer) publishStats(began time.Time, err error) {
	now := time.Now()
	c.vol.mu.Lock()
	defer c.vol.mu.Unlock()
	c.vol.stats.Attempted, c.vol.stats.Fault = now, err
	c.vol.stats.Waiting, c.vol.stats.Lost = c.outbox.Samples, c.reported+c.outbox.Dropped.Samples
	c.vol.stats.BytesPerDay = c.growth.perDay(now)
	c.vol.uncommitted = uncommitted{}
	if err == nil {
		c.vol.stats.Committed = began // what came during the commit waits for the next
	} else {
		c.vol.changed, c.vol.uncommitted = true, uncommitted{c.outbox.Size, c.outbox.Pressed()}
	}
}

// growth is the bytes stored since some time within the last two days.
type growth struct {
	bytes float64
	since time.Time
}

func (g *growth) perDay(now time.Time) float64 {
	const day, shortest = 24 * time.Hour, 10 * time.Second
	elapsed := now.Sub(g.since)
	if elapsed < shortest {
		return 0
	}
	rate := g.bytes * float64(day) / float64(elapsed)
	if elapsed > 2*day {
		*g = growth{rate, now.Add(-day)}
	}
	return rate
}
