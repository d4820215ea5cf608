package pipeline

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
)

// Latest is what a sink remembers of a channel for the report.
type Latest struct {
	Channel, Unit string
	Last, Good    daq.Sample    // Good is the last with a value, or zero
	Arrived       time.Time     // Last, on the monotonic clock
	Interval      time.Duration // between its samples in the store; 0 if unknown
	outcomes      health.Outcomes
}

func (s *Sink) latestOf(channel string) (latest *Latest, known bool) {
	i, known := s.index[channel]
	if !known {
		i, s.index[channel] = len(s.latest), len(s.latest)
		s.latest = append(s.latest, Latest{})
	}
	return &s.latest[i], known
}

func (s *Sink) keepLatest(block *daq.Block) {
	latest, _ := s.latestOf(block.Channel)
	latest.Channel, latest.Unit, latest.Last, latest.Arrived = block.Channel, block.Unit, block.At(block.Len()-1), time.Now()
	latest.outcomes.Add(latest.Last.Status.HasValue())
	if latest.Last.Status.HasValue() {
		latest.Good = latest.Last
	}
}

// Restore adds what the store knows of a channel. Newer samples stay.
func (s *Sink) Restore(stored Latest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	latest, known := s.latestOf(stored.Channel)
	if !known {
		*latest = stored
		if !stored.Last.Status.HasValue() {
			latest.outcomes = health.FailedAt(stored.Arrived)
		}
	}
	if latest.Interval = stored.Interval; latest.Unit == stored.Unit {
		latest.Good = cmp.Or(latest.Good, stored.Good)
	}
}

// ForgetChannels drops the latest samples, as for a device that a reload has replaced.
func (s *Sink) ForgetChannels() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = nil
	clear(s.index)
}

// Describe fills in the device's counters and latest samples.
func (s *Sink) Describe(device *health.Device) {
	s.mu.Lock()
	defer s.mu.Unlock()
	device.Samples, device.Errors, device.Lost = s.samples, s.errors, s.lost
	device.ConnectedAt, device.Unheard = s.connectedAt, !s.answered
	device.Channels = slices.Grow(device.Channels, len(s.latest))
	now := time.Now()
	for _, latest := range s.latest {
		channel := health.ChannelOf(latest.Channel, latest.Unit, s.zeroed(latest.Channel, latest.Last)).WithLastGood(s.zeroed(latest.Channel, latest.Good))
		channel.Age, channel.Interval, channel.Outcomes = now.Sub(latest.Arrived), latest.Interval, latest.outcomes
		device.Channels = append(device.Channels, channel)
	}
}
