package store_test

import (
	"cmp"
	"io"
	"log/slog"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// BenchmarkCorrections reads a 1220 Hz stream as it is stored, through history with no correction, and with 1000 spread over it.
func BenchmarkCorrections(b *testing.B) {
	const second = daq.Time(1e6)
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	for _, length := range []time.Duration{2 * time.Hour, 30 * 24 * time.Hour} {
		dir := b.TempDir()
		store.WriteLongStore(dir, length)
		w, err := store.Open(dir, store.Options{MinFree: 1, Log: slog.New(slog.DiscardHandler)}) // which counts the totals
		must(cmp.Or(err, w.Close()))
		var whole store.Query
		with := func(view func(*history.Reader) *history.Reader, read func(*history.Reader)) {
			stored, err := history.Open(dir)
			must(err)
			whole = store.Query{From: stored.Stats().Oldest, To: stored.Stats().Newest + 1}
			read(view(stored))
			must(stored.Close())
		}
		run := func(name, channel string, view func(*history.Reader) *history.Reader) {
			work := map[string]func(*history.Reader) error{
				"windows": func(r *history.Reader) error {
					_, err := export.Write(b.Context(), io.Discard, nil, export.Options{View: r, Channels: []string{channel}, Every: time.Second})
					return err
				},
				"csv": func(r *history.Reader) error {
					_, err := export.Write(b.Context(), io.Discard, nil, export.Options{View: r, Channels: []string{channel}})
					return err
				},
			}
			if length > 24*time.Hour {
				work = map[string]func(*history.Reader) error{"month": func(r *history.Reader) error {
					whole.Match = func(s daq.Series) bool { return s.Channel == channel }
					_, err := r.Envelope(b.Context(), whole, 2000)
					_, countErr := r.Failed(b.Context(), whole)
					return cmp.Or(err, countErr)
				}}
			}
			for _, what := range slices.Sorted(maps.Keys(work)) {
				b.Run(what+"/"+name, func(b *testing.B) {
					for b.Loop() {
						with(view, func(r *history.Reader) { must(work[what](r)) })
					}
				})
			}
		}
		asStored := func(r *history.Reader) *history.Reader { return r }
		run("stored", "bridge", asStored)
		run("none", "bridge", corrected.Of)
		with(asStored, func(r *history.Reader) {
			step := (whole.To - whole.From) / 1000
			for i := range daq.Time(1000) {
				request := corrected.Request{
					Kind: []correction.Kind{correction.Exclude, correction.Correct, correction.Zero}[i%3], Channels: []string{"bridge"},
					From: whole.From + i*step, To: whole.From + i*step + max(step/10, second), Formula: "1.02 * x - 3", Reason: "benchmark",
				}
				_, err := corrected.Make(b.Context(), r, request, whole.To)
				must(err)
			}
		})
		run("1000", "bridge", corrected.Of)
		with(asStored, func(r *history.Reader) {
			today := map[string]string{"strain.stress": "0.21 * x in MPa, where x is strain.bridge"}
			_, err := corrected.Make(b.Context(), r, corrected.Request{Kind: correction.Correct, Channels: []string{"stress"}, From: whole.From, Today: today, Reason: "benchmark"}, whole.To)
			must(err)
		})
		run("1000 under a formula", "stress", corrected.Of)
	}
}
