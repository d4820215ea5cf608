package mounts

import "golang.org/x/sys/unix"

// mountID tells even bind mounts apart, from Linux 5.8 on.
func mountID(path string) (uint64, error) {
	const wanted = unix.STATX_MNT_ID | unix.STATX_MNT_ID_UNIQUE
	var file unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, wanted, &file) == nil && file.Mask&wanted != 0 {
		return file.Mnt_id, nil
	}
	return deviceOf(path)
}
