package history

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

func TestADescriptionOfAnySizeReplacesTheLast(t *testing.T) {
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	large := &Description{Station: "pier", Zone: "UTC", Devices: []Device{{Name: "bus"}}}
	for range 2000 { // names that pack badly, so that it fills several notes
		name := fmt.Sprintf("%x%x%x", random.Uint64(), random.Uint64(), random.Uint64())
		large.Devices[0].Channels = append(large.Devices[0].Channels, Channel{Name: name, Unit: "µm", Polled: true})
		large.Analyses += fmt.Sprintf("[[channel]]\nformula = '%v * x'\n", random.Float64())
	}
	for _, want := range []*Description{large, {Station: "dam", Zone: "Asia/Tokyo"}} {
		write(t, dir, func(w *store.Writer) { check(t, want.Save(w)) })
		if got := open(t, dir).Description(); !reflect.DeepEqual(got, want) {
			t.Errorf("%s came back as %s, with %d devices", want.Station, got.Station, len(got.Devices))
		}
	}
}

func TestAMeasuredDurationIsNoTrigger(t *testing.T) {
	dir := write(t, t.TempDir(), func(w *store.Writer) {
		d := Description{
			Station: "pier", Zone: "UTC", Triggers: []health.Trigger{{Name: "truck", Device: "d"}},
			Devices: []Device{{Name: "d", Channels: []Channel{{Name: "rain_duration"}, {Name: "truck_duration"}}}},
		}
		check(t, d.Save(w))
		w.SetNote(EpochNote, "1")
		// Neither hail nor the trigger train is in the config any more.
		for i, name := range []string{"rain", "truck", "hail", "train"} {
			series := daq.Series{Station: "pier", Device: "d", Channel: name + triggered.DurationSuffix, Unit: triggered.DurationUnit}
			w.Append(&daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{{Time: 1, Status: daq.Missing}, {Time: daq.Time(1+i) * minute, Value: 10}}})
		}
		w.Record(daq.Event{Time: 4 * minute, Device: "d", Kind: triggered.Kind})
	})
	r := open(t, dir)
	if names, err := r.Triggers(); err != nil || !slices.Equal(names, []string{"train", "truck"}) {
		t.Errorf("the triggers are %q, %v", names, err)
	}
	for one, err := range r.Ranges("rain", 0, 0) {
		t.Errorf("rain has the range %v, %v", one, err)
	}
}
