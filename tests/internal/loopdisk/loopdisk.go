//go:build linux

// Package loopdisk makes disks to be mistreated: ext4 file systems in image
// files. It needs root, mkfs.ext4 and a loop device.
package loopdisk

import (
	"errors"
	"fmt"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

// Disk is an image and the folder where it is mounted.
type Disk struct{ Image, Dir string }

// New makes an image of a size such as "12M", and mounts it.
func New(image, dir, size string) (*Disk, error) {
	d := &Disk{image, dir}
	if err := run("mkfs.ext4", "-q", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, size); err != nil {
		return nil, err
	}
	return d, d.Mount()
}

func run(command ...string) error {
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s (this needs root, mkfs.ext4 and a loop device)", command[0], err, out)
	}
	return nil
}

// Mount mounts the image.
func (d *Disk) Mount() error {
	// Without noauto_da_alloc, ext4 makes up for a sync that a program forgot before a rename.
	return run("mount", "-o", "loop,noauto_da_alloc", d.Image, d.Dir)
}

// Unmount is lazy, so it works while files are open.
func (d *Disk) Unmount() error { return unix.Unmount(d.Dir, unix.MNT_DETACH) }

// CheckFree fails while anything holds the unmounted disk: an open file, or another mount namespace. Mounting it would then
// bring back the same file system, failed or not.
func (d *Disk) CheckFree() error {
	out, err := exec.Command("losetup", "--associated", d.Image).Output()
	if len(out) > 0 {
		return fmt.Errorf("still in use: %s", out)
	}
	return err
}

// The requests of linux/fs.h and linux/ext4.h.
const (
	freeze, thaw = 0xC0045877, 0xC0045878
	shutDown     = 0x8004587D
	withoutFlush = 2
)

// Freeze makes every write wait until Thaw.
func (d *Disk) Freeze() error { return d.control(freeze, 0) }

// Thaw ends Freeze.
func (d *Disk) Thaw() error { return d.control(thaw, 0) }

// Fail is like pulling the plug: what was not synced is lost, and all I/O fails until the disk is mounted anew.
func (d *Disk) Fail() error { return d.control(shutDown, withoutFlush) }

func (d *Disk) control(request uint, value int) error {
	dir, err := os.Open(d.Dir)
	if err != nil {
		return err
	}
	// With nothing mounted there, the request would hit the machine's own disk.
	var inside, outside unix.Stat_t
	if unix.Fstat(int(dir.Fd()), &inside) != nil || unix.Stat(d.Image, &outside) != nil || inside.Dev == outside.Dev || unix.Major(inside.Dev) != loopMajor {
		return errors.Join(fmt.Errorf("%s is not mounted", d.Image), dir.Close())
	}
	return errors.Join(unix.IoctlSetPointerInt(int(dir.Fd()), request, value), dir.Close())
}

const loopMajor = 7
