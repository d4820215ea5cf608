//go:build unix

package mounts

import "golang.org/x/sys/unix"

func deviceOf(path string) (uint64, error) {
	var file unix.Stat_t
	err := unix.Stat(path, &file)
	return uint64(file.Dev), err //nolint:unconvert // the type differs between systems
}
