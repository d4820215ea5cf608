package service

import (
	"fmt"
	"sync"
	"time"

	"github.com/daq/daq/internal/health"
)

// Trend sees whether a sender keeps up. A sound backlog rises and falls with commits and
// windows, so it compares the lowest of one period with the next. It is safe for concurrent use.
type Trend struct {
	Window time.Duration // the longest that samples wait to be downsampled

	mu           sync.Mutex
	began        time.Time
	arrived      int64 // samples, when the period began
	low, lastLow int64
	periods      int
	rises        int // periods in a row
	sentThen     int64
	delivering   bool
}

// Observe is for an [Observer] to call.
func (t *Trend) Observe(r *health.Report, backlog, sent int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.low = min(t.low, backlog)
	if time.Since(t.began) < 3*health.ObserveEvery+r.Store.Flush+t.Window {
		return
	}
	var arrived int64
	for _, d := range r.Devices {
		arrived += d.Samples
	}
	if t.rises++; t.periods < 2 || t.low-t.lastLow <= (arrived-t.arrived)/10 {
		t.rises = 0
	}
	t.began, t.arrived, t.low, t.lastLow, t.periods = time.Now(), arrived, backlog, t.low, t.periods+1
	t.delivering, t.sentThen = sent > t.sentThen, sent
}

// Check gives c its verdict. sender and remedy go into the messages.
func (t *Trend) Check(c health.Check, backlog int64, fault, sender, remedy string) health.Check {
	const grace = 20 * time.Second
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.rises >= 2 && backlog > 0 && (fault == "" || t.delivering): // a dead link has its own check
		problem := fmt.Sprintf("%s sends less than arrives, and %d samples wait on disk (%s, or use a faster link)", sender, backlog, remedy)
		return c.Is(health.Bad, grace, problem).WithProblem(problem)
	case backlog == 0 || t.periods > 2 && t.rises == 0:
		return c.Is(health.Good, grace, sender+" keeps up again")
	}
	return c
}
