package analysis

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

const (
	// Lateness is how long a silent channel is waited for: drivers and formulas hold samples back.
	Lateness = 10 * time.Second
	// longestStall is how long a stream is waited for that has not been reported as ended.
	// What was held up on its way, or while the logger was paused, arrives with its true times.
	longestStall = 10 * time.Minute
)

// Patience tells how long a stage waits for a channel's samples. The zero value is ready.
type Patience struct {
	streamed, ended daq.Time // the latest count that was observed, and when its stream last ended
}

// Observe takes the channel's next block.
func (p *Patience) Observe(block *daq.Block) {
	if block.Time(block.Len()-1) < p.streamed {
		p.ended = 0 // the clock was set back
	}
	if p.streamed = 0; len(block.Counts) > 0 {
		p.streamed = block.Time(block.Len() - 1)
	}
}

// End says that the device has stopped sending.
func (p *Patience) End(at daq.Time) { p.ended = at }

// Complete returns the time before which no sample is still to come.
func (p *Patience) Complete(now daq.Time) daq.Time {
	if p.streamed > p.ended+durations.Micros(time.Second) { // a stream's times may run a little ahead
		return now - durations.Micros(longestStall)
	}
	return now - durations.Micros(Lateness)
}
