package crash

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
	"github.com/daq/daq/tests/internal/loopdisk"
)

// site is a logger whose store lies below a mount point. It commits only when told to.
type site struct {
	*testing.T
	*store.Writer
	progress
	point, dir string
	options    store.Options
	epoch      uint32
}

func newSite(t *testing.T) *site {
	needRoot(t)
	s := &site{T: t, point: t.TempDir(), options: options}
	s.dir, s.options.MaxSize, s.options.Standby = filepath.Join(s.point, "data"), 0, filepath.Join(t.TempDir(), "standby")
	t.Cleanup(func() {
		if s.Writer != nil {
			_ = s.Close() // a test that cares has called stop
		}
		_ = syscall.Unmount(s.point, syscall.MNT_DETACH) // likewise
	})
	return s
}

// stick returns a small file system, to be mounted at the site and read where it is.
func stick(t *testing.T) (dir string) {
	dir = t.TempDir()
	check(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=64m"))
	t.Cleanup(func() { check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

func (s *site) mount(disk string) { check(s.T, syscall.Mount(disk, s.point, "", syscall.MS_BIND, "")) }
func (s *site) unmount()          { check(s.T, syscall.Unmount(s.point, syscall.MNT_DETACH)) }

func (s *site) start() {
	s.Helper()
	var err error
	s.Writer, err = store.Open(s.dir, s.options)
	check(s.T, err)
	s.epoch = s.NewEpoch()
}

func (s *site) stop() {
	s.Helper()
	check(s.T, s.Close())
}

// log commits n counts, and expects the disk to be there or away.
func (s *site) log(n int, away bool) {
	s.Helper()
	s.appendNext(s.Writer, s.epoch, n)
	check(s.T, s.Flush())
	if stats := s.Stats(); stats.Away.IsZero() == away || (stats.Fault != nil) != away || stats.Waiting > 0 {
		s.Fatalf("away %v, but %+v", away, stats)
	}
}

const there, away = false, true

// expect checks that a sound store has exactly the counts from first to end, and returns its disk events.
func (s *site) expect(dir string, first, end int64) (events string) {
	s.Helper()
	r, err := store.OpenReader(dir)
	check(s.T, err)
	defer func() { check(s.T, r.Close()) }()
	problems, err := r.Verify(s.Context())
	if from, to := readRun(s.T, r, bridge); from != first || to != end || len(problems) > 0 || err != nil {
		s.Fatalf("%s has counts %d to %d, want %d to %d; problems %q, %v", dir, from, to, first, end, problems, err)
	}
	for event, err := range r.Events(0, 0) {
		if check(s.T, err); event.Kind != daq.KindDisk {
			s.Errorf("event %v", event)
		}
		events += event.Detail + "\n"
	}
	return events
}

// expectAll stops the logger, and checks that its store has everything and no other copy is left.
func (s *site) expectAll() (events string) {
	s.Helper()
	s.stop()
	if _, err := store.OpenReader(filepath.Join(s.options.Standby, "store")); !errors.Is(err, fs.ErrNotExist) {
		s.Errorf("the standby: %v", err)
	}
	return s.expect(s.dir, 0, s.counts)
}

func (s *site) view() *store.Reader {
	r, err := s.Reader()
	check(s.T, err)
	s.Cleanup(func() { check(s.T, r.Close()) })
	return r
}

func TestADiskThatComesAndGoesLosesNothing(t *testing.T) {
	for name, prepare := range map[string]func(*site){
		"below the mount point":  func(*site) {},
		"at the mount point":     func(s *site) { s.dir = s.point },
		"with the standby on it": func(s *site) { s.options.Standby = filepath.Join(s.point, "standby") },
		"without a standby":      func(s *site) { s.options.Standby = "" },
	} {
		t.Run(name, func(t *testing.T) {
			s, disk := newSite(t), stick(t)
			prepare(s)
			s.mount(disk)
			s.start()
			s.log(5000, there)
			check(t, s.Seal())
			s.Finish(consumer, store.Range{To: 100})
			for range 17 { // more epochs than a series remembers
				s.log(100, there)
				s.unmount()
				s.log(100, away)
				check(t, s.Seal())
				conn, err := store.Dial(t.Context(), s.dir)
				check(t, err)
				check(t, conn.Close())
				s.mount(disk)
			}
			s.log(100, there)
			check(t, s.Seal())
			if pending := s.Pending(consumer); len(pending) != 1 || pending[0].From != 100 {
				t.Errorf("pending %v", pending)
			}
			if events := s.expectAll(); strings.Count(events, "is not mounted") != 17 || strings.Count(events, "is back") != 17 {
				t.Errorf("events:\n%s", events)
			}
			s.unmount()
			if left, _ := filepath.Glob(filepath.Join(s.dir, "*")); len(left) > 0 {
				t.Errorf("left beneath the mount: %q", left)
			}
		})
	}
}

func TestALongAbsenceIsCopiedAcrossRestartsAndKills(t *testing.T) {
	s, disk := newSite(t), stick(t)
	s.mount(disk)
	s.start()
	s.SetNote("total", "1")
	s.SetNote("running", "yes")
	s.log(1000, there)
	newest := s.Stats().Newest
	s.stop()

	s.unmount()
	s.start()
	if s.Note("total") != "1" || s.Stats().Newest != newest {
		t.Errorf("a start without the disk knows the note %q and %+v", s.Note("total"), s.Stats())
	}
	if _, err := store.Open(s.dir, s.options); !errors.Is(err, store.ErrLocked) {
		t.Errorf("a second logger: %v", err)
	}
	for range 2 { // more than memory would hold
		s.log(550_000, away)
	}
	s.SetNote("total", "2")
	s.SetNote("running", "")
	s.stop()

	s.mount(disk)
	for stored := int64(0); stored < s.counts/2; { // kills in the midst of the copying
		before := stored
		copier := exec.CommandContext(t.Context(), os.Args[0])
		copier.Env = append(os.Environ(), storeVariable+"="+s.dir, standbyVariable+"="+s.options.Standby)
		check(t, copier.Start())
		for pause := waiting(t, "the copying"); stored == before; pause() {
			r, err := store.OpenReader(s.dir)
			check(t, err)
			stored = r.Stats().Samples
			check(t, r.Close())
		}
		check(t, copier.Process.Kill())
		_ = copier.Wait() // it reports the kill
	}
	s.start()
	if s.Note("total") != "2" || s.Note("running") != "" {
		t.Errorf("notes %q and %q", s.Note("total"), s.Note("running"))
	}
	for pause := waiting(t, "the copying"); s.Stats().Samples < s.counts+s.polls; pause() {
		s.stop()
		s.start()
	}
	s.expectAll()
}

func TestADiskMountedAfterTheFirstStartGetsWhatWasMeasured(t *testing.T) {
	for _, c := range []struct{ hasStore, readOnlyAtFirst bool }{{true, false}, {false, false}, {true, true}} {
		s, disk := newSite(t), stick(t)
		if dir := s.dir; c.hasStore {
			s.dir = filepath.Join(disk, "data") // so the standby knows nothing of the mount point
			s.start()
			s.log(1000, there)
			s.stop()
			s.dir = dir
		}
		s.start()
		s.log(1000, there)
		s.mount(disk)
		if c.readOnlyAtFirst {
			const remount = syscall.MS_REMOUNT | syscall.MS_BIND
			check(t, syscall.Mount("", s.point, "", remount|syscall.MS_RDONLY, ""))
			s.log(1000, away)
			check(t, syscall.Mount("", s.point, "", remount, ""))
		}
		for range 3 { // a round copies one step
			s.log(1000, there)
		}
		s.expectAll()
	}
}

func TestAReplacementIsTakenOnAndTheOldDiskTakenBack(t *testing.T) {
	s, old, replacement := newSite(t), stick(t), stick(t)
	s.mount(old)
	s.start()
	s.log(1000, there)
	s.Cursor(s.view()).SetNote("export", "at 1000")
	s.SetNote("total", "1")
	s.log(1000, there)
	s.unmount()
	s.log(1000, away)
	s.mount(replacement)
	s.log(1000, there)
	cursor := s.Cursor(s.view())
	if cursor.Note("export") != "" || cursor.Note("total") != "1" {
		t.Error("the wrong notes came along")
	}
	s.stop()
	s.start()

	// A consumer is at work on the replacement when the old disk returns.
	cursor = s.Cursor(s.view())
	s.unmount()
	s.mount(old)
	check(t, s.Flush())
	cursor.Finish(consumer, store.Range{To: 1500})
	cursor.SetNote("export", "at 1500")
	if cursor.Flush() == nil || s.Pending(consumer)[0].From != 0 || s.Cursor(s.view()).Note("export") != "at 1000" || !s.Stats().Away.IsZero() {
		t.Errorf("pending %v; %+v", s.Pending(consumer), s.Stats())
	}
	s.stop()
	s.expect(s.dir, 0, 2000)
	if events := s.expect(filepath.Join(replacement, "data"), 2000, 4000); !strings.Contains(events, "a new store begins") {
		t.Errorf("events:\n%s", events)
	}
}

func TestAnOlderCopyUsesNoPositionTwice(t *testing.T) {
	s, disk, older := newSite(t), stick(t), stick(t)
	s.mount(disk)
	s.start()
	s.log(1000, there)
	s.stop()
	check(t, os.CopyFS(older, os.DirFS(disk)))
	s.start()
	s.log(1000, there)
	used := s.Pending(consumer)[0].To
	s.unmount()
	s.mount(older)
	s.counts, s.polls = 1000, 1
	s.log(1000, there)
	if pending := s.Pending(consumer); len(pending) != 2 || pending[1].From < used {
		t.Errorf("pending %v, and %d were used", pending, used)
	}
	if events := s.expectAll(); !strings.Contains(events, "older copy") {
		t.Errorf("events:\n%s", events)
	}
	s.expect(filepath.Join(disk, "data"), 0, 2000)
}

func TestAnotherStationsDiskIsLeftAlone(t *testing.T) {
	for _, startsWithoutDisk := range []bool{false, true} {
		s, disk, foreign := newSite(t), stick(t), stick(t)
		other, err := store.Open(filepath.Join(foreign, "data"), options)
		check(t, err)
		other.Append(&daq.Block{Series: daq.Series{Station: "dam", Device: "level"}, Samples: []daq.Sample{{Time: start}}})
		check(t, other.Close())
		files := func() []string {
			names, _ := filepath.Glob(filepath.Join(foreign, "data", "*"))
			return names
		}
		before := files()

		s.mount(disk)
		s.start()
		s.log(1000, there)
		if s.unmount(); startsWithoutDisk {
			s.stop()
			s.start()
		}
		s.log(1000, away)
		s.mount(foreign)
		s.log(1000, away)
		if fault := s.Stats().Fault; !strings.Contains(fault.Error(), "another store") || !slices.Equal(before, files()) {
			t.Errorf("fault %v; files %q", fault, files())
		}
		s.unmount()
		s.mount(disk)
		s.log(1000, there)
		s.expectAll()
	}
}

func TestADiskThatDiesAndReturnsReadOnly(t *testing.T) {
	s := newSite(t)
	disk := newDiskAt(t, s.point)
	s.start()
	s.log(1000, there)
	check(t, disk.Fail())
	s.appendNext(s.Writer, s.epoch, 1000)
	if s.Flush() == nil {
		t.Fatal("the commit cannot have worked")
	}
	s.log(1000, away)
	if err := s.Cursor(s.view()).Flush(); err == nil {
		t.Error("an export would take the standby for the store")
	}
	check(t, syscall.Unmount(s.point, 0)) // not lazily: the logger has let go
	s.log(1000, away)
	check(t, disk.Mount())
	check(t, syscall.Mount("", s.point, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	s.log(1000, away)
	check(t, syscall.Mount("", s.point, "", syscall.MS_REMOUNT, ""))
	s.log(1000, there)
	s.expectAll()
}

func TestAFrozenDiskHoldsUpNothingButCommits(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	disk := newDiskAt(t, s.point)
	s.start()
	s.log(1000, there)
	check(t, disk.Freeze())
	thaw := time.AfterFunc(time.Minute, func() { _ = disk.Thaw() }) // ends a test that hangs
	defer func() { _ = disk.Thaw() }()
	s.appendNext(s.Writer, s.epoch, 1000)
	flushed := make(chan error, 1)
	go func() { flushed <- s.Flush() }()
	for pause := waiting(t, "the disk to count as away"); s.Stats().Away.IsZero(); {
		pause()
	}

	s.appendNext(s.Writer, s.NewEpoch(), 500)
	s.SetNote("total", "1")
	s.Finish(consumer, s.Pending(consumer)[0])
	s.Reconfigure(s.options)
	conn, err := store.Dial(t.Context(), s.dir)
	check(t, err)
	check(t, errors.Join(conn.Close(), s.Commands().Close()))
	if _, end := readRun(t, s.view(), bridge); end != 1000 || s.Note("total") != "1" || s.Stats().Waiting != 1502 {
		t.Errorf("%d counts; %+v", end, s.Stats())
	}
	if err := s.Close(); err == nil || !strings.Contains(err.Error(), "1502 samples and the latest events were not committed, and wait in") {
		t.Errorf("got %v", err)
	}
	// The hanging commit keeps the lock, and the next run logs to the standby.
	s.start()
	s.log(1000, away)
	if _, err := store.Open(s.dir, s.options); !errors.Is(err, store.ErrLocked) {
		t.Errorf("a third logger: %v", err)
	}
	if !thaw.Stop() {
		t.Fatal("something waited for the disk")
	}

	// Unlike a process that exits, this one lives to finish the commit.
	check(t, disk.Thaw())
	for pause := waiting(t, "the flush"); len(flushed) == 0; {
		pause()
	}
	check(t, <-flushed)
	s.awaitDisk()
	s.expectAll()
}

func (s *site) awaitDisk() {
	for pause := waiting(s.T, "the disk and the copying"); !s.Stats().Away.IsZero() || s.Stats().Copying; {
		pause()
		check(s.T, s.Flush())
	}
}

func TestAStartDoesNotWaitForAFrozenDisk(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	disk := newDiskAt(t, s.point)
	s.start()
	s.log(1000, there)
	s.stop()
	check(t, disk.Freeze())
	thaw := time.AfterFunc(time.Minute, func() { _ = disk.Thaw() }) // ends a test that hangs
	defer func() { _ = disk.Thaw() }()
	s.start()
	if s.log(1000, away); !thaw.Stop() {
		t.Fatal("something waited for the disk")
	}
	check(t, disk.Thaw())
	s.awaitDisk()
	s.expectAll()
}

func TestAStartWithoutTheDiskKnowsTheNotesThatWereFlushed(t *testing.T) {
	s := newSite(t)
	s.mount(stick(t))
	s.start()
	s.log(1000, there)
	s.SetNote("running", "yes")
	s.log(1000, there)
	afterKill := t.TempDir()
	check(t, os.CopyFS(afterKill, os.DirFS(s.options.Standby)))
	s.stop()
	s.unmount()
	s.options.Standby = afterKill
	if s.start(); s.Note("running") != "yes" {
		t.Error("the note is missing")
	}
}

func needRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can mount a disk")
	}
}

func newDiskAt(t *testing.T, dir string) *loopdisk.Disk {
	needRoot(t)
	d, err := loopdisk.New(filepath.Join(t.TempDir(), "image"), dir, "12M")
	check(t, err)
	t.Cleanup(func() { _ = d.Unmount() }) // the test may have done it
	return d
}

func TestAStoreBeneathTheDiskDoesNotPassForIt(t *testing.T) {
	s, disk := newSite(t), stick(t)
	beneath := s.dir
	for _, s.dir = range []string{filepath.Join(disk, "data"), beneath} {
		s.start()
		s.log(1000, there)
		s.stop()
	}
	s.start()
	s.mount(disk)
	s.log(1000, there)
	s.unmount()
	s.log(1000, away)
	s.stop()
	s.mount(disk)
	s.start()
	s.expectAll()
}

func TestAStoreThatRootBeginsBelongsToTheOwnerOfItsPlace(t *testing.T) {
	const service = 4321
	s := newSite(t)
	check(t, os.Chown(s.point, service, service))
	s.dir = filepath.Join(s.point, "pier", "data")
	s.start()
	s.log(1000, there)
	check(t, s.view().Backup(t.Context(), filepath.Join(s.point, "backup")))
	s.stop()
	check(t, filepath.Walk(s.point, func(name string, info fs.FileInfo, err error) error {
		if err == nil && info.Sys().(*syscall.Stat_t).Uid != service {
			t.Errorf("the service cannot use %s", name)
		}
		return err
	}))
}

func TestAnEmptyDiskOverTheStoreIsUndoneOnlyAtOnce(t *testing.T) {
	for _, restart := range []bool{false, true} {
		s := newSite(t)
		s.start()
		s.log(1000, there)
		s.stop()
		s.start()
		s.mount(stick(t))
		if s.log(1000, there); restart {
			s.stop()
			s.start()
		}
		s.unmount()
		s.log(1000, restart) // by then the disk is the store's, and is missed
		s.stop()
	}
}
