package mounts

import "os"

// deviceOf takes each drive for one mount.
func deviceOf(path string) (uint64, error) {
	_, err := os.Stat(path)
	return 0, err
}
