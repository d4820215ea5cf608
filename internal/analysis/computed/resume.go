package computed

import (
	"cmp"
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// runningNote holds the epoch and time from which a channel's inputs are owed results. A stop
// removes it, so a start that finds it follows a kill, and computes what that left undone.
func runningNote(n name) string { return "formula-running/" + n.String() }

func (s *stage) markRunning(since instant) {
	for _, c := range s.channels {
		s.host.SetNote(runningNote(c.name), fmt.Sprint(since.epoch, int64(since.time)))
	}
}

// resume takes the latest values of the other inputs from the store, and computes the inputs
// that have no result yet. It returns the time before which all have one.
func (s *stage) resume(reader *store.Reader, now daq.Time) (daq.Time, error) {
	newest := cmp.Or(reader.Stats().Newest, now)
	recent, to := min(now, newest)-lateness, now+lateness
	undone := never
	for _, w := range s.engine.workers {
		first, err := s.findUndone(reader, w, recent, to, max(to, newest+1))
		if err != nil {
			return recent, err
		}
		undone = min(undone, first)
	}
	compute := func(from, to daq.Time) error {
		defer s.engine.settle(never)
		if err := s.engine.recall(reader, from); err != nil {
			return err
		}
		return s.engine.replay(reader, store.Query{Match: s.engine.reads, From: from, To: to})
	}
	// One pass serves unless the kill was long ago, or lies ahead of a clock that has started behind.
	if undone == never || undone > recent-longestPoll-lateness && undone < now {
		return recent, compute(min(undone, recent), to)
	}
	if err := compute(undone, undone+longestPoll+lateness); err != nil {
		return recent, err
	}
	if undone >= now {
		to = min(to, undone)
	}
	return recent, compute(recent, to)
}

// findUndone has w go on after its last result, and returns the time of the first input that a kill left without one, or never.
// After a clean stop it seeks that result between recent and to, and after a kill in all of the killed run, before end.
func (s *stage) findUndone(reader *store.Reader, w *worker, recent, to, end daq.Time) (daq.Time, error) {
	m, since := s.members[w.name], instant{time: recent}
	_, err := fmt.Sscan(s.host.Note(runningNote(w.name)), &since.epoch, &since.time)
	killed := err == nil
	if killed {
		to = end
	} else if !m.announced {
		w.from = never // a new formula begins with the samples that it observes, stored by now or not
		return never, nil
	}
	last, err := lastBefore(reader, w.name, to, time.Duration(to-since.time)*time.Microsecond, since.epoch)
	if err != nil {
		return never, err
	}
	if w.from, w.fromEpoch = since.time, since.epoch; last != nil {
		m.done, w.from = instant{last.Epoch, last.Time(0)}, last.Time(0)+1
		lastSecond := secondOf(last.Epoch, last.Time(0))
		for block, err := range reader.Blocks(store.Query{Match: w.name.Matches, From: lastSecond.time, To: w.from}) {
			if err == nil && !block.Status(0).HasValue() {
				w.output.marked = lastSecond
			}
		}
	}
	if !killed {
		return never, nil
	}
	for block, err := range reader.Blocks(store.Query{Match: w.input.origin().Matches, From: w.from}) {
		if err != nil {
			return never, err
		}
		if block.Epoch >= since.epoch {
			return block.Time(0), nil
		}
	}
	return never, nil
}
