// Package simtest joins a real driver to a simulated instrument, for tests.
package simtest

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/instrument/sim"
)

// Settings returns the model's defaults with the driver's own keys given as TOML.
func Settings(model acquire.Model, keys string) acquire.Settings {
	return acquire.Settings{
		Port: "sim",
		Line: model.Line,
		Decode: func(into any) error {
			table, err := document.Parse("daq.toml", []byte(keys))
			if err != nil {
				return err
			}
			return table.Decode(into)
		},
	}
}

// Bench is a device on a wire, with all that it has delivered.
type Bench struct {
	*acquire.Device
	Wire *sim.Wire
	Got  *Recorder
}

// NewBench returns a bench with a bus of its own. Replace Bus before the first
// use to share one.
func NewBench(t testing.TB, model acquire.Model, settings acquire.Settings, instrument sim.Instrument) *Bench {
	t.Helper()
	driver, err := model.New(settings)
	if err != nil {
		t.Fatal(err)
	}
	wire, got := sim.NewWire(instrument), &Recorder{}
	return &Bench{&acquire.Device{Driver: driver, Bus: acquire.NewBus(wire.Dial), Sink: got}, wire, got}
}

// Recorder is an [acquire.Sink] that keeps everything.
type Recorder struct {
	mu       sync.Mutex
	runs     []acquire.Run
	readings []acquire.Reading
	events   []daq.Event
}

// Run implements [acquire.Sink].
func (r *Recorder) Run(run acquire.Run) {
	r.mu.Lock()
	defer r.mu.Unlock()
	run.Counts = slices.Clone(run.Counts)
	r.runs = append(r.runs, run)
}

// Reading implements [acquire.Sink].
func (r *Recorder) Reading(reading acquire.Reading) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.readings = append(r.readings, reading)
}

// Gap implements [acquire.Sink].
func (r *Recorder) Gap(at time.Time, lost int64, why string) {
	r.record(daq.Event{Time: daq.TimeOf(at), Kind: daq.KindGap, Detail: why, Lost: lost})
}

// Event implements [acquire.Sink].
func (r *Recorder) Event(kind daq.Kind, detail string) {
	r.record(daq.Event{Time: daq.TimeOf(time.Now()), Kind: kind, Detail: detail})
}

func (r *Recorder) record(event daq.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.events = append(r.events, event)
}

// Runs returns the runs so far.
func (r *Recorder) Runs() []acquire.Run {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.runs)
}

// Readings returns the readings so far.
func (r *Recorder) Readings() []acquire.Reading {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.readings)
}

// Events returns the events of one kind so far.
func (r *Recorder) Events(kind daq.Kind) []daq.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.events), func(e daq.Event) bool { return e.Kind != kind })
}
