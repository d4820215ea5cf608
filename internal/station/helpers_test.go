package station

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// bench is a station on simulated wires, with a system clock that can be
// stepped. It runs inside a synctest bubble; its wires outlive restarts.
type bench struct {
	*Station
	t            *testing.T
	dir          string
	wires        map[string]*sim.Wire
	clockError   atomic.Int64
	synchronised atomic.Bool
	edit         func(*config.Config)      // changes each config that is parsed
	beforeDial   func(device string) error // may refuse a dial
}

func newBench(t *testing.T) *bench {
	// The fake clock starts in 2000, which a station rightly doubts.
	time.Sleep(time.Until(time.Date(2026, 3, 1, 10, 0, 0, 1e6, time.UTC)))
	b := &bench{t: t, dir: t.TempDir(), wires: map[string]*sim.Wire{}}
	t.Cleanup(b.stop)
	return b
}

func (b *bench) parse(text string) *config.Config {
	b.t.Helper()
	c, err := config.Parse(filepath.Join(b.dir, "daq.toml"), []byte("station = 'test'\n"+text))
	if err != nil {
		b.t.Fatal(err)
	}
	if b.edit != nil {
		b.edit(c)
	}
	return c
}

func (b *bench) open(text string) {
	b.t.Helper()
	var err error
	b.Station, err = open(b.parse(text), "test", slog.New(slog.DiscardHandler), environment{
		pipeline.TimeSource{Wall: func() time.Time { return time.Now().Add(time.Duration(b.clockError.Load())) }, Synchronised: b.synchronised.Load},
		func(d *config.Device) dialFunc {
			if b.wires[d.Name] == nil {
				b.wires[d.Name] = sim.NewWire(d.Entry.Simulate(d.Settings))
			}
			wire := b.wires[d.Name]
			return func(ctx context.Context) (acquire.Conn, error) {
				if b.beforeDial != nil {
					if err := b.beforeDial(d.Name); err != nil {
						return nil, err
					}
				}
				return wire.Dial(ctx)
			}
		},
	})
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) start(text string) {
	b.t.Helper()
	b.open(text)
	if err := b.Start(); err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) stop() {
	if b.Station != nil {
		if err := b.Close(); err != nil {
			b.t.Error(err)
		}
		b.Station = nil
	}
}

func (b *bench) read(use func(*store.Reader)) {
	b.t.Helper()
	reader, err := store.OpenReader(filepath.Join(b.dir, "data"))
	if err != nil {
		b.t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	use(reader)
}

// send gives x.t a value once a second.
func (b *bench) send(value float64, seconds int) {
	for range seconds {
		time.Sleep(time.Second)
		b.pipeline.Sink("x").Reading(acquire.Reading{Channel: "t", Time: time.Now(), Value: value})
	}
}

type stored struct {
	daq.Sample
	epoch    uint32
	overlaps bool
}

// samples returns a channel's committed samples in order of arrival.
func (b *bench) samples(device, channel string) (samples []stored) {
	b.t.Helper()
	b.read(func(reader *store.Reader) {
		for block, err := range reader.Blocks(store.Query{Match: func(s daq.Series) bool { return s.Device == device && s.Channel == channel }}) {
			if err != nil {
				b.t.Fatal(err)
			}
			for i := range block.Len() {
				samples = append(samples, stored{block.At(i), block.Epoch, block.Overlaps})
			}
		}
	})
	slices.SortStableFunc(samples, func(a, b stored) int { return cmp.Compare(a.epoch, b.epoch) })
	return samples
}

func (b *bench) events(kind daq.Kind) (events []daq.Event) {
	b.t.Helper()
	b.read(func(reader *store.Reader) {
		for event, err := range reader.Events(0, 0) {
			if err != nil {
				b.t.Fatal(err)
			}
			if event.Kind == kind {
				events = append(events, event)
			}
		}
	})
	return events
}

// expectEvents checks the number of events of a kind, and a part of each one's detail.
func (b *bench) expectEvents(kind daq.Kind, details ...string) {
	b.t.Helper()
	events := b.events(kind)
	if !slices.EqualFunc(events, details, func(e daq.Event, part string) bool { return strings.Contains(e.Detail, part) }) {
		b.t.Errorf("%s events: got %v, want %q", kind, events, details)
	}
}

// expectUnbroken fails if a stream has a hole, or is shorter than length.
func (b *bench) expectUnbroken(samples []stored, length time.Duration) {
	b.t.Helper()
	for i := 1; i < len(samples); i++ {
		if step := samples[i].Time - samples[i-1].Time; samples[i].epoch == samples[i-1].epoch && (step <= 0 || step > 15_000) {
			b.t.Fatalf("sample %d follows after %d µs", i, step)
		}
	}
	if want := int(length / (10 * time.Millisecond)); len(samples) < want {
		b.t.Errorf("%d samples, want at least %d", len(samples), want)
	}
}

const (
	strainDevice = "[[device]]\nname = 'strain'\ndriver = 'gsv3'\nport = 'sim'\nrate = 100\n"
	strainStream = strainDevice + "[[job]]\ndevice = 'strain'\n"
	uvDevice     = "[[device]]\nname = 'uv'\ndriver = 'plcd'\nport = 'sim'\n"
	uvPolls      = uvDevice + "[[job]]\ndevice = 'uv'\nschedule = '@every 10s'\n"
)
