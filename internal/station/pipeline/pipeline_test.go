package pipeline

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// doubler is the smallest stage: it stores twice its input's last value.
type doubler struct {
	host   Host
	output string
	before func(daq.Sample)
}

func (d doubler) Observe(block *daq.Block) {
	sample := block.At(block.Len() - 1)
	d.before(sample)
	sample.Value *= 2
	result := daq.Block{Series: block.Series, Epoch: block.Epoch, Samples: []daq.Sample{sample}}
	result.Channel = d.output
	d.host.Append(&result)
}

func (d doubler) Changed(change.Change)    {}
func (d doubler) Interrupted(Interruption) {}
func (d doubler) Tick(daq.Time)            {}
func (d doubler) Finish()                  {}
func (d doubler) Suspend()                 { d.host.SetNote(d.output, d.host.Note(d.output)+"suspended ") }

func doubling(input, output string, before func(daq.Sample)) Spec {
	channel := func(name string) []Channel { return []Channel{{Device: "d", Channel: acquire.Channel{Name: name}}} }
	return Spec{
		Name: "stage " + output, Inputs: channel(input), Outputs: channel(output),
		New: func(host StageHost) Stage { return doubler{host, output, before} },
	}
}

func calm(daq.Sample) {}

type bench struct {
	*Pipeline
	t *testing.T
}

func newBench(t *testing.T, stages ...Spec) bench {
	time.Sleep(time.Until(time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)))
	writer, err := store.Open(t.TempDir(), store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	p := New(writer, TimeSource{time.Now, func() bool { return true }}, func(*daq.Block) {}, slog.New(slog.DiscardHandler))
	p.Configure("test", &Channels{}, stages)
	t.Cleanup(func() {
		p.Close(t.Context())
		synctest.Wait()
		_ = writer.Close()
	})
	return bench{p, t}
}

func (b bench) measure(values ...float64) {
	for _, value := range values {
		b.Sink("d").Reading(acquire.Reading{Channel: "x", Time: time.Now(), Value: value})
		time.Sleep(time.Second)
	}
}

// stored returns a channel's values, with -1 for a missing one, and all events' details.
func (b bench) stored(channel string) (values []float64, events string) {
	b.t.Helper()
	if err := b.store.Flush(); err != nil {
		b.t.Fatal(err)
	}
	reader, err := b.store.Reader()
	if err != nil {
		b.t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	for block, err := range reader.Blocks(store.Query{Match: func(s daq.Series) bool { return s.Channel == channel }}) {
		if err != nil {
			b.t.Fatal(err)
		}
		for i := range block.Len() {
			if values = append(values, block.At(i).Value); block.Status(i) == daq.Missing {
				values[len(values)-1] = -1
			}
		}
	}
	for event, err := range reader.Events(0, 0) {
		if err != nil {
			b.t.Fatal(err)
		}
		events += event.Detail + "\n"
	}
	return values, events
}

func (b bench) expect(channel string, want ...float64) {
	b.t.Helper()
	if got, _ := b.stored(channel); !slices.Equal(got, want) {
		b.t.Errorf("%s: got %v, want %v", channel, got, want)
	}
}

func TestResultsPassToLaterStagesAndAReloadKeepsWhatIsUnchanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, doubling("x", "y", calm), doubling("y", "z", calm))
		b.measure(1, 2)
		b.Sink("d").Reading(acquire.Reading{Channel: "x", Time: time.Now(), Value: 3})
		b.Configure("test", &Channels{}, []Spec{doubling("x", "y", calm)})
		time.Sleep(time.Second)
		b.measure(4)
		b.expect("y", 2, 4, 6, 8)
		b.expect("z", 4, 8, 12)
		if y, z := b.store.Note("y"), b.store.Note("z"); y != "" || z != "suspended " {
			t.Errorf("notes %q and %q", y, z)
		}
	})
}

func TestAStageThatPanicsCostsOnlyItsOwnResults(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, doubling("x", "y", func(s daq.Sample) {
			if s.Value == 2 {
				panic("a bug")
			}
		}), doubling("x", "z", calm))
		b.measure(1, 2, 3)
		time.Sleep(time.Minute)
		b.measure(4)
		b.expect("x", 1, 2, 3, 4)
		b.expect("y", 2, -1, 8)
		b.expect("z", 2, 4, 6, 8)
		if _, events := b.stored("y"); !strings.Contains(events, "stage y failed, and starts again in a minute: a bug") {
			t.Errorf("events: %s", events)
		}
	})
}

func TestAStageThatFallsBehindHoldsUpNoRawSample(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan struct{})
		b := newBench(t, doubling("x", "y", func(daq.Sample) { <-release }))
		run := acquire.Run{Channel: "x", Period: 10 * time.Microsecond, Scale: daq.NewScale(0, 1, -9, 9), Counts: make([]int32, 100_000)}
		for range 14 {
			run.Start = time.Now()
			b.Sink("d").Run(run)
			time.Sleep(time.Second)
		}
		close(release)
		time.Sleep(time.Second)
		raw, events := b.stored("x")
		results, _ := b.stored("y")
		if len(raw) != 1_400_000 || len(results) >= 14 || results[len(results)-1] != -1 || strings.Count(events, "has fallen behind") != 1 {
			t.Errorf("%d raw samples, results %v, events: %s", len(raw), results, events)
		}
	})
}

// waiting is a stage that holds its inputs from some time on, and keeps its last tick.
type waiting struct {
	doubler
	oldest, tick daq.Time
}

func (w *waiting) Oldest() daq.Time  { return w.oldest }
func (w *waiting) Tick(now daq.Time) { w.tick = now }

func TestTimeWaitsForAStagesResults(t *testing.T) {
	specs, stages := []Spec{doubling("x", "y", calm), doubling("y", "z", calm), doubling("z", "a", calm), doubling("x", "b", calm)}, make([]waiting, 4)
	for i := range specs {
		stages[i].oldest = []daq.Time{70, 200, 200, 200}[i]
		specs[i].New = func(StageHost) Stage { return &stages[i] }
	}
	NewChain(specs, nil).Tick(100)
	for i, want := range []daq.Time{100, 70, 70, 100} {
		if stages[i].tick != want {
			t.Errorf("%s is at %d, want %d", specs[i].Name, stages[i].tick, want)
		}
	}
}

func TestAChannelThatAPollReadsTwiceKeepsBoth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		poll := b.Sink("d").BeginPoll()
		for value := range 3 {
			poll(acquire.Reading{Channel: "x", Time: time.Now(), Value: float64(value)})
			time.Sleep(time.Millisecond)
		}
		b.expect("x", 0, 1, 2)
	})
}
