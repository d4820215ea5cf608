package store

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/daq/daq"
)

// fixture3 holds the first 30 of fixture3Commits sealed, and the others in a live file. It is never regenerated.
const fixture3 = "testdata/format3"

// fixture3Commits needs every encoding that format 3 added. It computes nothing that a processor could round differently.
func fixture3Commits() (commits [][]*daq.Block) {
	noise := uint32(1)
	random := func(bits int) int64 {
		noise = noise*1664525 + 1013904223
		return int64(noise >> (32 - bits))
	}
	values := []func() float64{
		func() float64 { return float64(random(6)) },
		func() float64 { return float64(random(12)-2000) / 1000 },
		func() float64 { return float64(2000+random(8)) * 0.01 },
		func() float64 { return []float64{math.Copysign(0, -1), -math.MaxFloat64, 1e-7, 123456789.5}[random(2)] },
	}
	for round := range int64(40) {
		var blocks []*daq.Block
		epoch, at := uint32(1+round/12), start+daq.Time(round*100e6+random(20))
		for i := range 8 {
			if i == 2 { // a second request
				at += daq.Time(20000 + random(4))
			}
			block := &daq.Block{Series: daq.Series{Station: "pier", Device: fmt.Sprint("meter-", i/4), Channel: fmt.Sprint("größe_", i%4), Unit: "V"}, Epoch: epoch}
			if block.Samples = []daq.Sample{{Time: at, Value: values[i%4]()}}; i >= 4 && round%7 == 3 {
				block.Samples[0] = daq.Sample{Time: at, Status: daq.Timeout}
			}
			blocks = append(blocks, block)
		}
		stream := &daq.Block{Series: bridge, Epoch: epoch}
		switch round % 10 {
		case 4:
			stream.Counts, stream.StartNanos, stream.Period, stream.Scale = []int32{1, 40000, 65535}, int64(at)*1000, period, scale
		case 7: // fast
			for i := range daq.Time(120) {
				stream.Samples = append(stream.Samples, daq.Sample{Time: at + i*1000, Value: values[1]()})
			}
		default:
			stream.Samples = []daq.Sample{{Time: at, Status: daq.Missing}}
		}
		commits = append(commits, append(blocks, stream))
	}
	return commits
}

func TestFormat3StaysReadable(t *testing.T) {
	want := bySeries{}
	for _, block := range slices.Concat(fixture3Commits()...) {
		want.add(block)
	}
	w := open(t, restore(t, snapshot(fixture3)), Options{})
	check(w.Seal())
	for _, r := range []*Reader{read(t, fixture3), view(t, w)} {
		wantRows(t, rowsOf(r, Query{}), want)
		wantListing(t, r)
		wantSound(t, r)
		if events := eventsOf(r, daq.KindNote); len(events) != 1 || r.totals == nil || r.Note("greeting") != "grüß Gott" || r.Pending("influxdb")[0].From != 100 {
			t.Errorf("events %v, totals %v, note %q, pending %v", events, r.totals, r.Note("greeting"), r.Pending("influxdb"))
		}
	}
}
