//go:build !linux

package disk

import (
	"io"
	"os"
	"path/filepath"
)

// PathTo returns a path to name for calls that take no handle.
func (f *Folder) PathTo(name string) string { return filepath.Join(f.Name(), name) }

// CacheByPage has nothing to do here.
func CacheByPage(*os.File) {}

// ReleasePages leaves a mapping to the system, which drops clean pages when it needs the room.
func ReleasePages(uintptr, int64) {}

// ReadAhead brings a file into the cache.
func ReadAhead(file *os.File, size int64) {
	_, _ = io.Copy(io.Discard, io.NewSectionReader(file, 0, size)) // the read that follows meets any fault
}
