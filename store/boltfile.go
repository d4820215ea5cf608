package store

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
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

func createBolt(path string, pageSize int) (*boltFile, error) {
	file, err := createFile(path)
	if err != nil {
		return nil, err
	}
	return openBolt(file, pageSize)
}

func openBolt(file *os.File, pageSize int) (*boltFile, error) {
	db, err := bolt.Open(file.Name(), fileMode, &bolt.Options{
		PageSize:     pageSize,
		Timeout:      time.Second,
		NoGrowSync:   true, // grow by writing, not in steps: the file's size counts against the store's
		NoStatistics: true,
		OpenFile:     func(string, int, os.FileMode) (*os.File, error) { return file, nil },
	})
	if err != nil {
		return nil, err
	}
	return &boltFile{db: db, file: file}, nil
}

// put commits what fill adds to the end of a bucket.
func (b *boltFile) put(bucket string, fill func(*bolt.Bucket) error) (err error) {
	// A failing disk or a file cut short makes bbolt's memory map fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			b.broken, err = true, fmt.Errorf("write %s: the file has become unreadable", b.file.Name())
		}
	}()
	err = b.db.Update(func(tx *bolt.Tx) error {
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
	return b.db.View(func(tx *bolt.Tx) error {
		// Mapped pages count as the process's memory, and bbolt needs none of the old ones again.
		if b.size = tx.Size(); b.size-b.released > 512<<10 {
			releasePages(b.db.Info().Data, b.size)
			b.released = b.size
		}
		return nil
	})
}

func (b *boltFile) close() error {
	if b.broken {
		return errors.Join(b.file.Close(), errors.New("the file has become unreadable"))
	}
	return b.db.Close()
}
