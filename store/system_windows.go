package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

const errRefused = windows.WSAECONNREFUSED

// lockFolder holds a file that nobody else may open, and that vanishes with the process.
func lockFolder(dir string) (io.Closer, error) {
	path := filepath.Join(dir, "lock")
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
	return os.NewFile(uintptr(handle), path), nil
}

// isDeleted is never true: the open lock file keeps its folder in place.
func isDeleted(io.Closer) bool { return false }

// syncFolder has nothing to do: NTFS journals its folders.
func syncFolder(string) error { return nil }

func diskSpace(dir string) (free, total int64, err error) {
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return 0, 0, err
	}
	var available, size uint64
	err = windows.GetDiskFreeSpaceEx(name, &available, &size, nil)
	return int64(available), int64(size), err
}

// inheritOwner has nothing to do: files take their folder's access list.
func inheritOwner(string) {}

// isPrivate relies on each user having a temporary folder of their own.
func isPrivate(dir string) bool { return exists(dir) }
