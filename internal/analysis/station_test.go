package analysis_test

import (
	"errors"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/analysis/spectrum"
	"github.com/daq/daq/internal/analysis/trigger"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	noon, second daq.Time = 1_800_000_000_000_000, 1_000_000 // a full hour
	period                = 20 * time.Millisecond
)

var stress = daq.Series{Station: "pier", Device: "strain", Channel: "stress", Unit: "MPa"}

const allThree = `
[[trigger]]
name = "truck"
channel = "strain.stress"
deviation = 20
hysteresis = 5
baseline = "10s"
before = "2s"
after = "3s"
max_length = "20s"

[[fatigue]]
channel = "strain.stress"
gate = 1
spike = 300
category = 36
every = "30s"

[[spectrum]]
channel = "strain.stress"
every = "30s"
points = 256
bands = { mode = [3, 5] }
`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readStages(text string) ([]trigger.Rule, []pipeline.Spec, error) {
	root, err := document.Parse("daq.toml", []byte(text))
	if err != nil {
		return nil, nil, err
	}
	var channels pipeline.Channels
	channels.AddDevice("strain", []acquire.Channel{{Name: "stress", Unit: "MPa"}, {Name: "point", Label: true}})
	var specs []pipeline.Spec
	readAll := func(key string, read func(*document.Table, *pipeline.Channels) (pipeline.Spec, error)) error {
		tables, _ := root.Tables(key, true)
		for _, table := range tables {
			spec, err := read(table, &channels)
			if err != nil {
				return err
			}
			specs = append(specs, spec)
		}
		return nil
	}
	var rules trigger.Rules
	err = errors.Join(readAll("fatigue", new(rainflow.Rules).Read), readAll("spectrum", spectrum.Read), readAll("trigger", rules.Read))
	return rules, specs, err
}

// station runs the stages on a real store. What they write waits until commit, so that a kill can lose any end of it.
type station struct {
	*store.Writer
	t       *testing.T
	rules   []trigger.Rule
	specs   []pipeline.Spec
	chain   *pipeline.Chain
	epoch   uint32
	waiting []func()
	mayFail bool
}

func newStation(t *testing.T, config string) *station {
	t.Helper()
	s := &station{t: t}
	var err error
	s.rules, s.specs, err = readStages(config)
	check(t, err)
	s.Writer, err = store.Open(t.TempDir(), store.Options{Flush: time.Hour, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	s.start(noon)
	return s
}

func (s *station) Append(block *daq.Block) {
	kept := *block
	kept.Samples = slices.Clone(block.Samples)
	s.waiting = append(s.waiting, func() { s.Writer.Append(&kept) })
}

func (s *station) Record(event daq.Event) {
	if event.Kind == pipeline.KindStage && !s.mayFail && !strings.Contains(event.Detail, "no segment spans a gap") {
		s.t.Errorf("event: %s", event.Detail)
	}
	s.waiting = append(s.waiting, func() { s.Writer.Record(event) })
}

func (s *station) SetNote(key, value string) {
	s.waiting = append(s.waiting, func() { s.Writer.SetNote(key, value) })
}

// commit stores the first n things that wait, and loses the rest.
func (s *station) commit(n int) {
	for _, write := range s.waiting[:n] {
		write()
	}
	s.waiting = nil
	check(s.t, s.Flush())
}

func (s *station) newEpoch() {
	s.epoch = s.NewEpoch()
	s.Writer.SetNote(history.EpochNote, strconv.Itoa(int(s.epoch)))
}

func (s *station) start(now daq.Time) {
	s.newEpoch()
	s.chain = pipeline.NewChain(s.specs, s)
	s.chain.Tick(now)
	s.commit(len(s.waiting))
}

func (s *station) stop() {
	s.chain.Suspend()
	s.commit(len(s.waiting))
}

// log stores a block and passes it to the stages.
func (s *station) log(block daq.Block) {
	block.Epoch = s.epoch
	s.Writer.Append(&block)
	s.chain.Observe(&block)
	s.chain.Tick(block.Time(block.Len()-1) + 1)
}

func (s *station) change(c change.Change) {
	c.Device = stress.Device
	change.Add(s.Writer, c)
	s.chain.Changed(c)
}

func (s *station) command(at daq.Time, typed string) {
	if c, changes := change.OfCommand(at, stress.Device, typed); changes {
		s.change(c)
	}
}

// end lets all windows and ranges run out, and returns the stored input.
func (s *station) end() analysis.Selection {
	s.chain.Tick(noon + 86400*second)
	s.stop()
	reader, err := s.Reader()
	check(s.t, err)
	s.t.Cleanup(func() { check(s.t, reader.Close()) })
	return analysis.Selection{Source: history.Of(reader), Device: stress.Device, Channel: stress.Channel}
}

func (s *station) samples(stored analysis.Selection, channel string) (samples []daq.Sample) {
	for block, err := range stored.Source.Blocks(store.Query{Match: func(series daq.Series) bool { return series.Channel == channel }}) {
		check(s.t, err)
		samples = append(samples, block.Samples...)
	}
	return samples
}

func (s *station) events(stored analysis.Selection, kind daq.Kind) (details []string) {
	for event, err := range stored.Source.Events(0, 0) {
		if check(s.t, err); event.Kind == kind {
			details = append(details, event.Detail)
		}
	}
	return details
}

// stream returns counts of 0.1 MPa that begin at the given second.
func stream(at daq.Time, counts ...int32) daq.Block {
	return daq.Block{Series: stress, StartNanos: int64(noon+at*second) * 1000, Period: period, Scale: daq.NewScale(0, 0.1, -30000, 30000), Counts: counts}
}

func reading(at daq.Time, value float64) daq.Block {
	return daq.Block{Series: stress, Samples: []daq.Sample{{Time: noon + at*second, Value: value}}}
}

// bridge returns a signal with drift, a mode at 4 Hz, noise, crossings and flipped bits.
func bridge(random *rand.Rand, seconds int) daq.Block {
	counts := make([]int32, seconds*int(time.Second/period))
	var load float64
	for i := range counts {
		t := float64(i) * period.Seconds()
		if load *= 0.98; random.IntN(500) == 0 {
			load += 900 * random.Float64()
		}
		if counts[i] = int32(300*math.Sin(t/40) + 30*math.Sin(2*math.Pi*4*t) + load + 4*random.NormFloat64()); random.IntN(3000) == 0 {
			counts[i] ^= 1 << 14
		}
	}
	return stream(0, counts...)
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-10*math.Abs(b) }
