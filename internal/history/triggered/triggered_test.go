package triggered

import (
	"slices"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestRead(t *testing.T) {
	const noon, second daq.Time = 1_800_000_000_000_000, 1_000_000
	early := Range{"truck", noon, noon + 7*second + 819}
	between := Range{"gust", noon + 10*second, noon + 10*second}
	late := Range{"truck", noon + 20*second, noon + 3620*second}

	writer, err := store.Open(t.TempDir(), store.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = writer.Close() }()
	add := func(trigger string, sample daq.Sample) {
		series := daq.Series{Device: "strain", Channel: trigger + DurationSuffix, Unit: DurationUnit}
		writer.Append(&daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{sample}})
	}
	for _, r := range []Range{early, between, late, {"other", noon, noon + second}} {
		add(r.Trigger, daq.Sample{Time: r.Start, Value: r.Seconds()})
	}
	add("gust", daq.Sample{Time: noon + 30*second, Status: daq.Missing})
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
		want     []Range
	}{
		{0, 0, []Range{early, between, late}},
		{early.End, late.Start, []Range{early, between}},
		{early.End + 1, 0, []Range{between, late}},
		{late.End, 0, []Range{late}},
	} {
		var got []Range
		for r, err := range Read(reader, []string{"truck", "gust"}, c.from, c.to) {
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
