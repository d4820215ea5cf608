package history

import (
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

const minute = daq.Time(60e6)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// write opens the store in dir for one run of a logger.
func write(t *testing.T, dir string, run func(*store.Writer)) string {
	t.Helper()
	w, err := store.Open(dir, store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	run(w)
	check(t, w.Close())
	return dir
}

// poll logs a value every minute, from the start of one to that of another, and seals them.
func poll(t *testing.T, dir, station string, from, to daq.Time, value float64) string {
	t.Helper()
	return write(t, dir, func(w *store.Writer) {
		block := daq.Block{Series: daq.Series{Station: station, Device: "tilt", Channel: "x"}, Epoch: w.NewEpoch()}
		for at := from; at < to; at++ {
			block.Samples = append(block.Samples, daq.Sample{Time: at*minute + daq.Time(value), Value: value})
		}
		w.Append(&block)
		w.Record(daq.Event{Time: to*minute + daq.Time(value), Kind: daq.KindStop})
		check(t, w.Seal())
	})
}

func clone(t *testing.T, dir string) string {
	t.Helper()
	to := filepath.Join(t.TempDir(), "copy")
	check(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}

func open(t *testing.T, paths ...string) *Reader {
	t.Helper()
	r, err := Open(paths...)
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	return r
}

func count(t *testing.T, r *Reader) (samples, events int) {
	t.Helper()
	for block, err := range r.Blocks(store.Query{}) {
		check(t, err)
		samples += block.Len()
	}
	for _, err := range r.StationEvents(0, 0) {
		check(t, err)
		events++
	}
	return samples, events
}

func TestCopiesCountOnceAndClonesApart(t *testing.T) {
	early := poll(t, t.TempDir(), "pier", 10, 20, 0)
	branch := func(station string, from, to daq.Time, value float64) string {
		return poll(t, clone(t, early), station, from, to, value)
	}
	a, b, successor, renamed := branch("pier", 20, 30, 1), branch("pier", 20, 31, 2), branch("pier", 40, 60, 3), branch("dam", 20, 25, 4)
	replaced := poll(t, t.TempDir(), "pier", 1, 5, 5)
	for name, c := range map[string]struct {
		dirs            []string
		samples, events int
		clash, clones   bool
	}{
		"backups":                       {[]string{a, early, clone(t, a)}, 20, 2, false, false},
		"clones":                        {[]string{a, b}, 31, 3, true, true},
		"clones with backups":           {[]string{a, b, clone(t, a), clone(t, b), early}, 31, 3, true, true},
		"a clone that took over":        {[]string{a, successor}, 40, 3, false, true},
		"a clone of another name":       {[]string{a, renamed}, 25, 3, false, true},
		"a replaced card, and a rename": {[]string{replaced, early, renamed}, 19, 3, false, false},
	} {
		r := open(t, c.dirs...)
		samples, events := count(t, r)
		if one, _ := r.Clones(); samples != c.samples || events != c.events || len(r.Clashes()) > 0 != c.clash || one != nil != c.clones {
			t.Errorf("%s: %d samples, %d events, clones %v, %q", name, samples, events, one != nil, r.Clashes())
		}
	}
}

func TestClonesThatPollAtTheSameTimesAreNotDoubledByABackup(t *testing.T) {
	a := poll(t, t.TempDir(), "pier", 1, 2, 0)
	b := clone(t, a)
	poll(t, a, "pier", 10, 20, 0.25)
	poll(t, b, "pier", 10, 20, 0.5)
	if samples, _ := count(t, open(t, a, b, clone(t, a))); samples != 21 {
		t.Errorf("%d samples", samples)
	}
}

// trimmed is a store whose retention has taken the samples before a time, and so many events.
type trimmed struct {
	Source
	before daq.Time
	events int
}

func (s trimmed) Series(query store.Query) ([]store.Summary, error) {
	query.From = max(query.From, s.before)
	return s.Source.Series(query)
}

func (s trimmed) Events(from, to daq.Time) iter.Seq2[daq.Event, error] {
	return func(yield func(daq.Event, error) bool) {
		n := 0
		for event, err := range s.Source.Events(from, to) {
			if n++; n > s.events && !yield(event, err) {
				return
			}
		}
	}
}

func TestABackupAddsWhatRetentionHasTaken(t *testing.T) {
	dir := poll(t, t.TempDir(), "pier", 10, 20, 0)
	write(t, dir, func(w *store.Writer) { w.Record(daq.Event{Time: 15 * minute, Kind: daq.KindNote}) }) // out of order
	backup := clone(t, poll(t, dir, "pier", 20, 30, 0))
	original := open(t, poll(t, dir, "pier", 30, 45, 0))
	original.Source = trimmed{original.Source, 20 * minute, 1}
	r := ofCards([]*Reader{original, open(t, backup)})
	series, err := r.Series(store.Query{})
	if check(t, err); len(series) != 1 || series[0].Samples != 35 || series[0].First != 10*minute {
		t.Errorf("the series are %+v", series)
	}
	if _, events := count(t, r); events != 4 {
		t.Errorf("%d events", events)
	}
}

func TestOnlyBlocksThatCanBeRepeatedAreKept(t *testing.T) {
	recent, from := recentBlocks{}, new(member)
	for epoch := range uint32(100) {
		recent.add(from, &daq.Block{Epoch: epoch, Samples: []daq.Sample{{Time: daq.Time(epoch)}}})
	}
	if len(recent) != 1 || len(recent[daq.Series{}]) != 1 {
		t.Errorf("it keeps %v", recent)
	}
}
