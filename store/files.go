package store

import (
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"

	"github.com/daq/daq/store/internal/wire"
)

const (
	fileMode   = 0o640
	folderMode = 0o750
	tempSuffix = ".tmp" // of a file in the making, which Open removes
)

// createFile opens an empty file that the folder's owner can use, even if root made it.
func createFile(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC, fileMode)
	if err == nil {
		inheritOwner(path)
	}
	return file, err
}

// writeFile replaces a file, durably and as a whole.
func writeFile(path string, data []byte) error {
	file, err := createFile(path + tempSuffix)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(path + tempSuffix) // or else the next Open does
		return err
	}
	return rename(path+tempSuffix, path)
}

// rename is durable once it returns.
func rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(to))
}

// makeFolder creates a folder and its parents, durably.
func makeFolder(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if err := os.MkdirAll(path, folderMode); err != nil {
		return err
	}
	_ = syncFolder(filepath.Dir(path)) // the parent need not be readable
	return nil
}

func checksumOf(file io.ReaderAt, size int64) (uint32, error) {
	sum := crc32.New(wire.Castagnoli)
	_, err := io.Copy(sum, io.NewSectionReader(file, 0, size))
	return sum.Sum32(), err
}
