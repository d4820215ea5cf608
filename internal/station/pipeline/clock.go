package pipeline

import (
	"fmt"
	"sync"
	"time"

	"github.com/daq/daq"
)

// earliestPlausible is before any release: a clock that reads less was never set.
var earliestPlausible = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano()

// behindTolerance is how far a clock may trail the newest sample without being doubted.
const behindTolerance = int64(time.Second)

// TimeSource is the system's idea of the time; tests step it.
type TimeSource struct {
	Wall         func() time.Time
	Synchronised func() bool // by NTP or the like
}

// SystemTime is the real system clock.
var SystemTime = TimeSource{time.Now, systemSynchronised}

// clock turns the monotonic times of drivers into UTC. The two differ by a
// constant until someone steps the system clock, which begins a new epoch.
type clock struct {
	TimeSource
	newEpoch func() uint32
	record   func(daq.Event)
	base     time.Time // the origin of monotonic time

	mu      sync.Mutex
	offset  int64 // UTC in nanoseconds at base
	epoch   uint32
	reached int64 // the latest UTC that samples may have had
	// unset marks a clock that started behind the store. It stays wrong after
	// it has passed the newest sample, by the time that the machine was off.
	unset bool
	// behindUntil is the UTC up to which a clock that is behind the store is doubted.
	behindUntil int64
}

// stamp is a time as the store wants it.
type stamp struct {
	nanos    int64
	epoch    uint32
	doubtful bool
}

func (s stamp) time() daq.Time { return daq.Time((s.nanos + 500) / 1000) }

func newClock(source TimeSource, newEpoch func() uint32, record func(daq.Event), newest daq.Time) *clock {
	c := &clock{TimeSource: source, newEpoch: newEpoch, record: record, base: time.Now(), epoch: newEpoch(), reached: int64(newest) * 1000}
	c.offset, _ = c.steadyOffset()
	if c.unset = c.doubtIfBehind(c.offset); c.unset {
		record(daq.Event{Time: daq.Time(c.offset / 1000), Kind: daq.KindClockStep, Detail: fmt.Sprintf(
			"the clock is %v behind the newest stored sample; times are doubtful until it is set",
			time.Duration(c.reached-c.offset).Round(time.Second))})
	}
	return c
}

func (c *clock) doubtIfBehind(now int64) bool {
	c.behindUntil = 0
	if now < c.reached-behindTolerance && !c.Synchronised() {
		c.behindUntil = c.reached
	}
	return c.behindUntil != 0
}

// measureOffset returns the offset now, and how much it may be off because
// this thread was interrupted.
func (c *clock) measureOffset() (offset int64, elapsed, blur time.Duration) {
	elapsed = time.Since(c.base)
	offset = c.Wall().UnixNano() - int64(elapsed)
	return offset, elapsed, time.Since(c.base) - elapsed
}

// steadyOffset is the best of a few measurements.
func (c *clock) steadyOffset() (int64, time.Duration) {
	offset, elapsed, least := c.measureOffset()
	for range 4 {
		if o, e, blur := c.measureOffset(); blur < least {
			offset, elapsed, least = o, e, blur
		}
	}
	return offset, elapsed
}

// stamp converts a time from [time.Now]. It looks for a step first, so that no
// sample is stored by a clock that is known to be outdated.
func (c *clock) stamp(t time.Time) stamp {
	c.mu.Lock()
	defer c.mu.Unlock()
	offset, elapsed, _ := c.measureOffset()
	if time.Duration(offset-c.offset).Abs() > smallestStep {
		offset, elapsed = c.steadyOffset()
		c.step(offset, elapsed)
	}
	c.reached = max(c.reached, c.offset+int64(elapsed))
	nanos := c.offset + int64(t.Sub(c.base))
	return stamp{nanos, c.epoch, c.unset || nanos < c.behindUntil || nanos < earliestPlausible}
}

func (c *clock) step(offset int64, elapsed time.Duration) {
	size, direction := time.Duration(offset-c.offset), "forward"
	if size.Abs() <= smallestStep {
		return
	}
	if size < 0 {
		direction = "back"
	}
	now := offset + int64(elapsed)
	c.reached = max(c.reached, c.offset+int64(elapsed))
	c.offset, c.epoch, c.unset = offset, c.newEpoch(), false
	detail := fmt.Sprintf("the system clock stepped %s by %v", direction, size.Abs().Round(time.Millisecond))
	if c.doubtIfBehind(now) {
		detail += "; times are doubtful until " + daq.Time(c.reached/1000).String()
	}
	c.record(daq.Event{Time: daq.Time(now / 1000), Kind: daq.KindClockStep, Detail: detail})
}

// review ends the doubt once the system vouches for its clock, and reports
// whether times are doubtful still.
func (c *clock) review() (doubtful bool) {
	if !c.stamp(time.Now()).doubtful {
		return false
	}
	if !c.Synchronised() {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unset, c.behindUntil = false, 0
	return false
}
