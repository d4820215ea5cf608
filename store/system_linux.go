package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// releasePages takes a read-only mapping's pages out of the process's memory. They stay in the page cache.
func releasePages(address uintptr, size int64) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, address, uintptr(size), unix.MADV_DONTNEED) // only advice
}

// cacheByPage empties a synced file's cache and turns off reading ahead. The kernel
// would otherwise cache runs of pages as one, and dirty the whole run for each write.
func cacheByPage(file *os.File) {
	for _, advice := range [...]int{unix.FADV_DONTNEED, unix.FADV_RANDOM} {
		_ = unix.Fadvise(int(file.Fd()), 0, 0, advice) // only advice
	}
}

// withShortPath calls use with a name for path that fits a socket's address.
func withShortPath(path string, use func(address string) error) error {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path))), folder.Close())
}

// restrictSocket makes a socket private from its first moment, whatever the umask.
func restrictSocket(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) { _ = unix.Fchmod(int(fd), socketMode) }) // the path gets the mode as well
}
