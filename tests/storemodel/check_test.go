package storemodel

import (
	"math"
	"slices"

	"pgregory.net/rapid"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func (m *model) checkFolder(t *rapid.T, dir string) {
	r, err := store.OpenReader(dir)
	check(t, err)
	defer func() { check(t, r.Close()) }()
	m.checkSamples(t, r, m.committed)

	var pending []store.Range
	var events, gotEvents []daq.Event
	for i, it := range m.committed {
		if it.event != nil {
			events = append(events, *it.event)
		}
		if n := len(pending); !it.done && n > 0 && pending[n-1].To == uint64(i) {
			pending[n-1].To++
		} else if !it.done {
			pending = append(pending, store.Range{From: uint64(i), To: uint64(i + 1)})
		}
	}
	for event, err := range r.Events(0, 0) {
		check(t, err)
		gotEvents = append(gotEvents, event)
	}
	if !slices.Equal(r.Pending("sync"), pending) || !slices.Equal(gotEvents, events) {
		t.Fatalf("pending %v, events %v; want %v, %v", r.Pending("sync"), gotEvents, pending, events)
	}
	for key, value := range m.notes {
		if r.Note(key) != value {
			t.Fatalf("note %s is %q, want %q", key, r.Note(key), value)
		}
	}
	problems, err := r.Verify(t.Context())
	if check(t, err); len(problems)+len(r.Damage()) > 0 {
		t.Fatalf("problems %q, damage %q", problems, r.Damage())
	}
}

func (m *model) drawQuery(t *rapid.T, items []item) (q store.Query) {
	bound := func(label string) daq.Time {
		if len(items) == 0 || rapid.Bool().Draw(t, "unbounded") {
			return 0
		}
		return max(rapid.SampledFrom(items).Draw(t, label).Time+daq.Time(rapid.IntRange(-1, 1).Draw(t, "beside")), 0)
	}
	q.From, q.To = bound("from"), bound("to")
	if left := rapid.IntRange(-3, len(allSeries)-1).Draw(t, "left out"); left >= 0 {
		q.Match = func(s daq.Series) bool { return s != allSeries[left] }
	}
	if rapid.Bool().Draw(t, "by position") {
		first := m.drawRange(t)
		q.Positions = []store.Range{first, {From: first.To + 3, To: first.To + 30}}
	}
	return q
}

func selects(q store.Query, position uint64, it item) bool {
	return it.event == nil && it.Time >= q.From && (q.To == 0 || it.Time < q.To) && (q.Match == nil || q.Match(allSeries[it.series])) &&
		(q.Positions == nil || slices.ContainsFunc(q.Positions, func(r store.Range) bool { return r.From <= position && position < r.To }))
}

func (m *model) checkSamples(t *rapid.T, r *store.Reader, items []item) {
	q := m.drawQuery(t, items)
	var got, want []row
	for position, it := range items {
		if selects(q, uint64(position), it) {
			want = append(want, it.row)
		}
	}
	var previous daq.Time
	for block, err := range r.Blocks(q) {
		if check(t, err); block.Time(0) < previous {
			t.Fatalf("a block at %v follows one at %v", block.Time(0), previous)
		}
		previous = block.Time(0)
		for i := range block.Len() {
			got = append(got, row{block.At(i), slices.Index(allSeries, block.Series), block.Epoch, block.Overlaps})
		}
	}
	slices.SortFunc(got, compareRows)
	slices.SortFunc(want, compareRows)
	if !slices.Equal(got, want) {
		t.Fatalf("got %d samples, want %d; or they differ", len(got), len(want))
	}
	series, err := r.Series(q)
	check(t, err)
	checkSeries(t, series, want)
	spans, err := r.Envelope(t.Context(), q, rapid.IntRange(1, 50).Draw(t, "slices"))
	check(t, err)
	checkEnvelope(t, spans, want)
}

func checkSeries(t *rapid.T, summaries []store.Summary, rows []row) {
	counts := map[daq.Series]int64{}
	for _, r := range rows {
		counts[allSeries[r.series]]++
	}
	tooFew := func(s store.Summary) bool { return counts[s.Series] == 0 || s.Samples < counts[s.Series] }
	if len(summaries) != len(counts) || slices.ContainsFunc(summaries, tooFew) {
		t.Fatalf("series %v, want %v", summaries, counts)
	}
}

func checkEnvelope(t *rapid.T, spans []store.Span, rows []row) {
	got := store.Span{Min: math.Inf(1), Max: math.Inf(-1)}
	want := got
	for _, span := range spans {
		if span.Count > 0 {
			got = store.Span{Min: min(got.Min, span.Min), Max: max(got.Max, span.Max), Count: got.Count + span.Count}
		}
	}
	for _, r := range rows {
		if r.Status.HasValue() {
			want = store.Span{Min: min(want.Min, r.Value), Max: max(want.Max, r.Value), Count: want.Count + 1}
		}
	}
	if got != want {
		t.Fatalf("the envelope comes to %v, want %v", got, want)
	}
}
