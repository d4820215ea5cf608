package segment

import (
	"fmt"
	"os"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/daq/daq/internal/base/disk"
)

// boltFile is a bbolt file that this process made and only adds to. bbolt is
// never given a file of an earlier run, which might be damaged.
type boltFile struct {
	db       *bolt.DB
	file     *os.File
	size     int64 // in use
	released int64 // the size when its pages were last given back
	broken   bool  // bbolt panicked, and may hold its locks for ever
}

func createBolt(dir *disk.Folder, name string, pageSize int) (*boltFile, error) {
	file, err := dir.Create(name)
	if err != nil {
		return nil, err
	}
	return openBolt(file, pageSize)
}

func openBolt(file *os.File, pageSize int) (*boltFile, error) {
	b := &boltFile{file: file}
	err := b.guard(func() (err error) {
		b.db, err = bolt.Open(file.Name(), disk.FileMode, &bolt.Options{
			PageSize:     pageSize,
			Timeout:      time.Second,
			NoGrowSync:   true, // grow by writing, not in steps: the file's size counts against the store's
			NoStatistics: true,
			OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		})
		return err
	})
	if err != nil {
		_ = file.Close() // bbolt has, unless it panicked
		return nil, err
	}
	return b, nil
}

// guard turns a panic of bbolt into an error. A failing disk, or a file cut short, makes its memory map fault.
func (b *boltFile) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			b.broken, err = true, fmt.Errorf("write %s: the file has become unreadable", b.file.Name())
		}
	}()
	return use()
}

func dataBucket(number int) string { return fmt.Sprintf("data-%06d", number) }

// put commits what fill adds to the end of a bucket.
func (b *boltFile) put(bucket string, fill func(*bolt.Bucket) error) error {
	return b.guard(func() error {
		err := b.db.Update(func(tx *bolt.Tx) error {
			target, err := tx.CreateBucketIfNotExists([]byte(bucket))
			if err != nil {
				return err
			}
			target.FillPercent = 1
			return fill(target)
		})
		if err != nil {
			return err
		}
		return b.db.View(b.measure)
	})
}

// measure also gives back mapped pages: they count as the process's memory, and bbolt needs no old one again.
func (b *boltFile) measure(tx *bolt.Tx) error {
	if b.size = tx.Size(); b.size-b.released > 512<<10 {
		disk.ReleasePages(b.db.Info().Data, b.size)
		b.released = b.size
	}
	return nil
}

func (b *boltFile) close() error {
	if b.broken {
		return b.file.Close()
	}
	return b.db.Close()
}
