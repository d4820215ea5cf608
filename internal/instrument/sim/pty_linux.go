package sim

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// ServePTY puts the wire on a new pseudo-terminal and returns its name, which
// is link if that is not empty. Calling unplug hangs up and removes the link.
func (w *Wire) ServePTY(link string) (name string, unplug func(), err error) {
	master, slave, err := OpenPTY()
	if err != nil {
		return "", nil, err
	}
	name = slave.Name()
	if link != "" {
		if err := replaceLink(name, link); err != nil {
			return "", nil, errors.Join(err, master.Close(), slave.Close())
		}
		name = link
	}
	stop := w.relay(master)
	return name, func() {
		if link != "" {
			_ = os.Remove(link)
		}
		stop()
		_ = slave.Close()
	}, nil
}

// replaceLink takes over the link of a simulator that was killed, but no other file.
func replaceLink(target, link string) error {
	if info, err := os.Lstat(link); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if err := os.Remove(link); err != nil {
			return err
		}
	}
	return os.Symlink(target, link)
}

// OpenPTY returns both ends of a raw pseudo-terminal. While slave stays open,
// master survives the host's closing and reopening of the port.
func OpenPTY() (master, slave *os.File, err error) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, nil, fmt.Errorf("open a pseudo-terminal: %w", err)
	}
	master = os.NewFile(uintptr(fd), "/dev/ptmx")
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0)
	}
	if err == nil {
		_, err = term.MakeRaw(fd)
	}
	if err == nil {
		slave, err = os.OpenFile("/dev/pts/"+strconv.Itoa(int(number)), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("open a pseudo-terminal: %w", err), master.Close())
	}
	return master, slave, nil
}
