//go:build unix

package disk

import (
	"cmp"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Lock locks the folder itself: that needs no room on the disk, and there is no file to delete by mistake.
func (f *Folder) Lock() (unlock func() error, err error) {
	folder, err := f.Open(".")
	if err != nil {
		return nil, err
	}
	if locked, err := TryLock(folder); !locked {
		return nil, errors.Join(cmp.Or(err, ErrLocked), folder.Close())
	}
	// Closing is not enough, since a child process that is just starting may share the descriptor.
	return func() error { return errors.Join(unix.Flock(int(folder.Fd()), unix.LOCK_UN), folder.Close()) }, nil
}

// TryLock takes an exclusive lock, if it is free, that lasts until file is closed.
func TryLock(file *os.File) (bool, error) {
	err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) || errors.Is(err, unix.EINTR) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("flock", err)
}

// Deleted reports whether the folder exists no more, as opposed to being elsewhere.
func (f *Folder) Deleted() bool {
	var folder unix.Stat_t
	return unix.Fstat(int(f.self.Fd()), &folder) == nil && folder.Nlink == 0
}

// SyncFolder makes the names in a folder durable, where the file system can.
func SyncFolder(root *os.Root, name string) error {
	folder, err := root.Open(name)
	if err != nil {
		return err
	}
	if err = folder.Sync(); errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // some file systems have no such thing
	}
	return errors.Join(err, folder.Close())
}

// Space returns the bytes that this user may still write to the disk, and its size.
func (f *Folder) Space() (free, total int64, err error) {
	var disk unix.Statfs_t
	err = unix.Fstatfs(int(f.self.Fd()), &disk)
	block := uint64(disk.Bsize)
	return int64(disk.Bavail * block), int64(disk.Blocks * block), err
}

// Same reports whether two folders are on one file system.
func Same(a, b string) bool {
	var first, second unix.Stat_t
	return unix.Stat(a, &first) == nil && unix.Stat(b, &second) == nil && first.Dev == second.Dev
}

// OwnerOf returns, if this process is root's, the owner of the first of the folders that belongs to another user.
func OwnerOf(dirs ...string) Owner {
	for _, dir := range dirs {
		var stat unix.Stat_t
		if os.Geteuid() == 0 && unix.Stat(dir, &stat) == nil && stat.Uid != 0 {
			return Owner{int(stat.Uid), int(stat.Gid)}
		}
	}
	return Owner{}
}

// inheritOwner keeps a command run as root from leaving files that the service cannot read.
func (f *Folder) inheritOwner(name string) {
	var folder unix.Stat_t
	if os.Geteuid() == 0 && unix.Fstat(int(f.self.Fd()), &folder) == nil && folder.Uid != 0 {
		_ = f.Lchown(name, int(folder.Uid), int(folder.Gid)) // FAT has no owners
	}
}

// IsFull reports whether err says that a disk or a quota is full.
func IsFull(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }
