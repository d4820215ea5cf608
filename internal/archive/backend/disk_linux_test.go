package backend

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestFullAndReadOnlyDisks(t *testing.T) {
	t.Parallel()
	onDisk(t, func(t *testing.T, dir, keys string) {
		must(t, os.Mkdir(dir, 0o700))
		if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"); err != nil {
			t.Skip("cannot mount:", err)
		}
		t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
		p := open(t, keys, 0)
		p.put("x", []byte("old"))
		fails(t, p.try("x", noise(1, 1<<20)), ErrFull, "make room")
		p.put("fits", noise(1, 200<<10)) // so the failed one has left nothing
		must(t, unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
		fails(t, p.try("new/y", nil), ErrDenied, "read-only")
		p.holds("x", []byte("old"))
	})
}
