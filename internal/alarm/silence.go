package alarm

import (
	"slices"
	"time"

	"github.com/daq/daq"
)

// silence watches for a series to go without a value.
type silence struct {
	*alarm
	after time.Duration
	heard time.Time // on the monotonic clock
}

func (s *silence) observe(block *daq.Block, now time.Time) {
	hasValue := func(sample daq.Sample) bool { return sample.Status.HasValue() }
	if len(block.Counts) == 0 && !slices.ContainsFunc(block.Samples, hasValue) {
		return
	}
	s.heard = now
	if s.holds {
		s.end(now, saying(now, s.Device+"."+s.Channel+" has values again"))
	}
}

func (s *silence) check(now time.Time) {
	if !s.holds && now.Sub(s.heard) >= s.after {
		s.begin(now, saying(now, s.Device+"."+s.Channel+" has had no value for "+span(s.after)))
	}
}
