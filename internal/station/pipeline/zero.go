package pipeline

import (
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
)

// Zero has the stages, the alarms and the report take a channel less an offset, from its next sample on.
// What is stored of the channel itself stays as it was measured.
func (s *Sink) Zero(channel string, offset correction.Offset) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := named.Channel{Device: s.device, Name: channel}
	steps := correction.Live(s.pipeline.store, key)
	if steps.Last() == offset {
		return
	}
	now := s.pipeline.Now()
	step := correction.Step{At: now, Offset: offset}
	for _, latest := range s.latest { // a stream's times may run a little ahead
		if next := latest.Last.Time + 1; next < now+durations.Micros(time.Minute) {
			step.At = max(step.At, next)
		}
	}
	s.zeros[channel] = steps.Then(step.At, offset)
	s.change(step.Change(key))
}

// resumeZeros takes the offsets that the store has noted.
func (s *Sink) resumeZeros(channels []Channel) {
	for _, c := range channels {
		if steps := correction.Live(s.pipeline.store, named.Channel{Device: s.device, Name: c.Name}); steps != nil {
			s.zeros[c.Name] = steps
		}
	}
}

// Offset returns a channel's latest zero.
func (s *Sink) Offset(channel string) correction.Offset {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.zeros[channel].Last()
}

// zeroed returns a sample of the report less its channel's latest zero.
func (s *Sink) zeroed(channel string, sample daq.Sample) daq.Sample {
	if sample.Time != 0 && sample.Status.HasValue() {
		sample.Value = s.zeros[channel].Last().Subtract(sample.Value)
	}
	return sample
}
