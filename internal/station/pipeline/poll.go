package pipeline

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

// poll gives the readings of one poll the time of its first, so that they stay together in formulas,
// tables and the store. One that is a second or more from that is timed a whole number of seconds
// from it. So no time is off by a second, and each still shows which poll it is from.
type poll struct {
	sink  *Sink
	first daq.Time // 0 until the first reading
	epoch uint32
}

// BeginPoll returns a function that stores the readings of one poll, and returns their times: see [acquire.Device.Poll].
func (s *Sink) BeginPoll() func(acquire.Reading) time.Time { return (&poll{sink: s}).take }

func (p *poll) take(reading acquire.Reading) time.Time {
	s := p.sink
	s.mu.Lock()
	defer s.mu.Unlock()
	at := s.pipeline.clock.stamp(reading.Time)
	shift := time.Duration(p.time(reading.Channel, at)-at.time()) * time.Microsecond
	at.nanos += int64(shift)
	s.reading(reading, at)
	return reading.Time.Add(shift)
}

func (p *poll) time(channel string, at stamp) daq.Time {
	const second = daq.Time(time.Second / time.Microsecond)
	s, shared := p.sink, p.first+(at.time()-p.first)/second*second
	i, known := s.index[channel]
	taken := known && s.latest[i].Last.Time == shared // by the same channel, whose times must rise
	if p.first != 0 && at.epoch == p.epoch && !taken {
		if shared != p.first {
			s.longPoll = p.first
		}
		return shared
	}
	p.first, p.epoch = at.time(), at.epoch
	if s.longPoll != 0 && (p.first-s.longPoll)%second == 0 {
		p.first++ // or that poll's last readings would seem to belong to this one
	}
	s.longPoll = 0
	return p.first
}
