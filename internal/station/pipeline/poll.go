package pipeline

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

// poll gives the readings of one poll the time of its first, so that they stay together in
// formulas, tables and the store. One that comes a second or more later is timed a whole number
// of seconds after that: its time stays true, and still shows which poll it is from.
type poll struct {
	*Sink
	first daq.Time // 0 until the first reading
	epoch uint32
}

// BeginPoll returns the sink for one poll: see [acquire.Device.Poll].
func (s *Sink) BeginPoll() acquire.Sink { return &poll{Sink: s} }

// Reading implements [acquire.Sink].
func (p *poll) Reading(reading acquire.Reading) { p.reading(reading, p) }

func (p *poll) time(channel string, at stamp) daq.Time {
	const second = daq.Time(time.Second / time.Microsecond)
	shared := p.first + (at.time()-p.first)/second*second
	// A channel's second reading begins anew, since its times must rise.
	i, known := p.index[channel]
	if p.first == 0 || at.epoch != p.epoch || known && p.latest[i].Last.Time == shared {
		if p.first, p.epoch = at.time(), at.epoch; p.longPoll != 0 && (p.first-p.longPoll)%second == 0 {
			p.first++ // or the end of that poll would seem to belong to this one
		}
		p.longPoll = 0
		return p.first
	}
	if shared != p.first {
		p.longPoll = p.first
	}
	return shared
}
