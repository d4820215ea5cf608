// Package mounts says which disk a path is on.
package mounts

import (
	"os"
	"path/filepath"
)

// Mount is one mounting of a disk. Mounting it again gives another.
type Mount struct {
	Point string
	id    uint64
}

// Of returns the mount that an absolute path is on, or would be on if it were created.
func Of(path string) Mount { return top(path, mountID) }

// DiskOf is like Of, but looks past a bind mount within one file system, as systemd makes for a service.
func DiskOf(path string) Mount { return top(path, deviceOf) }

func top(path string, idOf func(string) (uint64, error)) (mount Mount) {
	for path = Resolve(path); ; path = filepath.Dir(path) {
		switch id, err := idOf(path); {
		case err == nil && mount.Point != "" && id != mount.id:
			return mount
		case err == nil:
			mount = Mount{path, id}
		}
		if path == filepath.Dir(path) {
			return mount
		}
	}
}

// Resolve follows the links in an absolute path, also to a target that is
// missing, so that it gives the same answer with and without the path's disk.
func Resolve(path string) string { return resolve(path, 32) }

func resolve(path string, links int) string {
	if path == filepath.Dir(path) || links == 0 {
		return path
	}
	parent := resolve(filepath.Dir(path), links)
	path = filepath.Join(parent, filepath.Base(path))
	target, err := os.Readlink(path)
	if err != nil {
		return path
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(parent, target)
	}
	return resolve(filepath.Clean(target), links-1)
}
