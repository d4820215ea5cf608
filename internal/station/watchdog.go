package station

import (
	"fmt"
	"sync"
	"time"
)

// stallLimit is far above the longest pause of a healthy loop.
const stallLimit = time.Minute

type watchdog struct {
	mu   sync.Mutex
	seen map[*port]progress
}

type progress struct {
	activity uint64
	since    time.Time
}

// Stalled returns an error if a part of daq itself has hung, so that a restart
// would help. A missing instrument or a full or frozen disk is no such case: daq keeps
// trying, and a restart would lose what waits in memory.
func (s *Station) Stalled() error {
	p, now := s.parts.Load(), time.Now()
	stats := s.store.Stats()
	last := stats.Attempted
	if started := s.started.Load(); started != nil && last.Before(*started) {
		last = *started
	}
	if idle := now.Sub(last); idle > p.config.Store.Flush+stallLimit && stats.Away.IsZero() {
		return fmt.Errorf("the store has not tried to commit for %v", idle.Round(time.Second))
	}

	s.watchdog.mu.Lock()
	defer s.watchdog.mu.Unlock()
	var stalled error
	seen := map[*port]progress{}
	for i, j := range p.jobs {
		if due := j.timer.Due(); !j.config.Continuous() && (due.IsZero() || due.After(s.env.Wall())) {
			continue
		}
		// A job that streams or is due must be reading one of its ports.
		moving := false
		for _, d := range j.uses {
			current := progress{d.port.activity.Load(), now}
			if before, ok := s.watchdog.seen[d.port]; ok && before.activity == current.activity {
				current = before
			}
			seen[d.port] = current
			moving = moving || now.Sub(current.since) <= stallLimit
		}
		if !moving {
			stalled = fmt.Errorf("job %q has not touched its port for %v", p.config.Jobs[i].Name, stallLimit)
		}
	}
	s.watchdog.seen = seen
	return stalled
}
