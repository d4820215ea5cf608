//go:build unix

package store

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/socket"
)

// accepting returns a check that a command reaches an Accept that is waiting already.
func accepting(t *testing.T, w *Writer) (reach func()) {
	accepted := make(chan error, 1)
	go func() {
		conn, err := w.Commands().Accept()
		if err == nil {
			err = conn.Close()
		}
		accepted <- err
	}()
	return func() {
		check(must(Dial(t.Context(), w.path)).Close())
		select {
		case err := <-accepted:
			check(err)
		case <-time.After(time.Minute):
			t.Fatal("the command was not accepted")
		}
	}
}

func TestAWriterGoesOnWhenItsFolderIsDeleted(t *testing.T) {
	dir := t.TempDir()
	w, s := open(t, dir, Options{}), newStream(bridge)
	reach := accepting(t, w)
	logSeconds(w, s, 2)
	check(w.Seal())
	want := logSeconds(w, s, 2) // the open live file still yields these
	w.upkeep.busy.Lock()
	check(os.RemoveAll(dir))
	w.upkeep.busy.Unlock()

	want = append(want, logSeconds(w, s, 2)...)
	reach()
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second writer: %v", err)
	}
	check(w.Close())
	r := read(t, dir)
	wantSamples(t, collect(r, only(bridge)), want)
	if lost := lostIn(eventsOf(r, daq.KindDamage)); lost != 2*1221 || len(r.Damage()) > 0 {
		t.Errorf("events tell of %d lost samples; damage: %q", lost, r.Damage())
	}
}

func TestADeletedSocketIsMadeAgain(t *testing.T) {
	w := open(t, t.TempDir(), Options{})
	reach := accepting(t, w)
	check(os.Remove(filepath.Join(w.path, socket.Name)))
	check(w.Flush())
	reach()
}

func TestAWriterLeavesAloneAnotherStoreInItsPlace(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	w, s := open(t, dir, Options{}), newStream(bridge)
	want := logSeconds(w, s, 2)
	check(os.Rename(dir, dir+".away"))
	other := open(t, dir, Options{})
	logSeconds(other, newStream(bridge), 1)
	check(other.Close())
	before := snapshot(dir)

	block := s.next(100)
	w.Append(block)
	if err := w.Flush(); err == nil || !strings.Contains(err.Error(), "another store") {
		t.Errorf("got %v", err)
	}
	if w.upkeep.pass() == nil || !maps.Equal(snapshot(dir), before) {
		t.Error("the other store was changed")
	}
	check(os.Rename(dir, dir+".other"))
	check(os.Rename(dir+".away", dir))
	check(w.Close())
	wantSamples(t, collect(read(t, dir), only(bridge)), append(want, samplesOf(block)...))
}

func TestACommitThatSeemedToFailIsNotStoredTwice(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	w, s := open(t, dir, Options{Standby: t.TempDir()}), newStream(bridge)
	want := logSeconds(w, s, 1)
	check(os.Rename(dir, dir+".away"))
	block := s.next(1000)
	w.Append(block)
	check(w.Flush())
	if w.Stats().Away.IsZero() || disk.Exists(dir) {
		t.Fatal("a folder that was moved is not waited for")
	}
	landed := open(t, dir+".away", Options{})
	landed.Append(new(block.Slice(0, 600)))
	check(landed.Close())
	check(os.Rename(dir+".away", dir))
	check(w.Close())
	wantSamples(t, collect(read(t, dir), only(bridge)), append(want, samplesOf(block)...))
}

func TestADamagedStandbyIsReportedAndKept(t *testing.T) {
	dir, options := filepath.Join(t.TempDir(), "store"), Options{Standby: t.TempDir()}
	w, s := open(t, dir, options), newStream(bridge)
	check(os.Rename(dir, dir+".away"))
	w.Append(s.next(80000))
	check(w.Seal())
	check(w.Close())
	file := filesOf(filepath.Join(options.Standby, standbyStoreName), "stream-*")[0]
	check(os.WriteFile(file, flipAt(inMiddleRecord)(must(os.ReadFile(file))), disk.FileMode))
	check(os.Rename(dir+".away", dir))
	for range 2 {
		check(open(t, dir, options).Close())
	}
	r := read(t, dir)
	if events := eventsOf(r, daq.KindDamage); r.Stats().Samples != 80000-32768 || len(events) != 1 || !disk.Exists(filepath.Join(filepath.Dir(file), segment.DamagedFolder, filepath.Base(file))) {
		t.Errorf("%d samples, events %v", r.Stats().Samples, events)
	}
}

func TestAfterAKillTheNewerNotesHold(t *testing.T) {
	for _, want := range []string{"on the standby", "back"} {
		dir, options, killed := filepath.Join(t.TempDir(), "store"), Options{Standby: t.TempDir()}, t.TempDir()
		w, s := open(t, dir, options), newStream(bridge)
		w.SetNote("job", "before")
		logSeconds(w, s, 1)
		check(os.Rename(dir, dir+".away"))
		w.SetNote("job", "on the standby")
		logSeconds(w, s, 1)
		check(os.CopyFS(killed, os.DirFS(options.Standby))) // as it is until the first commit after the return has ended
		if want == "back" {
			check(os.Rename(dir+".away", dir))
			w.SetNote("job", "back")
		}
		check(w.Close())
		if want != "back" {
			check(os.Rename(dir+".away", dir))
		}
		if got := open(t, dir, Options{Standby: killed}).Note("job"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
