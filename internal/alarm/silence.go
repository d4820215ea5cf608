package alarm

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
)

// silence watches for a channel to go without a value.
type silence struct {
	*alarm
	after     time.Duration
	lastValue time.Time // on the monotonic clock
}

func (s *silence) observe(block *daq.Block, now time.Time) {
	if !blocks.HasValues(block) {
		return
	}
	s.lastValue = now
	if s.holds {
		s.end(now, findingAt(now, s.Device+"."+s.Channel+" has values again"))
	}
}

func (s *silence) check(now time.Time) {
	if !s.holds && now.Sub(s.lastValue) >= s.after {
		s.begin(now, findingAt(now, s.Device+"."+s.Channel+" has had no value for "+durationText(s.after)))
	}
}
