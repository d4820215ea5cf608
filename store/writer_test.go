package store

import (
	"context"
	"errors"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/socket"
)

func TestSamplesAndStateSurviveCommitRestartAndSealing(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	want := logSeconds(w, s, 40)
	event := daq.Event{Time: start, Device: "strain", Kind: daq.KindGap, Detail: "cable", Lost: 7}
	w.Record(event)
	w.Finish("sync", Range{0, 100})
	w.SetNote("next", "noon")
	check(w.Flush())
	id := view(t, w).ID()
	verify := func(r *Reader) {
		t.Helper()
		wantSamples(t, collect(r, only(bridge)), want)
		if pending := r.Pending("sync"); !slices.Equal(pending, []Range{{100, 40*1221 + 1}}) {
			t.Errorf("pending %v", pending)
		}
		if events := eventsOf(r, daq.KindGap); !slices.Equal(events, []daq.Event{event}) || r.Note("next") != "noon" || r.ID() != id {
			t.Errorf("events %v, note %q, ID %s", events, r.Note("next"), r.ID())
		}
		if stats := r.Stats(); stats.Samples != 40*1221 || stats.Oldest != start || stats.Newest != want[len(want)-1].Time {
			t.Errorf("stats %+v", stats)
		}
		wantSound(t, r)
	}
	verify(view(t, w))
	verify(read(t, dir))
	check(w.Close())
	verify(read(t, dir))
	w = open(t, dir, Options{})
	verify(view(t, w))
	check(w.Seal())
	verify(view(t, w))
	verify(read(t, dir))
}

func TestReferenceSignalSealsToLittleOverHalfAByte(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	w.Record(daq.Event{Time: start, Kind: daq.KindStart})
	for range 600 {
		w.Append(s.next(1220))
	}
	check(w.Seal())
	check(w.Close())
	if perSample := float64(sizeOf(dir)) / float64(s.n); perSample > 0.53 {
		t.Errorf("ten minutes take %.3f bytes a sample", perSample)
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	w, s := open(t, t.TempDir(), Options{}), newStream(bridge)
	polled := single(start, 20)
	second := func() {
		for range 60 {
			w.Append(s.next(20))
		}
		w.Append(polled)
	}
	for range 2 { // a series has two buffers
		second()
		second()
		check(w.Flush())
	}
	if n := testing.AllocsPerRun(1, second); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestTimesRiseAndValuesAreNumbers(t *testing.T) {
	w := open(t, t.TempDir(), Options{})
	w.Append(&daq.Block{Series: weather, Epoch: 1, Samples: []daq.Sample{
		{Time: 100, Value: 1}, {Time: 100, Value: math.NaN()}, {Time: 50, Value: math.Inf(1)}, {Time: 200, Value: 9, Status: daq.Timeout},
	}})
	check(w.Flush())
	unit := daq.NewScale(0, 1, -9, 9)
	w.Append(&daq.Block{Series: weather, Epoch: 1, StartNanos: 190_000, Period: 10 * time.Microsecond, Scale: unit, Counts: []int32{1, 2, 3}})
	w.Append(&daq.Block{Series: weather, Epoch: 1, StartNanos: 300_000, Scale: unit, Counts: []int32{4, 5}})
	w.Append(&daq.Block{Series: weather, Epoch: 1, StartNanos: 400_000, Scale: daq.Scale{Gain: math.NaN()}, Counts: []int32{6}})
	check(w.Seal())
	wantSamples(t, collect(view(t, w), Query{}), []daq.Sample{
		{Time: 100, Value: 1}, {Time: 101, Status: daq.Missing}, {Time: 102, Status: daq.Missing}, {Time: 200, Status: daq.Timeout},
		{Time: 201, Value: 1}, {Time: 202, Value: 2}, {Time: 210, Value: 3}, {Time: 300, Value: 4}, {Time: 301, Value: 5},
		{Time: 400, Status: daq.Missing},
	})
}

func TestOverlapsAreMarkedAcrossManyRestarts(t *testing.T) {
	dir := t.TempDir()
	seconds := func(w *Writer, from, n int) {
		w.Append(&daq.Block{Series: bridge, Epoch: w.NewEpoch(), StartNanos: int64(from) * 1e9, Period: time.Second, Scale: scale, Counts: make([]int32, n)})
	}
	w := open(t, dir, Options{})
	seconds(w, 1000, 10)
	for i := range 2 * catalog.MaxEras {
		seconds(w, 5000+20*i, 10)
	}
	check(w.Close())
	w = open(t, dir, Options{})
	seconds(w, 995, 20)
	check(w.Flush())
	var marked []daq.Time
	for block, err := range view(t, w).Blocks(Query{}) {
		if check(err); block.Overlaps {
			marked = append(marked, block.Time(0), block.Time(block.Len()-1))
		}
	}
	if !slices.Equal(marked, []daq.Time{1000e6, 1009e6}) {
		t.Errorf("marked %v", marked)
	}
}

func TestAnIdleStoreWritesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		w := open(t, dir, Options{Flush: time.Second})
		committed := w.Committed()
		w.Append(single(start, 20))
		<-committed
		committed = w.Committed()
		finishAll(w, "sync")
		time.Sleep(2 * time.Second)
		synctest.Wait()
		before := snapshot(dir)
		w.Finish("sync", Range{0, 1})
		time.Sleep(time.Minute)
		synctest.Wait()
		select {
		case <-committed:
			t.Error("progress alone woke the consumers")
		default:
		}
		if !maps.Equal(before, snapshot(dir)) || len(read(t, dir).Pending("sync")) > 0 {
			t.Error("files changed, or the progress was not saved")
		}
		if age := time.Since(w.Stats().Committed); age > time.Second {
			t.Errorf("the last good round seems %v old", age)
		}
	})
}

func TestShortRunsLeaveFewFiles(t *testing.T) {
	dir, s := t.TempDir(), newStream(bridge)
	var want []daq.Sample
	for range 30 {
		w := open(t, dir, Options{})
		want = append(want, logSeconds(w, s, 1)...)
		check(w.Close())
	}
	if files := filesOf(dir, "*"); len(files) > 4 {
		t.Errorf("files: %q", files)
	}
	r := read(t, dir)
	wantSamples(t, collect(r, only(bridge)), want)
	wantSound(t, r)
}

func TestASecondWriterIsRefusedAndDisturbsNothing(t *testing.T) {
	dir := t.TempDir()
	w := open(t, dir, Options{})
	logSeconds(w, newStream(bridge), 1)
	before := snapshot(dir)
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) {
		t.Fatalf("got %v", err)
	}
	check(must(Dial(t.Context(), dir)).Close())
	if !maps.Equal(before, snapshot(dir)) {
		t.Error("files changed")
	}
}

func TestCommandsReachTheWriter(t *testing.T) {
	for name, prepare := range map[string]func(dir string) string{
		"short path": func(dir string) string { return dir },
		"long path":  func(dir string) string { return filepath.Join(dir, strings.Repeat("long", 60)) },
		"stale socket": func(dir string) string {
			check(os.WriteFile(filepath.Join(dir, socket.Name), nil, disk.FileMode))
			return dir
		},
		"no socket possible": func(dir string) string {
			check(os.MkdirAll(filepath.Join(dir, socket.Name, "in the way"), disk.FolderMode))
			return dir
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("TMPDIR", t.TempDir())
			dir := prepare(t.TempDir())
			if _, err := Dial(context.Background(), dir); !errors.Is(err, ErrNotRunning) {
				t.Fatalf("before Open: %v", err)
			}
			w := open(t, dir, Options{})
			if mode := must(os.Stat(w.Commands().Addr().String())).Mode().Perm(); mode != 0o600 {
				t.Errorf("mode %o", mode)
			}
			client := must(Dial(context.Background(), dir))
			must(io.WriteString(client, "status"))
			check(client.Close())
			server := must(w.Commands().Accept())
			if got := must(io.ReadAll(server)); string(got) != "status" {
				t.Errorf("got %q", got)
			}
			check(errors.Join(server.Close(), w.Close()))
			if _, err := Dial(context.Background(), dir); !errors.Is(err, ErrNotRunning) {
				t.Errorf("after Close: %v", err)
			}
		})
	}
}

func TestALargeNoteIsNotRewrittenWithItsNeighbours(t *testing.T) {
	dir, large := t.TempDir(), strings.Repeat("x", maxNoteSize)
	w := open(t, dir, Options{})
	w.SetNote("large", large)
	w.SetNote("too large", large+"x")
	for i := range 20 {
		w.SetNote("small", strings.Repeat("y", 19-i))
		check(w.Flush())
	}
	if r := read(t, dir); r.Note("large") != large || r.Note("small") != "" || r.Note("too large") != "" || sizeOf(dir) > 8*maxNoteSize {
		t.Errorf("%d bytes, or wrong notes", sizeOf(dir))
	}
}
