package history

import (
	"errors"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestLatestFindsEachChannelsEndInOrderOfArrival(t *testing.T) {
	const second = daq.Time(1e6)
	w, err := store.Open(t.TempDir(), store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.Close() }()
	named := func(channel, unit string) daq.Series {
		return daq.Series{Station: "pier", Device: "d", Channel: channel, Unit: unit}
	}
	add := func(series daq.Series, epoch uint32, from, to daq.Time, status daq.Status) {
		block := daq.Block{Series: series, Epoch: epoch}
		for at := from; at <= to; at++ {
			block.Samples = append(block.Samples, daq.Sample{Time: at * second, Value: float64(at), Status: status})
		}
		w.Append(&block)
		if err := w.Seal(); err != nil {
			t.Fatal(err)
		}
	}
	add(named("old", ""), 1, 10, 10, daq.OK)
	add(named("dead", "m"), 1, 100, 200, daq.OK)
	add(named("dead", ""), 1, 201, 300_000, daq.Timeout)
	add(named("set back", "m"), 1, 9000, 9000, daq.OK)
	add(named("set back", "ft"), 2, 4000, 4000, daq.OK)
	w.Append(&daq.Block{
		Series: named("stream", "kg"), Epoch: 2, StartNanos: 5000e9, Period: time.Millisecond,
		Scale: daq.NewScale(0, 1, -9, 9), Counts: append(make([]int32, 10_000), 7),
	})
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}

	r, err := w.Reader()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = r.Close() }()
	got, err := Latest(t.Context(), r, []daq.Series{named("old", ""), named("never", ""), named("dead", "x"), named("set back", ""), named("stream", "")}, 50*second, 0)
	setBack, count := daq.Sample{Time: 4000 * second, Value: 4000}, daq.Sample{Time: 5010 * second, Value: 7}
	want := []End{
		{named("dead", "m"), daq.Sample{Time: 300_000 * second, Status: daq.Timeout}, daq.Sample{Time: 200 * second, Value: 200}, time.Second},
		{named("set back", "ft"), setBack, setBack, 0},
		{named("stream", "kg"), count, count, time.Millisecond},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// BenchmarkLatest has 2000 channels of 20 000 samples, and looks for one more that is not there.
func BenchmarkLatest(b *testing.B) {
	for _, status := range []daq.Status{daq.OK, daq.Timeout} {
		w, err := store.Open(b.TempDir(), store.Options{})
		if err != nil {
			b.Fatal(err)
		}
		channels, samples := make([]daq.Series, 2001), make([]daq.Sample, 200)
		for round := range 100 {
			for i := range samples {
				samples[i] = daq.Sample{Time: daq.Time(1+round*len(samples)+i) * 1e6, Status: status}
			}
			for i := range 2000 {
				channels[i] = daq.Series{Station: "pier", Device: "d", Channel: strconv.Itoa(i)}
				w.Append(&daq.Block{Series: channels[i], Epoch: 1, Samples: samples})
			}
			err = errors.Join(err, w.Flush())
		}
		sealErr := w.Seal()
		r, readErr := w.Reader()
		if err := errors.Join(err, sealErr, readErr); err != nil {
			b.Fatal(err)
		}
		b.Run(status.String(), func(b *testing.B) {
			for b.Loop() {
				if ends, err := Latest(b.Context(), r, channels, 0, 0); len(ends) != 2000 {
					b.Fatal(len(ends), err)
				}
			}
		})
		if err := errors.Join(r.Close(), w.Close()); err != nil {
			b.Fatal(err)
		}
	}
}
