package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
)

func TestAViewOutlivesSealingAndMerging(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	want := logSeconds(w, s, 3)
	check(w.Seal())
	want = append(want, logSeconds(w, s, 3)...)
	inside, outside := view(t, w), read(t, dir)
	logSeconds(w, s, 3)
	check(w.Seal())
	check(w.Close())
	for _, r := range []*Reader{inside, outside} {
		wantSamples(t, collect(r, only(bridge)), want)
		wantSound(t, r)
	}
}

func TestRetentionDuringAReadIsNoDamage(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{MaxSize: 256 << 10}), noisy()
	logSegments(w, s, 1)
	inside, outside := view(t, w), read(t, dir)
	logSegments(w, s, 12)
	for _, r := range []*Reader{inside, outside} {
		check(r.Backup(t.Context(), t.TempDir()))
		if n := countOf(r, only(bridge)); n != 0 || len(must(r.Series(Query{To: start + 1}))) > 1 {
			t.Errorf("%d samples are left", n)
		}
		wantSound(t, r)
	}
}

func TestAFileThatIsLostDuringAReadIsDamage(t *testing.T) {
	files, _ := victimStore(t)
	dir := restore(t, files)
	early, late := read(t, dir), read(t, dir)
	check(os.Remove(filesOf(dir, "stream-*")[0]))
	countOf(early, Query{})
	check(open(t, dir, Options{}).Close()) // the catalog now lacks the file, as after retention
	countOf(late, Query{})
	if len(early.Damage()) != 1 || len(late.Damage()) != 1 {
		t.Errorf("damage %q and %q", early.Damage(), late.Damage())
	}
}

func TestAPulledCardEndsEveryReadWithItsOwnError(t *testing.T) {
	files, _ := victimStore(t)
	for name, pull := range map[string]func(dir string){
		"unmounted": func(dir string) { check(os.Rename(dir, filepath.Join(t.TempDir(), "away"))) },
		"emptied": func(dir string) {
			for _, file := range filesOf(dir, "*") {
				check(os.Remove(file))
			}
		},
	} {
		dir := restore(t, files)
		r := read(t, dir)
		pull(dir)
		var blocksErr error
		for _, err := range r.Blocks(Query{}) {
			blocksErr = err
		}
		_, seriesErr := r.Series(Query{From: start + 1})
		_, envelopeErr := r.Envelope(t.Context(), Query{}, 10)
		_, verifyErr := r.Verify(t.Context())
		for i, err := range []error{blocksErr, seriesErr, envelopeErr, verifyErr, r.Backup(t.Context(), t.TempDir())} {
			if !errors.Is(err, disk.ErrGone) || len(r.Damage()) > 0 {
				t.Errorf("%s, read %d: %v, damage %q", name, i, err, r.Damage())
			}
		}
	}
}

func TestReadersBesideABusyWriterSeeAWholePrefix(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{MaxSize: 512 << 10}), newStream(bridge)
	done := make(chan struct{})
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() {
		defer close(done)
		logSeconds(w, s, 200)
	})
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-w.Committed():
		case <-time.After(time.Minute):
			t.Fatal("the writer has stalled")
		}
		committed := w.Stats().Samples
		r := must(OpenReader(dir))
		n, extent := countOf(r, Query{}), r.Extent()
		if n < committed || len(extent) != 1 || extent[0] != (Range{0, uint64(n)}) || len(r.Damage()) > 0 {
			t.Fatalf("%d of %d samples at %v; damage %q", n, committed, extent, r.Damage())
		}
		check(r.Close())
	}
}

func TestOpenReaderNamesAFolderWithoutAStore(t *testing.T) {
	for _, dir := range []string{t.TempDir(), filepath.Join(t.TempDir(), "typo")} {
		if _, err := OpenReader(dir); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), dir) {
			t.Errorf("got %v", err)
		}
	}
}

func TestEnvelopeKeepsPeaksAndGapsAtEveryZoom(t *testing.T) {
	w, s := open(t, t.TempDir(), Options{}), newStream(bridge)
	s.Scale.Gain = -s.Scale.Gain
	var all []daq.Sample
	for second := range 400 {
		block := s.next(1220)
		if second == 77 {
			block.Counts[500] = 60000
		}
		if second < 200 || second >= 340 {
			w.Append(block)
			all = append(all, samplesOf(block)...)
		}
	}
	check(w.Seal())
	r, peak := view(t, w), all[77*1220+500]
	for _, c := range []struct {
		from, to daq.Time
		n        int
	}{
		{start - 300e6, start + 700e6, 15},        // whole records
		{start + 10e6, start + 390e6, 100},        // peaks
		{start + 70e6, start + 210e6, 1000},       // samples
		{peak.Time - 5000, peak.Time + 5000, 100}, // mostly empty slices
	} {
		got, want := must(r.Envelope(t.Context(), Query{From: c.from, To: c.to}, c.n)), make([]int64, c.n)
		slice := func(at daq.Time) int { return int((at - c.from) * daq.Time(c.n) / (c.to - c.from)) }
		var surplus int64
		for _, sample := range all {
			if sample.Time >= c.from && sample.Time < c.to {
				want[slice(sample.Time)]++
				surplus--
			}
		}
		near := func(i int) (from, to int) { return max(i-1, 0), min(i+2, c.n) }
		for i, span := range got {
			from, to := near(i)
			if surplus += span.Count; span.Count > 0 && slices.Max(want[from:to]) == 0 || span.Count == 0 && slices.Min(want[from:to]) > 0 {
				t.Errorf("%d slices: slice %d has %d samples, not %d", c.n, i, span.Count, want[i])
			}
		}
		from, to := near(slice(peak.Time))
		if surplus != 0 || !slices.ContainsFunc(got[from:to], func(span Span) bool { return span.Min == peak.Value }) {
			t.Errorf("%d slices: %d samples too many, or no peak in %v", c.n, surplus, got[from:to])
		}
	}
}

func TestAShortRangeReadsOnlyItsSegments(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{MaxSize: 512 << 10}), noisy()
	logSegments(w, s, 3)
	r, files := view(t, w), filesOf(dir, "stream-*")
	check(errors.Join(os.Remove(files[0]), os.Remove(files[2])))
	if n := countOf(r, Query{From: start + 10e6, To: start + 10e6 + daq.Time(100*period/time.Microsecond)}); n != 100 || len(r.Damage()) > 0 {
		t.Errorf("%d samples, damage %q", n, r.Damage())
	}
}

func TestBackupIsACompleteStoreAndNothingElse(t *testing.T) {
	dir, target := t.TempDir(), filepath.Join(t.TempDir(), "new", "copy")
	w, s := open(t, dir, Options{}), newStream(bridge)
	check(os.WriteFile(filepath.Join(dir, "token"), []byte("secret"), disk.FileMode))
	want := logSeconds(w, s, 3)
	check(w.Seal())
	w.Finish("sync", Range{0, 9})
	want = append(want, logSeconds(w, s, 3)...)
	r := read(t, dir)
	logSeconds(w, s, 1)
	check(r.Backup(t.Context(), target))

	copied := read(t, target)
	wantSamples(t, collect(copied, only(bridge)), want)
	wantSound(t, copied)
	if files := filesOf(target, "*"); len(files) != 5 || copied.ID() != r.ID() || !slices.Equal(copied.Pending("sync"), []Range{{9, 6 * 1221}}) {
		t.Errorf("files %q, pending %v", files, copied.Pending("sync"))
	}
	if err := r.Backup(t.Context(), target); err == nil || !strings.Contains(err.Error(), "new or empty") {
		t.Errorf("a second backup into the same folder: %v", err)
	}
	restored := open(t, target, Options{})
	logSeconds(restored, s, 1)
	if pending := restored.Pending("sync"); len(pending) != 2 || pending[1].From < 7*1221 {
		t.Errorf("the copy uses positions of the original: %v", pending)
	}
}
