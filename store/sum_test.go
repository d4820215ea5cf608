package store

import (
	"math"
	"testing"

	"github.com/daq/daq"
)

func TestSumIsThatOfTheSamples(t *testing.T) {
	w, s := open(t, t.TempDir(), Options{}), newStream(bridge)
	logSeconds(w, s, 100)
	for _, commit := range fixture3Commits() {
		w.Append(commit[len(commit)-1]) // fast samples, slow ones without a value, and short runs of counts
	}
	check(w.Seal())
	logSeconds(w, s, 3)
	for _, r := range []*Reader{view(t, w), read(t, fixture3)} {
		for _, times := range [][2]daq.Time{{}, {start + 10e6, start + 70e6}, {start + 60e6, 0}, {1, start}} {
			query := only(bridge)
			query.From, query.To = times[0], times[1]
			var want, size float64
			var values int64
			for _, sample := range collect(r, query) {
				if sample.Status.HasValue() {
					want, size, values = want+sample.Value, size+math.Abs(sample.Value), values+1
				}
			}
			if sum, n, err := sumValues(t.Context(), r, query); err != nil || n != values || math.Abs(sum-want) > size*1e-12 {
				t.Errorf("%v: %d values add up to %v (%v), want %d and %v", times, n, sum, err, values, want)
			}
		}
	}
	r, summed := view(t, w), int32(0)
	for _, s := range r.segments {
		for _, e := range must(r.selected(s, newSelection(Query{}))) {
			if e.Summed {
				summed += e.Values
			}
		}
	}
	if summed < 100*1220 {
		t.Errorf("the indexes have sums of only %d values", summed)
	}
}
