package disk

import (
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// PathTo returns a path to name for calls that take no handle. Where /proc is mounted, no unmount leads it astray.
func (f *Folder) PathTo(name string) string {
	if handle := fmt.Sprintf("/proc/self/fd/%d", f.self.Fd()); Exists(handle) {
		return filepath.Join(handle, name)
	}
	return filepath.Join(f.Name(), name)
}

// ReleasePages takes a read-only mapping's pages out of the process's memory. They stay in the page cache.
func ReleasePages(address uintptr, size int64) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, address, uintptr(size), unix.MADV_DONTNEED) // only advice
}

// CacheByPage empties a synced file's cache and turns off reading ahead. The kernel
// would otherwise cache runs of pages as one, and dirty the whole run for each write.
func CacheByPage(file *os.File) {
	for _, advice := range [...]int{unix.FADV_DONTNEED, unix.FADV_RANDOM} {
		_ = unix.Fadvise(int(file.Fd()), 0, 0, advice) // only advice
	}
}

// ReadAhead begins to bring a file into the cache.
func ReadAhead(file *os.File, size int64) {
	const step = 128 << 10 // the kernel may take no more at a time
	for offset := int64(0); offset < size; offset += step {
		_ = unix.Fadvise(int(file.Fd()), offset, step, unix.FADV_WILLNEED) // only advice
	}
}
