package daq_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/daq/daq"
)

func TestScaleRoundsToTheFirstPlaceFinerThanACount(t *testing.T) {
	for _, c := range []struct {
		gain  float64
		count int32
		want  string
	}{
		{2.1 / 32768, 65535, "2.09994"},
		{2.1 / 32768, 0, "-2.1"},
		{2.1 / 32768, 32768, "0"},
		{-2.1 / 32768, 32768, "0"},
		{105.0 / 32768, 36621, "12.346"},
		{105.0 / 32768, 32767, "-0.003"},
		{0.001, 32769, "0.001"},
		{32.04, 32770, "64"},
	} {
		scale := daq.NewScale(32768, c.gain, 0, 65535)
		if got := strconv.FormatFloat(scale.Value(c.count), 'f', -1, 64); got != c.want {
			t.Errorf("gain %g, count %d: got %s, want %s", c.gain, c.count, got, c.want)
		}
	}
}

func TestSlicingMovesNoSample(t *testing.T) {
	block := daq.Block{
		StartNanos: time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC).UnixNano(),
		Period:     819200,
		Scale:      daq.NewScale(32768, 0.01, 0, 65535),
		Counts:     []int32{1, 2, 3, 65535, 5, 0},
		Doubtful:   true,
	}
	if got := block.Time(1).String(); got != "2026-03-01T10:00:00.000819Z" {
		t.Errorf("second sample at %s", got)
	}
	for i := range block.Len() {
		rest := block.Slice(i, block.Len())
		if rest.At(0) != block.At(i) {
			t.Errorf("sample %d: %v became %v", i, block.At(i), rest.At(0))
		}
		if at, after := block.Search(block.Time(i)), block.Search(block.Time(i)+1); at != i || after != i+1 {
			t.Errorf("sample %d found at %d, its successor at %d", i, at, after)
		}
	}
	for i, want := range map[int]daq.Status{0: daq.TimeDoubtful, 3: daq.Clipped, 5: daq.Clipped} {
		if got := block.At(i).Status; got != want {
			t.Errorf("sample %d is %v, want %v", i, got, want)
		}
	}
}

func TestStatusNamesAndValues(t *testing.T) {
	for status, want := range map[daq.Status]string{
		daq.OK: "ok", daq.TimeDoubtful: "time-doubtful", daq.Clipped: "clipped",
		daq.Overrange: "overrange", daq.Underrange: "underrange", daq.Timeout: "timeout",
		daq.Checksum: "checksum", daq.NoWeather: "no-weather", daq.Missing: "missing",
		daq.InstrumentError(0): "error-0", daq.InstrumentError(255): "error-255",
	} {
		hasValue := want == "ok" || want == "time-doubtful" || want == "clipped"
		if status.String() != want || status.HasValue() != hasValue {
			t.Errorf("%s: named %s, HasValue %v", want, status, status.HasValue())
		}
	}
}
