package alarm

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/health"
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
	if s.raised {
		s.end(now, now.Sub(s.lastValue), s.resumed)
	}
	s.lastValue = now
}

func (s *silence) resumed() finding {
	return finding{time: daq.TimeOf(time.Now()), detail: s.Device + "." + s.Channel + " has values again"}
}

func (s *silence) isDue(by time.Time) bool { return !s.holds && by.Sub(s.lastValue) >= s.after }

func (s *silence) check(now time.Time, r *health.Report) {
	if s.isDue(now) {
		_, channel := r.Channel(s.Device, s.Channel)
		s.begin(now, lackAt(now, s.Device+"."+s.Channel+" has had no value for "+durationText(s.after), "value", channel.ValueTime(), r))
	}
}
