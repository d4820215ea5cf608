package store

import (
	"math"
	"slices"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// fixture2 holds fixture2Blocks twice: sealed, and an hour later in a live file. It is never regenerated.
const fixture2 = "testdata/format2"

// fixture2Blocks needs every encoding that format 2 added. It computes nothing that a processor could round differently.
func fixture2Blocks(from daq.Time) []*daq.Block {
	noise := uint32(1)
	random := func(bits int) int64 {
		noise = noise*1664525 + 1013904223
		return int64(int32(noise) >> (32 - bits))
	}
	counts := &daq.Block{Series: bridge, Epoch: 1, StartNanos: int64(from) * 1000, Period: period, Scale: scale}
	// Each pack rings at one more frequency; the last fills the range of an int32.
	for _, amplitudes := range [][]int64{{200}, {8000, 500}, {8000, 500, 3000}, {2e9}} {
		sines, cosines := make([]int64, len(amplitudes)), slices.Clone(amplitudes)
		for range 4096 {
			count := random(2)
			for i := range sines {
				sines[i] += cosines[i] * int64(1+6*i) / 16
				cosines[i] -= sines[i] * int64(1+6*i) / 16
				count += sines[i]
			}
			counts.Counts = append(counts.Counts, int32(count))
		}
	}
	blocks := []*daq.Block{counts}
	for _, c := range []struct {
		channel string
		step    int64 // microseconds
		value   func() float64
	}{
		{"decimal", 10e6, func() float64 { return float64(random(6)) / 100 }},
		{"scaled", 10e6, func() float64 { return float64(2000+random(8)) * 0.01 }},
		{"float32", 10e6, func() float64 { return float64(1<<23+random(20)) / (1 << 19) }},
		{"fast", 10e3, func() float64 { return float64(random(32)) / 7e5 }},
	} {
		block := &daq.Block{Series: daq.Series{Station: "pier", Device: "meteo", Channel: c.channel}, Epoch: 1}
		for i := range int64(300) {
			block.Samples = append(block.Samples, daq.Sample{Time: from + daq.Time((i+i/200*30)*c.step+random(12)), Value: c.value()})
		}
		s := block.Samples
		s[10].Value, s[11].Value, s[12].Value = math.Copysign(0, -1), -math.MaxFloat64, math.SmallestNonzeroFloat64
		s[20].Status, s[21].Status, s[21].Value = daq.Clipped, daq.Timeout, 0
		blocks = append(blocks, block)
	}
	return blocks
}

func wantBlocks(t *testing.T, r *Reader, from daq.Time) {
	t.Helper()
	same := func(a, b daq.Sample) bool { return a == b && math.Signbit(a.Value) == math.Signbit(b.Value) }
	for _, block := range fixture2Blocks(from) {
		query := only(block.Series)
		query.From, query.To = block.Time(0), block.Time(block.Len()-1)+1
		if !slices.EqualFunc(collect(r, query), samplesOf(block), same) {
			t.Errorf("%s from %v has changed", block.Channel, from)
		}
	}
	wantSound(t, r)
}

func TestFormat2StaysReadable(t *testing.T) {
	w := open(t, restore(t, snapshot(fixture2)), Options{})
	check(w.Seal())
	for _, r := range []*Reader{read(t, fixture2), view(t, w)} {
		wantBlocks(t, r, start)
		wantBlocks(t, r, start+3600e6)
	}
}

func TestFormat1GoesOnInTheNewestFormat(t *testing.T) {
	const later = start + 3600e6
	dir, old := restore(t, snapshot(fixture)), Query{To: later - 1e6}
	w := open(t, dir, Options{})
	// The catalog's version is what makes an earlier release refuse the store.
	if version := snapshot(dir)[catalog.FileName][12]; version != wire.Version {
		t.Errorf("the catalog still has format %d", version)
	}
	for _, block := range fixture2Blocks(later) {
		w.Append(block)
	}
	check(w.Seal())
	check(w.Close())

	r := read(t, dir)
	wantBlocks(t, r, later)
	for _, series := range []daq.Series{bridge, weather} {
		old.Match = only(series).Match
		wantSamples(t, collect(r, old), collect(read(t, fixture), old))
	}
	if pending := r.Pending("influxdb"); !slices.Equal(pending, []Range{{5000, 6000}, {7000, 10257 + 4*4096 + 4*300}}) {
		t.Errorf("pending %v", pending)
	}
}

func TestSealingJoinsTheSingleRecordsOfAnEarlierFormat(t *testing.T) {
	path := t.TempDir()
	dir := must(disk.OpenFolder(path))
	defer dir.Release()
	var frames [][]byte
	var want []daq.Sample
	for i := range uint64(100) {
		want = append(want, daq.Sample{Time: start + daq.Time(i), Value: float64(i)})
		e := wire.Begin(nil, wire.Samples, 1)
		(&record.Head{Kind: wire.Samples, Series: weather, Epoch: 1}).Encode(&e)
		for _, field := range []uint64{1, i, 1} { // one run
			e.Uint(field)
		}
		e.Int(int64(want[i].Time))
		e.Uint(uint64(daq.OK))
		e.Float(want[i].Value)
		frames = append(frames, e.End())
	}
	live, _, err := segment.CreateLive(dir, 1, &segment.Segment{Class: segment.Live, Serial: 1}, frames)
	check(err)
	live.Close()
	w := open(t, path, Options{})
	check(w.Seal())
	for block, err := range view(t, w).Blocks(Query{}) {
		check(err)
		wantSamples(t, samplesOf(block), want)
		return
	}
	t.Error("no samples")
}
