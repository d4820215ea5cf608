package archiver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

var errBusy = fmt.Errorf("503 Slow Down: %w", backend.ErrUnreachable)

func TestAnArchiveHasWhatTheStoreHasWhateverItsFiles(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir())
	for round := range 70 {
		l.log(1+round%3, 1)
		// Fast single samples, and a second stream whose records span the cuts.
		fast := daq.Block{Series: daq.Series{Station: "pier", Device: "strain", Channel: "stress"}, Epoch: l.epoch}
		other := daq.Block{
			Series: daq.Series{Station: "pier", Device: "other", Channel: "bridge"}, Epoch: l.epoch,
			StartNanos: int64(at(round)) * 1000, Period: 10 * time.Millisecond, Scale: daq.NewScale(0, 1, -999, 999),
		}
		for i := range 100 {
			fast.Samples = append(fast.Samples, daq.Sample{Time: at(round) + daq.Time(i)*1e4, Value: float64(l.noise.IntN(99))})
			other.Counts = append(other.Counts, int32(l.noise.IntN(99)))
		}
		l.store.Append(&fast)
		l.store.Append(&other)
		if check(l.store.Flush()); round%9 == 8 {
			check(l.store.Seal())
		}
		if round%20 == 19 {
			l.restart()
		}
		if check(l.tick()); l.backlog() != 0 {
			t.Fatalf("%d samples wait after round %d", l.backlog(), round)
		}
	}
	wantSame(t, l.archive, l.dir)
	wantSame(t, l.archive, restored(t, l.archive))
	if r := must(history.Open(l.archive)); r.Stats().Bytes > sizeOf(l.archive)*6/10 || len(must(r.Stores()[0].Verify(t.Context()))) > 0 {
		t.Errorf("the small objects are not merged, or not whole: %d of %d bytes are in use", r.Stats().Bytes, sizeOf(l.archive))
	}
	query := store.Query{From: at(20) + 5e5, To: at(61)}
	if got, want := stored(query, l.archive), stored(query, l.dir); got.text != want.text {
		t.Errorf("a range has %d samples, want %d", got.samples, want.samples)
	}
}

func TestReleasedStoresAreArchivedWhole(t *testing.T) {
	t.Parallel()
	for _, fixture := range must(filepath.Glob("../../../store/testdata/*/catalog")) {
		dir := filepath.Join(t.TempDir(), "data")
		check(os.CopyFS(dir, os.DirFS(filepath.Dir(fixture))))
		l := newLogger(t, t.TempDir(), from(dir, 0))
		l.ship()
		wantSame(t, l.archive, dir)
	}
}

func TestAFaultOrKillAtAnyStepLosesAndDoublesNothing(t *testing.T) {
	t.Parallel()
	for _, killed := range []bool{false, true} {
		l := newLogger(t, t.TempDir())
		l.log(150, 50)
		for step, failed := 0, true; failed; step++ {
			l.log(1, 1)
			requests := 0
			l.link.fail(func(string, string) error {
				if requests++; requests > step%40 && step < 40 {
					return errBusy
				}
				return nil
			})
			_, err := l.Send(t.Context(), control.Sync{})
			if failed = step < 40; err != nil && !errors.Is(err, errBusy) {
				t.Fatal(err)
			}
			if r, err := history.Open(l.archive); err == nil { // a reader never sees half of anything
				if c := must(contentsOf(r, store.Query{From: at(l.second - 5)})); len(c.damage) > 0 {
					t.Fatalf("step %d: %q", step, c.damage)
				}
			}
			if killed {
				l.restart()
			}
		}
		wantSame(t, l.archive, l.dir)
		if folders := must(filepath.Glob(l.archive + "/pier/*")); len(folders) != 1 || l.backlog() != 0 {
			t.Errorf("the store went to %q, and %d samples wait", folders, l.backlog())
		}
	}
}

func TestAfterAnOutageTheNewestGoesFirstAndRetentionWaits(t *testing.T) {
	t.Parallel()
	for _, refusal := range []error{errBusy, backend.ErrFull, backend.ErrDenied} {
		synctest.Test(t, func(t *testing.T) {
			l := newLogger(t, t.TempDir(), func(l *logger) { l.options.Keep, l.clock = time.Minute, -9000*time.Hour })
			l.link.rate = 2000
			l.link.fail(func(request, _ string) error { return map[string]error{"put": refusal}[request] })
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			l.log(400, 100)
			all := stored(store.Query{}, l.dir)
			go l.Run(ctx)
			time.Sleep(15 * time.Minute)
			check(l.store.Seal())

			report := l.Report()
			l.Describe(&report)
			if c := report.Checks[0]; c.Verdict != health.Bad || !strings.Contains(c.Problem, refusal.Error()) || l.state().Backlog < all.samples {
				t.Fatalf("during the outage: %+v, %+v", c, l.state())
			}
			l.link.fail(nil)
			for l.state().Sent == 0 {
				time.Sleep(time.Second)
			}
			for l.state().Backlog >= all.samples {
				time.Sleep(time.Second)
			}
			synctest.Wait()
			if newest, oldest := stored(store.Query{From: at(399)}, l.archive), stored(store.Query{To: at(1)}, l.archive); newest.samples != 1222 || oldest.samples != 0 {
				t.Errorf("at first the archive has %d of the newest samples, and %d of the oldest", newest.samples, oldest.samples)
			}
			time.Sleep(10 * time.Minute)
			check(l.store.Seal())
			synctest.Wait()
			report = health.Report{}
			if l.Describe(&report); report.Checks[0].Verdict != health.Good || l.store.Stats().Samples != 0 || len(l.told) != 2 {
				t.Errorf("afterwards: %+v, %d samples are still stored, and the events are %q", report.Checks[0], l.store.Stats().Samples, l.told)
			}
			if got := stored(store.Query{}, l.archive); got.text != all.text {
				t.Errorf("the archive has %d samples, want %d", got.samples, all.samples)
			}
			if c := must(history.Contact(must(filepath.Glob(l.archive + "/pier/*"))[0])); c.Report.Station != "pier" || c.Serial < 5 || l.host.Now().Sub(c.Time) > time.Minute {
				t.Errorf("the last contact is %+v", c)
			}
		})
	}
}

func TestTheLagIsTheAgeOfWhatWaitsAndAHangShows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLogger(t, t.TempDir(), func(l *logger) { l.clock = time.Until(at(90).UTC()) })
		l.log(2, 1)
		l.link.fail(func(string, string) error { return errBusy })
		if _ = l.tick(); l.state().Lag != 90 {
			t.Errorf("the lag is %v s", l.state().Lag)
		}
		l.restart()
		released := make(chan struct{})
		l.link.fail(func(string, string) error { <-released; return nil })
		go func() { check(l.tick()) }()
		time.Sleep(11 * time.Minute)
		var report health.Report
		l.Observe(&report)
		if l.Describe(&report); report.Checks[0].Problem == "" {
			t.Error("a hung archive is no problem")
		}
		close(released)
		synctest.Wait()
		if s := l.state(); s.Fault != "" || s.Lag != 0 || s.BytesPerDay == 0 || s.RequestsPerDay == 0 {
			t.Errorf("afterwards: %+v", s)
		}
	})
}

func TestMergedObjectsAreDeletedLaterIfTheKeysMay(t *testing.T) {
	t.Parallel()
	for _, mayDelete := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			// The store keeps too little to merge from, so the objects come back from the archive.
			l, witness := newLogger(t, t.TempDir(), func(l *logger) { l.options.Keep = time.Minute }), newLogger(t, t.TempDir())
			var early *history.Reader
			for round := range 62 {
				l.log(1, 1)
				witness.log(1, 1)
				if check(l.tick()); round == 50 {
					early = must(history.Open(l.archive))
				}
				time.Sleep(10 * time.Second)
			}
			if !mayDelete {
				l.link.fail(func(request, _ string) error { return map[string]error{"delete": backend.ErrDenied}[request] })
			}
			if l.ship(); len(objectsIn(l.archive, "stream-*")) != 63 || l.store.Stats().Samples > 40_000 {
				t.Fatalf("%d objects at first, and %d samples stored", len(objectsIn(l.archive, "stream-*")), l.store.Stats().Samples)
			}
			time.Sleep(3 * time.Hour)
			l.ship()
			wantSame(t, l.archive, witness.dir)
			c, err := contentsOf(early, store.Query{})
			if n := len(objectsIn(l.archive, "stream-*")); mayDelete && (n != 3 || err == nil) || !mayDelete && (n != 63 || err != nil) || len(c.damage) > 0 {
				t.Errorf("%d objects are left; a reader from before gets %v and the damage %q", n, err, c.damage)
			}
		})
	}
}

func TestADamagedObjectCostsOnlyItsSamplesAndIsSentAgain(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir(), thin)
	for i := range 18 { // enough objects for a list
		l.log(20, 20)
		must(l.Send(t.Context(), control.Sync{Again: true, From: at(20 * i), To: at(20*i + 1)}))
	}
	whole := stored(store.Query{}, l.archive)
	harms := map[string]func(string) error{
		"missing": os.Remove,
		"cut":     func(path string) error { return os.Truncate(path, must(os.Stat(path)).Size()/2) },
		"flipped": func(path string) error {
			data := must(os.ReadFile(path))
			data[30] ^= 1
			return os.WriteFile(path, data, 0o600)
		},
	}
	for name, harm := range harms {
		for pattern, cost := range map[string]int64{"*/stream-*": 1220, "*/slow-*": 2 * 18, "*/list-*": 0, "manifest": 0} {
			// Earlier turns have left objects that are no longer in use.
			files := must(filepath.Glob(l.archive + "/pier/*/" + pattern))
			path := slices.MaxFunc(files, func(a, b string) int { return must(os.Stat(a)).ModTime().Compare(must(os.Stat(b)).ModTime()) })
			check(harm(path))
			got, r := stored(store.Query{}, l.archive), must(history.Open(l.archive))
			problems := must(r.Stores()[0].Verify(t.Context()))
			lost := whole.samples - got.samples
			if lost > cost || lost > 0 && len(got.damage) == 0 || len(problems) != 1 || !strings.Contains(problems[0], filepath.Base(path)) {
				t.Fatalf("%s %s: %d samples are lost; damage %q; problems %q", name, pattern, lost, got.damage, problems)
			}
			if name == "cut" {
				l.restart()
			}
			before := l.link.objects
			l.ship()
			got, r = stored(store.Query{}, l.archive), must(history.Open(l.archive))
			if problems := must(r.Stores()[0].Verify(t.Context())); got.text != whole.text || len(problems) > 0 || l.link.objects-before > 2000 {
				t.Fatalf("%s %s: after %d bytes the archive has %d of %d samples; %q", name, pattern, l.link.objects-before, got.samples, whole.samples, problems)
			}
		}
	}
}

func TestAnObjectThatTheStoreNoLongerHasIsReportedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLogger(t, t.TempDir(), func(l *logger) { l.options.Keep = time.Hour })
		l.log(3, 1)
		check(l.store.Seal())
		time.Sleep(50 * time.Minute)
		l.log(2, 1)
		l.ship()
		time.Sleep(20 * time.Minute)
		check(l.store.Seal())
		check(os.Remove(objectsIn(l.archive, "stream-*")[0]))
		for range 2 {
			l.restart()
			must(l.Send(t.Context(), control.Sync{Verify: true}))
		}
		got := stored(store.Query{}, l.archive)
		if len(l.told) != 1 || l.state().Lost != 1 || got.samples != 2*1220+10 || len(got.damage) != 1 || !strings.Contains(got.damage[0], "3660 of the 6100 samples") {
			t.Errorf("events %q; %+v; %d samples; damage %q", l.told, l.state(), got.samples, got.damage)
		}
	})
}

func TestTheStandbysSamplesGoOnceWhenTheDiskIsBack(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir(), func(l *logger) { l.options.Standby = t.TempDir() })
	l.log(2, 1)
	l.ship()
	check(os.Rename(l.dir, l.dir+".away"))
	l.log(3, 1)
	if sent, err := l.Send(t.Context(), control.Sync{}); sent != 0 || err == nil || len(must(filepath.Glob(l.archive+"/pier/*/manifest"))) != 2 {
		t.Fatalf("the standby sent %d samples, or not its health: %v", sent, err)
	}
	check(os.Rename(l.dir+".away", l.dir))
	for check(l.store.Flush()); l.store.Stats().Copying; {
		check(l.store.Flush())
	}
	l.ship()
	if wantSame(t, l.archive, l.dir); stored(store.Query{}, l.archive).samples != 5*1222 {
		t.Error("the standby's samples are not there")
	}
}

func TestAnEmptiedArchiveGetsAllAgain(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir())
	l.log(5, 1)
	l.ship()
	check(os.RemoveAll(l.archive + "/pier"))
	check(l.tick())
	wantSame(t, l.archive, l.dir)
}

func TestABusyServerIsNoDamage(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir())
	l.log(60, 30)
	l.ship()
	id, want := filepath.Base(must(filepath.Glob(l.archive + "/pier/*"))[0]), stored(store.Query{}, l.dir)
	open := archiving.Link.(archiving.Store[store.Writer, store.Reader, store.Query]).Open
	for step, failed := 0, true; failed; step++ {
		requests := 0
		l.link.fail(func(string, string) error {
			if requests++; requests > step {
				return errBusy
			}
			return nil
		})
		var got contents
		var problems []string
		s, err := open(t.Context(), l.root.Station("pier").Sub(id))
		if err == nil {
			got, err = contentsOf(history.Of(s), store.Query{})
		}
		if err == nil {
			problems, err = s.Verify(t.Context())
		}
		if failed = requests > step; failed != errors.Is(err, history.ErrUnreachable) || len(problems) > 0 || s != nil && len(s.Damage()) > 0 || !failed && got.text != want.text {
			t.Fatalf("step %d: %v; problems %q", step, err, problems)
		}
	}
}

func TestGoingOnFromAnotherStoreOverwritesNothingAndSendsNothingTwice(t *testing.T) {
	t.Parallel()
	var others []string
	for name, c := range map[string]struct {
		card    func(l *logger, backup, image string) string
		folders int
	}{
		"restored":     {func(l *logger, _, _ string) string { return restored(t, l.archive) }, 1},
		"older backup": {func(_ *logger, backup, _ string) string { return backup }, 1},
		"restored twice": {func(l *logger, backup, _ string) string {
			between := newLogger(t, l.archive, from(backup, 80))
			again := between.copyCard()
			between.log(2, 1)
			between.ship()
			others = append(others, between.dir)
			return again
		}, 2},
		"older image": {func(_ *logger, _, image string) string { return image }, 2},
		"new card":    {func(*logger, string, string) string { return t.TempDir() }, 2},
	} {
		first := newLogger(t, t.TempDir())
		others = nil
		first.log(60, 20)
		backup, image := restored(t, first.dir), first.copyCard()
		first.log(3, 1) // in one object with what the copies have
		first.ship()
		before := filesIn(first.archive)

		second := newLogger(t, first.archive, from(c.card(first, backup, image), 100))
		for _, seconds := range []int{0, 1, 4} { // at first behind the archive, and then beyond it
			second.log(seconds, 1)
			second.restart()
			if sent := second.ship(); sent != int64(seconds)*1222 {
				t.Errorf("%s: %d samples were sent for %d new seconds", name, sent, seconds)
			}
		}
		wantSame(t, first.archive, append(others, first.dir, second.dir)...)
		r, batch, rows := must(history.Open(first.archive)), export.Batch{Dir: t.TempDir(), Options: export.Options{Format: export.Parquet}}, int64(0)
		for _, s := range r.Stores() {
			rows += must(batch.Run(t.Context(), s)).Rows
		}
		if clone, _ := r.Clones(); clone != nil || rows != stored(store.Query{}, first.archive).samples || len(r.Clashes()) > 0 {
			t.Errorf("%s: a folder of exports gets %d rows, with the warnings %q", name, rows, r.Clashes())
		}
		after := filesIn(first.archive)
		for path, data := range before {
			if after[path] != data && filepath.Base(path) != archiving.Manifest {
				t.Errorf("%s: %s has changed", name, path)
			}
		}
		if folders := must(filepath.Glob(first.archive + "/pier/*")); len(folders) != c.folders {
			t.Errorf("%s: the station has %q", name, folders)
		}
	}
}

func TestTwoLoggersUnderOneNameKeepTheirSamplesApart(t *testing.T) {
	t.Parallel()
	for name, card := range map[string]func(*logger) string{
		"clone":    (*logger).copyCard,
		"restored": func(l *logger) string { return restored(t, l.archive) },
		"other":    func(*logger) string { return t.TempDir() },
	} {
		a := newLogger(t, t.TempDir())
		a.log(3, 1)
		a.ship()
		b := newLogger(t, a.archive, from(card(a), 3))
		turns := rand.New(rand.NewPCG(4, 5))
		for round := range 8 {
			a.log(1, 1)
			b.log(1, 1)
			if round == 0 { // both find the manifest as they left it, and one overwrites the other's
				a.link.fail(func(request, name string) error {
					if request == "put" && path.Base(name) == archiving.Manifest {
						return b.tick()
					}
					return nil
				})
			}
			check(a.tick())
			a.link.fail(nil)
			[]*logger{a, b}[turns.IntN(2)].restart()
			check(b.tick())
		}
		check(a.tick())
		wantSame(t, a.archive, a.dir, b.dir)
		if r := must(history.Open(a.archive)); len(r.Stores()) != 2 || len(r.Clashes()) != 1 {
			t.Errorf("%s: %d stores, and the warnings %q", name, len(r.Stores()), r.Clashes())
		}
		problems := func() []string {
			o := office.Office{Paths: []string{a.archive}, BlankReport: func() health.Report { return health.Report{} }}
			return o.Station("pier").Report().Problems
		}
		if got := problems(); len(got) != 1 {
			t.Errorf("%s: the office has the problems %q", name, got)
		}
		a.started = time.Now() // as with a card that replaces the other
		if check(a.tick()); len(problems()) > 0 {
			t.Errorf("%s: after the other has ended, the office has the problems %q", name, problems())
		}
	}
}

func TestAThinLinkGetsTriggersAndStretchesAndSoDoesAFolderOfExports(t *testing.T) {
	t.Parallel()
	l, exports := newLogger(t, t.TempDir(), thin), t.TempDir()
	var rows int64
	want := func(seconds int) {
		t.Helper()
		r := must(history.Open(l.archive))
		rows += must(export.Batch{Dir: exports}.Run(t.Context(), r.Stores()[0])).Rows
		stream := stored(store.Query{Match: func(s daq.Series) bool { return s.Channel == "bridge" }}, l.archive)
		if all := stored(store.Query{}, l.archive); stream.samples != int64(seconds)*1220 || rows != all.samples || l.backlog() != 0 {
			t.Fatalf("%d samples of the stream, want %d s; %d of %d are exported; %d wait", stream.samples, seconds, rows, all.samples, l.backlog())
		}
	}
	l.log(12, 1)
	l.ship()
	want(0)
	l.log(2, 1)
	l.single("strain", "truck_duration", "s", at(10), 5.9999) // its last samples are yet to come
	check(l.store.Flush())
	l.link.fail(func(_, name string) error {
		if strings.Contains(name, "stream") {
			return errBusy
		}
		return nil
	})
	if l.tick() == nil || l.backlog() == 0 {
		t.Fatal("the trigger did not wait")
	}
	l.restart()
	l.ship()
	want(4)
	l.log(30, 1)
	check(l.store.Seal())
	l.ship()
	want(6)
	must(l.Send(t.Context(), control.Sync{Again: true, From: at(5), To: at(25)}))
	want(20)
	wantSame(t, l.archive, restored(t, l.archive))
	l.thin = false
	l.restart()
	l.ship()
	want(44)
	wantSame(t, l.archive, l.dir)
}

func TestAFolderOfExportsWaitsForTheBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, batch := newLogger(t, t.TempDir()), export.Batch{Dir: t.TempDir(), Options: export.Options{Format: export.Parquet}}
		l.log(150, 50)
		run := func() export.Result { return must(batch.Run(t.Context(), must(history.Open(l.archive)).Stores()[0])) }
		l.link.rate = 2000
		must(l.send(t.Context(), time.Now()))
		first := run()
		l.ship()
		if rows, want := first.Rows+run().Rows, stored(store.Query{}, l.dir).samples; rows != want || len(first.Warnings) != 1 {
			t.Errorf("%d of %d samples are exported, with the warnings %q", rows, want, first.Warnings)
		}
	})
}

func TestCorrectionsGoAndNoNameLeadsOutside(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir())
	l.log(1, 1)
	dir := must(disk.OpenFolder(l.dir))
	defer dir.Release()
	check((&correction.Entry{ID: "a"}).Save(correction.OfStore{Dir: dir}))
	l.ship()
	archived := filepath.Join(l.archive, "pier", "corrections", "a.correction")
	check(os.WriteFile(archived, []byte("damaged"), 0o600))
	l.ship()
	folder := must(history.Open(l.archive)).CorrectionFolders()[0]
	check((&correction.Entry{ID: "b"}).Save(folder))
	if list, damage, err := correction.Load(folder); len(list) != 2 || len(damage) > 0 || err != nil {
		t.Errorf("%d corrections, damage %q: %v", len(list), damage, err)
	}
	if err := (&correction.Entry{ID: "../../../c"}).Save(folder); err == nil {
		t.Error("a correction has left its folder")
	}
	for name, want := range map[string]string{"..": "=2E=2E", "a/b:c": "a=2Fb=3Ac", "Brücke 2.1": "Brücke 2.1", "0123456789abcdef": "=30123456789abcdef"} {
		if got := l.root.Station(name).Base(); got != want {
			t.Errorf("the station %q has the folder %q, want %q", name, got, want)
		}
	}
}

func TestOverwrittenObjectsAreFoundAmongManyInAFewRequests(t *testing.T) {
	t.Parallel()
	l := newLogger(t, t.TempDir())
	for range 25 {
		l.log(1, 1)
		check(l.tick())
	}
	objects := objectsIn(l.archive, "stream-*")
	for i, path := range []string{objects[3], objects[11], objects[24]} {
		data, later := must(os.ReadFile(path)), time.Now().Add(time.Duration(i+1)*time.Hour)
		data[30] ^= 1
		check(errors.Join(os.WriteFile(path, data, 0o600), os.Chtimes(path, later, later)))
	}
	audit := func() (requests int64) {
		before := l.root.Traffic.Requests.Load()
		check(errors.Join(l.audit(t.Context(), laterReadBack), l.tick()))
		return l.root.Traffic.Requests.Load() - before
	}
	audit()
	wantSame(t, l.archive, l.dir)
	if requests := audit(); requests > 7 || l.state().Repaired != 3 {
		t.Errorf("%d objects were sent again, and a sound archive takes %d requests", l.state().Repaired, requests)
	}
}

func TestALostObjectThatIsPutBackIsLostNoMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLogger(t, t.TempDir(), func(l *logger) { l.options.Keep = time.Hour })
		l.log(3, 1)
		l.ship()
		check(l.store.Seal())
		time.Sleep(3 * time.Hour)
		check(l.store.Seal())
		path := objectsIn(l.archive, "stream-*")[0]
		check(os.Rename(path, path+".away"))
		if l.ship(); l.state().Lost != 1 {
			t.Fatalf("%d objects are lost", l.state().Lost)
		}
		check(os.Rename(path+".away", path))
		if must(l.Send(t.Context(), control.Sync{Verify: true})); l.state().Lost != 0 {
			t.Errorf("%d objects are still lost", l.state().Lost)
		}
	})
}
