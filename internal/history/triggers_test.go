package history

import (
	"slices"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/store"
)

func TestRangesReachIntoATime(t *testing.T) {
	const noon, second daq.Time = 1_800_000_000_000_000, 1_000_000
	early := triggered.Range{Trigger: "truck", Start: noon, End: noon + 7*second + 819}
	between := triggered.Range{Trigger: "truck", Start: noon + 10*second, End: noon + 10*second}
	late := triggered.Range{Trigger: "truck", Start: noon + 20*second, End: noon + 3620*second}

	writer, err := store.Open(t.TempDir(), store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	add := func(trigger string, sample daq.Sample) {
		series := daq.Series{Device: "strain", Channel: trigger + triggered.DurationSuffix, Unit: triggered.DurationUnit}
		writer.Append(&daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{sample}})
	}
	for _, r := range []triggered.Range{early, between, late, {Trigger: "other", Start: noon, End: noon + second}} {
		add(r.Trigger, daq.Sample{Time: r.Start, Value: r.Seconds()})
	}
	add("truck", daq.Sample{Time: noon + 30*second, Status: daq.Missing})
	if err := writer.Flush(); err != nil {
		t.Fatal(err)
	}
	reader, err := writer.Reader()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()

	for _, c := range []struct {
		from, to daq.Time
		want     []triggered.Range
	}{
		{0, 0, []triggered.Range{early, between, late}},
		{early.End, late.Start, []triggered.Range{early, between}},
		{early.End + 1, 0, []triggered.Range{between, late}},
		{late.End, 0, []triggered.Range{late}},
	} {
		var got []triggered.Range
		for r, err := range Of(reader).Ranges("truck", c.from, c.to) {
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, r)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("from %v to %v: got %v, want %v", c.from, c.to, got, c.want)
		}
	}
}
