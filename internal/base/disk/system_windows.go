package disk

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/windows"
)

// Lock holds a file that nobody else may open, and that vanishes with the process.
func (f *Folder) Lock() (unlock func() error, err error) {
	path := filepath.Join(f.Name(), "lock")
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return nil, err
	}
	handle, err := windows.CreateFile(name, windows.GENERIC_WRITE, 0, nil, windows.OPEN_ALWAYS, windows.FILE_FLAG_DELETE_ON_CLOSE, 0)
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return nil, ErrLocked
	}
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(handle), path).Close, nil
}

// Deleted is never true: the open lock file keeps its folder in place.
func (*Folder) Deleted() bool { return false }

// SyncFolder has nothing to do: NTFS journals its folders.
func SyncFolder(*os.Root, string) error { return nil }

// TryLock takes an exclusive lock, if it is free, that lasts until file is closed.
func TryLock(file *os.File) (bool, error) {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return false, nil
	}
	return err == nil, os.NewSyscallError("LockFileEx", err)
}

// Same reports whether two folders are on one drive.
func Same(a, b string) bool {
	a, errA := NearestExisting(a)
	b, errB := NearestExisting(b)
	return errA == nil && errB == nil && strings.EqualFold(filepath.VolumeName(a), filepath.VolumeName(b))
}

// OwnerOf returns the zero Owner: on Windows, new files inherit their folder's rights.
func OwnerOf(...string) Owner { return Owner{} }

// Space returns the bytes that this user may still write to the disk, and its size.
func (f *Folder) Space() (free, total int64, err error) {
	name, err := windows.UTF16PtrFromString(f.Name())
	if err != nil {
		return 0, 0, err
	}
	var available, size uint64
	err = windows.GetDiskFreeSpaceEx(name, &available, &size, nil)
	return int64(available), int64(size), err
}

// inheritOwner has nothing to do: files take their folder's access list.
func (*Folder) inheritOwner(string) {}

// IsFull reports whether err says that a disk is full.
func IsFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
}
