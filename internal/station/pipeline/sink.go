package pipeline

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
)

// Sink is where one device's samples and events enter the pipeline. It
// remembers the latest for the report.
type Sink struct {
	pipeline *Pipeline
	device   string
	tell     func(func(*Chain)) // the stages, in order with the blocks

	mu        sync.Mutex
	station   string
	block     daq.Block // reused, so that nothing is allocated per read
	single    [1]daq.Sample
	throttles map[daq.Kind]*throttle
	scales    map[string]daq.Scale // by channel
	unchecked []Channel            // those of a new config, until the first reading
	longPoll  daq.Time             // the time of the last poll, if that took a second or more
	watchers  map[*func(*daq.Block)]bool
	zeros     map[string]correction.Steps // by channel
	less      correction.Subtractor

	latest                []Latest
	index                 map[string]int // into latest, by channel
	samples, errors, lost int64
	// failure is the last disconnection, at failedAt, unless a sample has come since.
	failure  string
	failedAt time.Time
	// connectedAt is the last connection, and answered says that more than timeouts have come since.
	connectedAt time.Time
	answered    bool
}

func newSink(p *Pipeline, station, device string) *Sink {
	return &Sink{
		pipeline: p, station: station, device: device, tell: p.queue.add,
		throttles: map[daq.Kind]*throttle{}, scales: map[string]daq.Scale{}, index: map[string]int{},
		watchers: map[*func(*daq.Block)]bool{}, zeros: map[string]correction.Steps{},
	}
}

func (s *Sink) configure(station string, channels []Channel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.station, s.unchecked = station, channels
	s.resumeZeros(channels)
}

func (s *Sink) series(channel, unit string) daq.Series {
	return daq.Series{Station: s.station, Device: s.device, Channel: channel, Unit: unit}
}

// Run implements [acquire.Sink].
func (s *Sink) Run(run acquire.Run) {
	if len(run.Counts) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	start := s.pipeline.clock.stamp(run.Start)
	s.block = daq.Block{
		Series: s.series(run.Channel, run.Unit), Epoch: start.epoch, Doubtful: start.doubtful || run.Doubtful,
		StartNanos: start.nanos, Period: run.Period, Scale: run.Scale, Counts: run.Counts,
	}
	s.noteScale(&s.block)
	s.measured(&s.block)
}

// Reading implements [acquire.Sink].
func (s *Sink) Reading(reading acquire.Reading) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reading(reading, s.pipeline.clock.stamp(reading.Time))
}

func (s *Sink) reading(reading acquire.Reading, at stamp) {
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
	if s.unchecked != nil {
		s.noteMeanings(sample.Time, s.unchecked)
		s.unchecked = nil
	}
	s.single[0] = sample
	s.block = daq.Block{Series: s.series(reading.Channel, reading.Unit), Epoch: at.epoch, Samples: s.single[:]}
	s.measured(&s.block)
}

// measured stores a block before the stages get it.
func (s *Sink) measured(block *daq.Block) {
	s.store(block)
	s.samples += int64(block.Len())
	s.failure, s.answered = "", s.answered || block.Status(0) != daq.Timeout
	if s.pipeline.queue.addBlock(block) {
		s.interrupt(Interruption{At: block.Time(0), Skipped: block.Channel})
		s.record(daq.Event{Time: block.Time(0), Device: s.device, Kind: KindStage,
			Detail: "the analysis has fallen behind and skips samples of " + block.Channel + "; the raw ones are stored"})
	}
}

func (s *Sink) interrupt(i Interruption) {
	i.Device = s.device
	s.tell(func(stages *Chain) { stages.Interrupted(i) })
}

// EndStream tells the stages not to wait for the device's further samples.
func (s *Sink) EndStream() { s.interrupt(Interruption{At: s.pipeline.Now()}) }

func (s *Sink) derived(block *daq.Block) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.store(block)
	for see := range s.watchers {
		(*see)(block)
	}
}

// WatchResults shows see each block that the stages derive for the device, until stop returns. It must not wait.
func (s *Sink) WatchResults(see func(*daq.Block)) (stop func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers[&see] = true
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watchers, &see)
	}
}

func (s *Sink) store(block *daq.Block) {
	s.pipeline.store.Append(block)
	s.zeros[block.Channel].Subtract(block, &s.less, s.pipeline.observe)
	s.keepLatest(block)
}

// Gap implements [acquire.Sink].
func (s *Sink) Gap(at time.Time, lost int64, why string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lost += lost
	s.record(gapEvent(s.device, s.pipeline.Time(at), lost, why))
}

func gapEvent(device string, at daq.Time, lost int64, why string) daq.Event {
	if lost > 0 {
		why = fmt.Sprintf("about %d samples lost: %s", lost, why)
	}
	return daq.Event{Time: at, Device: device, Kind: daq.KindGap, Detail: why, Lost: lost}
}

// Event implements [acquire.Sink].
func (s *Sink) Event(kind daq.Kind, detail string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.pipeline.Now()
	switch kind {
	case daq.KindConnected:
		s.connectedAt, s.answered = time.Now(), false
		s.noteIdentity(now, detail)
	case daq.KindDisconnected:
		s.failure, s.failedAt = detail, time.Now()
		s.EndStream()
	case daq.KindCommand:
		if c, changes := change.OfCommand(now, s.device, detail); changes {
			s.change(c)
		}
	}
	s.record(daq.Event{Time: now, Device: s.device, Kind: kind, Detail: detail})
}

func (s *Sink) record(event daq.Event) {
	t := s.throttles[event.Kind]
	if t == nil {
		t = &throttle{}
		s.throttles[event.Kind] = t
	}
	t.add(event)
	s.release(t.due(time.Now()))
}

func (s *Sink) release(event daq.Event, ok bool) {
	if ok {
		s.pipeline.Record(event)
	}
}

// releaseEvents records the merged events that next gives up.
func (s *Sink) releaseEvents(next func(*throttle) (daq.Event, bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.throttles {
		s.release(next(t))
	}
}

// RecentFailure returns a fault of the last seconds that no sample has followed, or "".
func (s *Sink) RecentFailure() string {
	const recent = 15 * time.Second // some streams are rightly silent for longer
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.failedAt) > recent {
		return ""
	}
	return s.failure
}

// Samples counts what the device has delivered.
func (s *Sink) Samples() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.samples
}
