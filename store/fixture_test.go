package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq"
)

// fixture was written by the first release. It is never regenerated: every later release must read it.
const fixture = "testdata/format1"

const fixtureSingles = `pier meteo temperature °C epoch 1: 10:00:00.000000Z 21.5 ok
pier edm slope_distance m epoch 1: 10:00:01.000000Z 152.081 ok
pier edm slope_distance m epoch 1: 10:00:02.000000Z 152.0812 time-doubtful
pier edm slope_distance m epoch 1: 10:00:03.000000Z -0.5 clipped
pier edm slope_distance m epoch 1: 10:00:04.000000Z 0 overrange
pier edm slope_distance m epoch 1: 10:00:05.000000Z 0 underrange
pier edm slope_distance m epoch 1: 10:00:06.000000Z 0 timeout
pier edm slope_distance m epoch 1: 10:00:07.000000Z 0 checksum
pier edm slope_distance m epoch 1: 10:00:08.000000Z 0 no-weather
pier edm slope_distance m epoch 1: 10:00:09.000000Z 0 missing
pier edm slope_distance m epoch 1: 10:00:10.000000Z 0 error-255
pier strain bridge kg epoch 2 overlapping: 10:00:04.000000Z 12.346 time-doubtful
pier strain bridge kg epoch 2 overlapping: 10:00:04.000819Z 104.997 clipped
pier strain bridge kg epoch 2: 10:01:00.000000Z -0.003 time-doubtful
pier meteo temperature °C epoch 2: 10:01:00.000000Z -3.25 ok
`

// fixtureCount is count n of the fixture's long stream: ramps, noise, a constant and the extremes.
func fixtureCount(n int) int32 {
	noise := int32(uint32(n) * 2654435761)
	return [...]int32{32768 + int32(n)/2 + noise>>29, int32(n * n / 64), 7, noise >> 16, noise}[n/2048]
}

func TestFormat1StaysReadable(t *testing.T) {
	verify := func(r *Reader) {
		t.Helper()
		var singles strings.Builder
		n := 0
		for _, positions := range []Range{{0, 10241}, {10241, 10257}} {
			for block, err := range r.Blocks(Query{Positions: []Range{positions}}) {
				check(err)
				for i, sample := range samplesOf(block) {
					if block.Series == bridge && block.Epoch == 1 {
						if block.Counts[i] != fixtureCount(n) || sample.Time != start+daq.Time((n*8192+5)/10) || block.Scale != scale {
							t.Fatalf("count %d is %d at %v", n, block.Counts[i], sample.Time)
						}
						n++
					} else {
						singles.WriteString(describe(block, sample))
					}
				}
			}
		}
		got, want := strings.Split(singles.String(), "\n"), strings.Split(fixtureSingles, "\n")
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) || n != 10240 {
			t.Errorf("%d counts, and:\n%s", n, singles.String())
		}
		events := slices.Concat(eventsOf(r, daq.KindConnected), eventsOf(r, daq.KindGap))
		if !slices.Equal(events, []daq.Event{
			{Time: start, Device: "strain", Kind: daq.KindConnected, Detail: "GSV-3, serial 1234"},
			{Time: start + 9e6, Device: "strain", Kind: daq.KindGap, Detail: "frames were lost", Lost: 61},
		}) {
			t.Errorf("events %v", events)
		}
		if pending := r.Pending("influxdb"); !slices.Equal(pending, []Range{{5000, 6000}, {7000, 10257}}) ||
			r.Note("greeting") != "grüß Gott" || r.ID() != "b74dce1711ef2575" {
			t.Errorf("pending %v, note %q, ID %s", pending, r.Note("greeting"), r.ID())
		}
		wantSound(t, r)
	}
	verify(read(t, fixture))
	w := open(t, restore(t, snapshot(fixture)), Options{})
	check(w.Seal())
	if verify(view(t, w)); w.NewEpoch() != 3 {
		t.Error("the epochs are forgotten")
	}
}

func describe(block *daq.Block, sample daq.Sample) string {
	epoch := fmt.Sprint(block.Epoch)
	if block.Overlaps {
		epoch += " overlapping"
	}
	return fmt.Sprintf("%s %s %s %s epoch %s: %s %v %v\n", block.Station, block.Device, block.Channel, block.Unit,
		epoch, strings.TrimPrefix(sample.Time.String(), "2026-03-01T"), sample.Value, sample.Status)
}
