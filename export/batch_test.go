package export

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/store"
)

func (s *testStore) scheduled(dir string) Batch {
	return Batch{Dir: dir, Consumer: "export", Cursor: s.Writer}
}

func (s *testStore) run(b Batch, wantRows int64) Result {
	s.tb.Helper()
	result, err := b.Run(s.tb.Context(), s.view())
	if err != nil || result.Rows != wantRows {
		s.tb.Fatalf("got %+v, %v; want %d rows", result, err, wantRows)
	}
	return result
}

func (s *testStore) fail(b Batch, want string) {
	s.tb.Helper()
	if _, err := b.Run(s.tb.Context(), s.view()); err == nil || !strings.Contains(err.Error(), want) {
		s.tb.Fatalf("got %v, want an error with %q", err, want)
	}
}

func filesIn(dir, pattern string) []string { return must(fs.Glob(os.DirFS(dir), pattern)) }

func rowsIn(dirs ...string) []string {
	var rows []string
	for _, dir := range dirs {
		for _, name := range filesIn(dir, "date=*/*") {
			rows = append(rows, rowsOf(string(must(os.ReadFile(filepath.Join(dir, name)))))...)
		}
	}
	return rows
}

// expectOnce checks that the folders together hold every sample once, and no temporary file.
func (s *testStore) expectOnce(dirs ...string) {
	s.tb.Helper()
	got, want := rowsIn(dirs...), rowsOf(s.text(Options{}))
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		s.tb.Errorf("the files hold\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	if left := filesIn(dirs[0], "*.tmp"); len(left) > 0 {
		s.tb.Errorf("left behind: %v", left)
	}
}

func TestBatchWritesWhatIsNew(t *testing.T) {
	s := mixedStore(t)
	b := Batch{Dir: filepath.Join(t.TempDir(), "new", "exports"), Options: Options{Zone: zone("Asia/Tokyo")}}
	s.stream(bridge, ten.Add(5*time.Hour-time.Second), time.Second, ramp(3)...)
	if result := s.run(b, 9); result.Files != 3 {
		t.Errorf("got %+v", result)
	}
	s.run(b, 0)
	s.stepClock()
	s.stream(bridge, time.Unix(5, 0), time.Second, ramp(2)...) // late, and from a clock that was never set
	check(s.Seal())
	s.run(b, 2)
	if got, want := slices.Sorted(slices.Values(rowsIn(b.Dir))), rowsOf(s.text(b.Options)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}

	names := regexp.MustCompile(`_[a-z2-7]{12}\.`).ReplaceAllString(strings.Join(filesIn(b.Dir, "*/*"), " "), ".")
	if names != "date=1970-01-01/pier_strain_090005.csv date=2026-03-01/pier_meteo_190000.csv "+
		"date=2026-03-01/pier_strain_190000.csv date=2026-03-02/pier_strain_000000.csv" {
		t.Errorf("files: %s", names)
	}
}

func TestBatchBoundsItsFiles(t *testing.T) {
	s, _ := tangledStore(t, 1)
	run := batchRun{Batch: s.scheduled(t.TempDir()), reader: s.view(), fileRows: 100}
	check(run.prepare())
	check(run.export(t.Context()))
	s.expectOnce(run.Dir)
	for _, name := range filesIn(run.Dir, "*/*") {
		if rows := len(rowsOf(string(must(os.ReadFile(filepath.Join(run.Dir, name)))))); rows > 100 {
			t.Errorf("%s has %d rows", name, rows)
		}
	}
}

func TestBatchFollowsAChangedSelection(t *testing.T) {
	s := mixedStore(t)
	b := s.scheduled(t.TempDir())
	b.Options = Options{Channels: []string{"temperature", "not-yet"}}
	s.run(b, 2)
	s.poll(temperature, ten.Add(time.Minute), 1, daq.OK)
	s.poll(humidity, ten.Add(time.Minute), 1, daq.OK)
	b.Options = Options{Devices: []string{"strain"}}
	s.run(b, 3)
	first := b.Dir
	b.Dir, b.Options = t.TempDir(), Options{}
	s.run(b, 3)
	s.expectOnce(first, b.Dir)
}

func TestBatchRefusesWhatWouldBreakAFolder(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	s.run(Batch{Dir: dir, Options: Options{Format: Parquet, To: ten.Add(time.Second)}}, 5)
	for want, o := range map[string]Options{
		"another range":     {},
		"not line protocol": {Format: LineProtocol},
		"neither --wide":    {Every: time.Second},
		"no device matches": {Devices: []string{"stain"}},
	} {
		_, err := Batch{Dir: dir, Options: o}.Run(t.Context(), s.view())
		expectOptionError(t, err, want)
	}
	s.poll(bridge, ten.Add(time.Second/2), 1, daq.OK)
	s.run(Batch{Dir: dir, Options: Options{To: ten.Add(time.Second)}}, 1)
	if files := filesIn(dir, "*/*.parquet"); len(files) != 3 {
		t.Errorf("the folder did not keep its format: %v", filesIn(dir, "*/*"))
	}

	s.run(Batch{Dir: dir, Options: Options{Format: CSV}}, 7) // a table of its own

	check(os.WriteFile(filepath.Join(dir, filesIn(dir, "*.json")[0]), nil, 0o600))
	s.fail(Batch{Dir: dir}, "is damaged")
}

func TestBatchSurvivesACrashWhileWriting(t *testing.T) {
	s, dir, crashed := mixedStore(t), t.TempDir(), t.TempDir()
	ctx := t.Context()
	run := batchRun{Batch: Batch{Dir: dir}, reader: s.view(), fileRows: maxFileRows}
	check(run.prepare())
	run.folder = must(folder.Open(ctx, dir, folder.Prefix(run.reader.ID(), "csv"), disk.Owner{}))
	check(run.resume())
	_, err := run.writeFiles(ctx, store.Range{To: ranges.End(run.reader.Extent())})
	check(err)
	check(os.CopyFS(crashed, os.DirFS(dir)))
	check(run.folder.Close())
	if len(filesIn(crashed, ".*.tmp")) != 2 || len(filesIn(crashed, "[^.]*")) != 0 {
		t.Fatalf("the crash left %v", filesIn(crashed, "*"))
	}
	s.run(Batch{Dir: crashed}, 6)
	s.expectOnce(crashed)
}

func TestBatchSurvivesACrashWhileNamingItsFiles(t *testing.T) {
	s := mixedStore(t)
	s.poll(humidity, ten.AddDate(0, 0, 1), 1, daq.OK)
	b := s.scheduled(t.TempDir())
	obstacle := filepath.Join(b.Dir, "date=2026-03-02")
	check(os.WriteFile(obstacle, nil, 0o600))
	s.fail(b, "date=2026-03-02")
	if len(s.Pending("export")) == 0 {
		t.Error("the store counts the samples as taken")
	}
	collected := t.TempDir()
	check(os.Rename(filepath.Join(b.Dir, "date=2026-03-01"), filepath.Join(collected, "date=2026-03-01")))
	check(os.Remove(obstacle))
	s.run(b, 0)
	s.expectOnce(b.Dir, collected)
	if pending := s.Pending("export"); len(pending) > 0 {
		t.Errorf("still pending: %v", pending)
	}
}

func TestACancelledBatchLeavesNothing(t *testing.T) {
	s := mixedStore(t)
	b := s.scheduled(t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := b.Run(ctx, s.view()); !errors.Is(err, context.Canceled) || len(filesIn(b.Dir, "*.tmp"))+len(rowsIn(b.Dir)) > 0 {
		t.Errorf("got %v, and the folder holds %v", err, filesIn(b.Dir, "*"))
	}
	s.run(b, 6)
}

func TestRunsByHandAndByScheduleShareAFolder(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	older := s.view()
	s.poll(humidity, ten.Add(time.Minute), 1, daq.OK)
	var runs sync.WaitGroup
	for _, b := range []Batch{{Dir: dir}, s.scheduled(dir), {Dir: dir}} {
		r := s.view()
		runs.Go(func() { must(b.Run(t.Context(), r)) })
	}
	deadline.Wait(t, runs.Wait)
	s.poll(humidity, ten.Add(time.Hour), 1, daq.OK)
	s.run(Batch{Dir: dir}, 1)
	for warnings, b := range []Batch{s.scheduled(dir), {Dir: dir}} {
		if result := must(b.Run(t.Context(), older)); result.Rows > 0 || len(result.Warnings) != warnings {
			t.Errorf("an older view gave %+v", result)
		}
	}
	s.expectOnce(dir)
}

func TestAMissingTargetIsReportedAndCaughtUp(t *testing.T) {
	s, pulled := mixedStore(t), filepath.Join(t.TempDir(), "pulled")
	b := s.scheduled(filepath.Join(t.TempDir(), "stick"))
	s.run(b, 6)
	s.poll(humidity, ten.Add(time.Minute), 1, daq.OK)
	check(os.Rename(b.Dir, pulled))
	s.fail(b, "put its disk back")
	check(os.Mkdir(b.Dir, 0o700)) // an empty mount point
	s.fail(b, "put its disk back")
	check(os.Remove(b.Dir))
	check(os.Rename(pulled, b.Dir))
	s.run(b, 1)

	s.poll(humidity, ten.Add(time.Hour), 1, daq.OK)
	check(os.Rename(b.Dir, pulled))
	check(os.Mkdir(b.Dir, 0o700))
	check(os.WriteFile(filepath.Join(b.Dir, acceptName), nil, 0o600))
	s.run(b, 1)
	s.run(Batch{Dir: b.Dir}, 0)
	s.expectOnce(b.Dir, pulled)
	if exists(filepath.Join(b.Dir, acceptName)) {
		t.Error("the consent was not used up")
	}
}

func TestADamagedLedgerSaysHowAScheduledExportGoesOn(t *testing.T) {
	s := mixedStore(t)
	b := s.scheduled(t.TempDir())
	s.run(b, 6)
	ledger := filepath.Join(b.Dir, filesIn(b.Dir, "*.json")[0])
	check(os.Truncate(ledger, 0))
	s.poll(temperature, ten.Add(time.Minute), 1, daq.OK)
	s.fail(Batch{Dir: b.Dir}, "another folder")
	s.fail(b, "delete it and create the empty file _accept")
	check(os.Remove(ledger))
	check(os.WriteFile(filepath.Join(b.Dir, "_accept"), nil, 0o600))
	s.run(b, 1)
	s.expectOnce(b.Dir)
}

func TestAStoreThatIsUnreadableForAWhileLosesNothing(t *testing.T) {
	for name, spoil := range map[string]func(dir, aside string) (mend func()){
		"its card is pulled": func(dir, aside string) func() {
			check(os.Rename(dir, aside))
			return func() { check(os.Rename(aside, dir)) }
		},
		"a file cannot be opened": func(dir, aside string) func() {
			file := filepath.Join(dir, filesIn(dir, "stream-*")[0])
			check(os.Rename(file, aside))
			check(os.Symlink(file, file))
			return func() { check(os.Rename(aside, file)) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, b := newStore(t), Batch{Dir: t.TempDir()}
			s.stream(bridge, ten, time.Second, ramp(3)...)
			check(s.Seal())
			for range 100 { // so that nothing else makes the run open that file
				s.Record(daq.Event{Kind: daq.KindStart})
			}
			view := s.view()
			check(s.Close()) // or it would repair the file
			mend := spoil(s.dir, filepath.Join(t.TempDir(), "aside"))
			if _, err := b.Run(t.Context(), view); err == nil {
				t.Error("the run passed over what it could not read")
			}
			mend()
			s = openStore(t, s.dir)
			s.run(b, 3)
			s.expectOnce(b.Dir)
		})
	}
}

func TestAFreshDiskIsToldFromAPulledOne(t *testing.T) {
	const dir = "/media/usb/exports"
	for _, c := range []struct {
		name, was, mount, existing string
		hasLedger, want            bool
	}{
		{"same stick", "/media/usb", "/media/usb", dir, true, true},
		{"blank stick", "/media/usb", "/media/usb", "/media/usb", false, true},
		{"stick with an empty folder", "/media/usb", "/media/usb", dir, false, true},
		{"first stick", "/", "/media/usb", "/media/usb", false, true},
		{"pulled", "/media/usb", "/", "/media/usb", false, false},
		{"pulled, with /media in memory", "/media/usb", "/media", "/media/usb", false, false},
		{"pulled, over an earlier folder", "/media/usb", "/", dir, true, false},
	} {
		if got := (place{Dir: dir, Mount: c.mount}).continues(place{Dir: dir, Mount: c.was}, c.existing, c.hasLedger); got != c.want {
			t.Errorf("%s: got %v", c.name, got)
		}
	}
}

func TestAStoreThatGoesOnFromACardsImageLosesNothing(t *testing.T) {
	for _, logged := range []int{2, 50} { // fewer and more than the old store had added
		s, dir, image := mixedStore(t), t.TempDir(), t.TempDir()
		s.run(s.scheduled(dir), 6)
		for _, name := range filesIn(s.dir, "*") {
			if data, err := os.ReadFile(filepath.Join(s.dir, name)); err == nil { // all but the socket
				check(os.WriteFile(filepath.Join(image, name), data, 0o600))
			}
		}
		s.stream(bridge, ten.Add(time.Minute), time.Second, ramp(10)...)
		s.run(s.scheduled(dir), 10)

		restored := openStore(t, image)
		restored.stream(bridge, ten.Add(time.Hour), time.Second, ramp(logged)...)
		if logged > 10 {
			restored.fail(Batch{Dir: dir}, "went on from a copy")
		}
		if result := restored.run(restored.scheduled(dir), int64(logged)); len(result.Warnings) != 1 {
			t.Errorf("warnings: %q", result.Warnings)
		}
	}
}

func TestRestoringABackupDoublesNoRow(t *testing.T) {
	s, dir := mixedStore(t), t.TempDir()
	s.run(s.scheduled(dir), 6)
	s.stream(bridge, ten.Add(time.Minute), time.Second, ramp(10)...)
	backup := s.view()
	s.stream(bridge, ten.Add(2*time.Minute), time.Second, ramp(10)...)
	s.run(s.scheduled(dir), 20)
	for attempt, logged := range []int{5, 3, 9} {
		copied := t.TempDir()
		check(backup.Backup(t.Context(), copied))
		restored := openStore(t, copied)
		if attempt < 2 {
			restored.run(restored.scheduled(dir), 0) // before anything new is stored
		}
		restored.stream(bridge, ten.Add(time.Duration(attempt+1)*time.Hour), time.Second, ramp(logged)...)
		restored.run(restored.scheduled(dir), int64(logged))
	}
	rows := slices.Sorted(slices.Values(rowsIn(dir)))
	if len(rows) != 43 || len(slices.Compact(rows)) != 43 {
		t.Errorf("%d rows", len(rows))
	}
}

func TestFileNamesAreSafeAndDistinct(t *testing.T) {
	safe := regexp.MustCompile(`^date=2026-03-01/([a-z0-9~-][a-z0-9_~-]{2,130})_100000_[a-z2-7]{12}\.csv$`)
	names := []string{"a", "A", "a_b", "b", "a b", "a-b", "a/b", "../..", `C:\x`, "", ".", "_", "é", "è", "con", strings.Repeat("x", 300), strings.Repeat("x", 301)}
	seen := map[string]bool{}
	for _, station := range names {
		for _, device := range names {
			name := fileName(daq.Series{Station: station, Device: device}, ten, CSV)
			parts := safe.FindStringSubmatch(name)
			if parts == nil || seen[parts[1]] {
				t.Fatalf("%q, %q: %s is unsafe or taken", station, device, name)
			}
			seen[parts[1]] = true
		}
	}
}

func TestStationsShareAFolder(t *testing.T) {
	dir := t.TempDir()
	for range 2 { // even with the same name
		mixedStore(t).run(Batch{Dir: dir}, 6)
	}
	if rows := rowsIn(dir); len(rows) != 12 {
		t.Errorf("%d rows", len(rows))
	}
}
