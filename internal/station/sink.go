package station

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/health"
)

// sink carries one device's samples to the store and the alarms, and
// remembers the latest for the report.
type sink struct {
	device  string
	journal journal
	clock   *clock
	alarms  *alarm.Monitor

	mu        sync.Mutex
	station   string
	block     daq.Block // reused, so that nothing is allocated per read
	single    [1]daq.Sample
	throttles map[daq.Kind]*throttle

	latest                []latestSample
	index                 map[string]int // into latest, by channel
	samples, errors, lost int64
	rate                  rateMeter
	// onFirstRun, if set, is called once with the first block of a stream.
	onFirstRun func(*daq.Block)
	// brokenAt is where a stream ends that a reload has restarted, until it goes on.
	brokenAt time.Time
	// failure is the last disconnection, at failedAt, unless a sample has come since.
	failure  string
	failedAt time.Time
}

type latestSample struct {
	channel, unit string
	daq.Sample
}

func (s *Station) newSink(station, device string) *sink {
	return &sink{
		station: station, device: device, journal: s.journal, clock: s.clock, alarms: s.alarms,
		throttles: map[daq.Kind]*throttle{}, index: map[string]int{},
	}
}

func (s *sink) rename(station string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.station = station
}

// restart forgets the channels of a device that a reload has replaced.
func (s *sink) restart(wasStreaming bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if wasStreaming && s.brokenAt.IsZero() {
		s.brokenAt = s.rate.end.at
	}
	s.latest, s.rate = nil, rateMeter{}
	clear(s.index)
}

// awaitNothing notes that no stream is to go on, so that a later one follows no gap.
func (s *sink) awaitNothing() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.brokenAt, s.onFirstRun = time.Time{}, nil
}

func (s *sink) series(channel, unit string) daq.Series {
	return daq.Series{Station: s.station, Device: s.device, Channel: channel, Unit: unit}
}

func (s *sink) Run(run acquire.Run) {
	if len(run.Counts) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.brokenAt.IsZero() {
		if lost := int64((run.Start.Sub(s.brokenAt) + run.Period/2) / run.Period); lost > 0 {
			s.recordLocked(gapEvent(s.device, s.clock.stamp(s.brokenAt).time(), lost, "a reload restarted the device"))
		}
		s.brokenAt = time.Time{}
	}
	start := s.clock.stamp(run.Start)
	s.block = daq.Block{
		Series: s.series(run.Channel, run.Unit), Epoch: start.epoch, Doubtful: start.doubtful || run.Doubtful,
		StartNanos: start.nanos, Period: run.Period, Scale: run.Scale, Counts: run.Counts,
	}
	s.rate.add(run)
	if s.onFirstRun != nil {
		s.onFirstRun(&s.block)
		s.onFirstRun = nil
	}
	s.deliver()
}

func (s *sink) Reading(reading acquire.Reading) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := s.clock.stamp(reading.Time)
	sample := daq.Sample{Time: at.time(), Value: reading.Value, Status: reading.Status}
	if sample.Status.HasValue() && (math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0)) {
		sample.Status = daq.Missing
	}
	switch {
	case !sample.Status.HasValue():
		sample.Value = 0
		s.errors++
	case sample.Status == daq.OK && at.doubtful:
		sample.Status = daq.TimeDoubtful
	}
	s.single[0] = sample
	s.block = daq.Block{Series: s.series(reading.Channel, reading.Unit), Epoch: at.epoch, Samples: s.single[:]}
	s.deliver()
}

func (s *sink) deliver() {
	block := &s.block
	s.journal.Append(block)
	s.alarms.Observe(block)

	i, known := s.index[block.Channel]
	if !known {
		i, s.index[block.Channel] = len(s.latest), len(s.latest)
		s.latest = append(s.latest, latestSample{})
	}
	s.latest[i] = latestSample{block.Channel, block.Unit, block.At(block.Len() - 1)}
	s.samples += int64(block.Len())
	s.failure = ""
}

func (s *sink) Gap(at time.Time, lost int64, why string) {
	s.record(gapEvent(s.device, s.clock.stamp(at).time(), lost, why))
}

func gapEvent(device string, at daq.Time, lost int64, why string) daq.Event {
	if lost > 0 {
		why = fmt.Sprintf("about %d samples lost: %s", lost, why)
	}
	return daq.Event{Time: at, Device: device, Kind: daq.KindGap, Detail: why, Lost: lost}
}

func (s *sink) Event(kind daq.Kind, detail string) {
	if kind == daq.KindConnected {
		s.noteIdentity(detail)
	}
	if kind == daq.KindDisconnected {
		s.mu.Lock()
		s.failure, s.failedAt = detail, time.Now()
		s.mu.Unlock()
	}
	s.record(daq.Event{Time: s.clock.now(), Device: s.device, Kind: kind, Detail: detail})
}

// noteIdentity makes a swapped instrument stand out.
func (s *sink) noteIdentity(identity string) {
	key := identityNote(s.device)
	before := s.journal.Note(key)
	if before == identity {
		return
	}
	s.journal.SetNote(key, identity)
	if before != "" {
		s.Event(daq.KindInstrument, fmt.Sprintf("the identity has changed from %q to %q", before, identity))
	}
}

func (s *sink) record(event daq.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recordLocked(event)
}

func (s *sink) recordLocked(event daq.Event) {
	s.lost += event.Lost
	t := s.throttles[event.Kind]
	if t == nil {
		t = &throttle{}
		s.throttles[event.Kind] = t
	}
	t.add(event)
	if event, ok := t.due(time.Now()); ok {
		s.journal.Record(event)
	}
}

// releaseEvents records the merged events that next gives up.
func (s *sink) releaseEvents(next func(*throttle) (daq.Event, bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.throttles {
		if event, ok := next(t); ok {
			s.journal.Record(event)
		}
	}
}

// recentFailure returns a fault of the last seconds that no sample has followed, or "".
func (s *sink) recentFailure() string {
	const recent = 15 * time.Second // some streams are rightly silent for longer
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.failedAt) > recent {
		return ""
	}
	return s.failure
}

func (s *sink) count() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.samples
}

func (s *sink) describe(device *health.Device) {
	s.mu.Lock()
	defer s.mu.Unlock()
	device.Samples, device.Errors, device.Lost, device.Rate = s.samples, s.errors, s.lost, s.rate.hertz()
	for _, latest := range s.latest {
		device.Channels = append(device.Channels, describeSample(latest.channel, latest.unit, latest.Sample))
	}
}

func describeSample(channel, unit string, sample daq.Sample) health.Channel {
	described := health.Channel{Name: channel, Unit: unit, Time: sample.Time.UTC(), Status: sample.Status.String()}
	if sample.Status.HasValue() {
		described.Value = &sample.Value
	}
	return described
}
