package crash

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

var cuts = flag.Int("cuts", 4, "how often to cut the logger's power")

// disk is an ext4 file system in an image file. Mounting it takes root and a loop device.
type disk struct {
	image, dir string
	mounted    bool
}

func run(t *testing.T, command ...string) {
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v: %s (this test needs root, mkfs.ext4 and a loop device)", command[0], err, out)
	}
}

func newDisk(t *testing.T) *disk {
	if os.Geteuid() != 0 {
		t.Skip("only root can mount a disk image")
	}
	d := &disk{image: filepath.Join(t.TempDir(), "image"), dir: t.TempDir()}
	run(t, "mkfs.ext4", "-q", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0,lazy_journal_init=0", d.image, "12M")
	d.mount(t)
	t.Cleanup(func() { d.unmount(t) })
	return d
}

func (d *disk) mount(t *testing.T) {
	// Without the option, ext4 makes up for a sync that a program forgot before a rename.
	run(t, "mount", "-o", "loop,noauto_da_alloc", d.image, d.dir)
	d.mounted = true
}

// unmount is lazy, so that even a failed test leaves no mount behind.
func (d *disk) unmount(t *testing.T) {
	if d.mounted {
		d.mounted = false
		check(t, syscall.Unmount(d.dir, syscall.MNT_DETACH))
	}
}

// blocks returns what has reached the disk. All else is only in the page cache.
func (d *disk) blocks(t *testing.T) (image []byte) {
	for {
		again, err := os.ReadFile(d.image)
		if check(t, err); bytes.Equal(image, again) {
			return image // no write was under way
		}
		image = again
	}
}

// reboot goes on with a disk that holds image.
func (d *disk) reboot(t *testing.T, image []byte) {
	d.unmount(t)
	check(t, os.Remove(d.image))
	check(t, os.WriteFile(d.image, image, 0o600))
	d.mount(t)
}

func TestPowerCut(t *testing.T) {
	d := newDisk(t)
	probe, discarded := filepath.Join(d.dir, "probe"), 0
	crashRepeatedly(t, d.dir, *cuts, func() {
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
	ballast, err := os.CreateTemp(d.dir, "ballast")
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
	dir, options := filepath.Join(d.dir, "store"), options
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
