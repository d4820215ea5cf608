package crash

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
	"github.com/daq/daq/tests/internal/loopdisk"
)

var cuts = flag.Int("cuts", 4, "how often to cut the logger's power")

type disk struct{ *loopdisk.Disk }

func newDisk(t *testing.T) *disk { return &disk{newDiskAt(t, t.TempDir())} }

// blocks returns what has reached the disk. All else is only in the page cache.
func (d *disk) blocks(t *testing.T) (image []byte) {
	for pause := waiting(t, "the disk to rest"); ; pause() {
		again, err := os.ReadFile(d.Image)
		if check(t, err); bytes.Equal(image, again) {
			return image // no write was under way
		}
		image = again
	}
}

// reboot goes on with a disk that holds image.
func (d *disk) reboot(t *testing.T, image []byte) {
	check(t, d.Unmount())
	check(t, os.Remove(d.Image))
	check(t, os.WriteFile(d.Image, image, 0o600))
	check(t, d.Mount())
}

func TestPowerCut(t *testing.T) {
	d := newDisk(t)
	probe, discarded := filepath.Join(d.Dir, "probe"), 0
	crashRepeatedly(t, d.Dir, *cuts, func(l *logger) {
		l.kill(t)
		check(t, os.WriteFile(probe, []byte("not synced"), 0o600))
		d.reboot(t, d.blocks(t))
		if found, _ := os.ReadFile(probe); len(found) == 0 {
			discarded++
		}
		check(t, os.RemoveAll(probe))
	})
	if t.Logf("%d cuts discarded a write that was not synced", discarded); discarded == 0 {
		t.Error("so this proves nothing")
	}
}

// fill takes every free block, as another program might, and returns the function that gives them back.
func (d *disk) fill(t *testing.T) (free func()) {
	ballast, err := os.CreateTemp(d.Dir, "ballast")
	check(t, err)
	for range 3 { // ext4 reserves more than it needs until it has synced
		for err = nil; err == nil; {
			_, err = ballast.Write(make([]byte, 4096))
		}
		if !errors.Is(err, syscall.ENOSPC) {
			t.Fatal(err)
		}
		check(t, ballast.Sync())
	}
	return func() {
		check(t, errors.Join(ballast.Truncate(0), ballast.Sync(), ballast.Close()))
	}
}

func TestFullDisk(t *testing.T) {
	const tenMinutes = 732_500
	d := newDisk(t)
	dir, options := filepath.Join(d.Dir, "store"), options
	options.MaxSize = 0
	var p progress
	w, err := store.Open(dir, options)
	check(t, err)
	defer func() { check(t, w.Close()) }()
	for _, restart := range []bool{false, true} {
		p.appendNext(w, w.NewEpoch(), 100_000)
		check(t, w.Seal())
		p.appendNext(w, w.NewEpoch(), 1000)
		check(t, w.Flush())
		if restart {
			check(t, w.Close())
		}
		free := d.fill(t)
		if restart {
			w, err = store.Open(dir, options)
			check(t, err)
		}
		for range 5 {
			p.appendNext(w, w.NewEpoch(), tenMinutes/5)
			if err := w.Flush(); !errors.Is(err, syscall.ENOSPC) {
				t.Fatalf("a commit to a full disk: %v", err)
			}
		}
		free()
		check(t, w.Seal())
	}
	r, err := store.OpenReader(dir)
	check(t, err)
	defer func() { check(t, r.Close()) }()
	if first, end := readRun(t, r, bridge); first != 0 || end != p.counts || len(r.Damage()) > 0 {
		t.Errorf("the store has counts %d to %d of %d; damage %q", first, end, p.counts, r.Damage())
	}
	faults := 0
	for event, err := range r.Events(0, 0) {
		if check(t, err); event.Kind != daq.KindDisk {
			t.Errorf("event %v", event)
		}
		faults++
	}
	if faults != 4 {
		t.Errorf("%d events for two faults and their ends", faults)
	}
}
