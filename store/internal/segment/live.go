package segment

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/daq/daq/internal/base/disk"
)

const (
	// bucketSize is about how much of the file a bucket takes. One branch page then
	// reaches all its leaves, which keeps a commit to five pages.
	bucketSize = 512 << 10
	// Small commits start a new bucket with each leaf, which spares them the branch page too.
	// The root page can list leafBuckets of those beside all the large ones.
	smallCommit, leafBuckets = LivePageSize / 8, 56
	// keyOverhead is what bbolt adds to a frame in a leaf.
	keyOverhead = 24
)

// LiveFile is the segment that commits go to.
type LiveFile struct {
	dir         *disk.Folder
	Name        string
	bolt        *boltFile
	reader      *liveReader
	keys        uint64
	bucket      int
	bucketStart int64 // the file's size when the bucket began
	inBucket    int   // bytes
}

// CreateLive makes the file of s with frames as its first commit. It gets its
// name only then, so a crash never leaves a segment half made.
func CreateLive(dir *disk.Folder, store uint64, blank *Segment, frames [][]byte) (l *LiveFile, s *Segment, err error) {
	l = &LiveFile{dir: dir, Name: blank.Name()}
	if err = l.create(frames); err == nil {
		s, err = l.open(store, blank)
	}
	if err != nil {
		_ = dir.Remove(l.Name + disk.TempSuffix) // or else the next Open does
		_ = dir.Remove(l.Name)                   // or else the next segment supersedes it
		return nil, nil, err
	}
	return l, s, nil
}

func (l *LiveFile) create(frames [][]byte) (err error) {
	if l.bolt, err = createBolt(l.dir, l.Name+disk.TempSuffix, LivePageSize); err != nil {
		return err
	}
	// Windows cannot rename an open file.
	if err := errors.Join(l.Put(frames), l.bolt.close()); err != nil {
		return err
	}
	return l.dir.Install(l.Name)
}

func (l *LiveFile) open(store uint64, blank *Segment) (*Segment, error) {
	file, err := l.dir.OpenFile(l.Name, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	disk.CacheByPage(file)
	if l.bolt, err = openBolt(file, LivePageSize); err != nil {
		return nil, err
	}
	shared, err := openShared(l.dir, l.Name)
	if err != nil {
		return nil, errors.Join(err, l.bolt.close())
	}
	disk.CacheByPage(shared.File)
	l.reader = newLiveReader(shared, store, blank)
	s, err := l.ReadBack()
	if err != nil {
		l.Close()
	}
	return s, err
}

// Put commits frames.
func (l *LiveFile) Put(frames [][]byte) error {
	size := 0
	for _, frame := range frames {
		size += keyOverhead + len(frame)
	}
	leafFull := size <= smallCommit && l.bucket < leafBuckets && l.inBucket+size+keyOverhead >= LivePageSize
	if leafFull || l.bolt.size-l.bucketStart >= bucketSize {
		l.bucket, l.bucketStart, l.inBucket = l.bucket+1, l.bolt.size, 0
	}
	l.inBucket += size
	return l.bolt.put(dataBucket(l.bucket), func(bucket *bolt.Bucket) error {
		var key [8]byte
		for _, frame := range frames {
			binary.BigEndian.PutUint64(key[:], l.keys)
			if err := bucket.Put(key[:], frame); err != nil {
				return err
			}
			l.keys++
		}
		return nil
	})
}

// Outgrown reports whether a file of small commits has no bucket left for them. A new file costs less than their branch pages would.
func (l *LiveFile) Outgrown() bool { return l.bucket >= leafBuckets && l.bolt.size < bucketSize }

// ReadBack checks the last commit, and describes the segment as it now is.
func (l *LiveFile) ReadBack() (*Segment, error) {
	s, err := l.reader.refresh(nil)
	if err != nil {
		return nil, fmt.Errorf("read back %s: %w", l.Name, err)
	}
	return s, nil
}

// InPlace reports whether the file still has its name. Commits to a deleted file would succeed, and be lost.
func (l *LiveFile) InPlace() bool {
	named, err := l.dir.Stat(l.Name)
	if err != nil {
		return false
	}
	open, err := l.reader.file.Stat()
	return err == nil && os.SameFile(named, open)
}

// Close ends the segment, which is never written again.
func (l *LiveFile) Close() {
	_ = l.bolt.close() // every commit that succeeded is on the disk already
	l.reader.file.Release()
}
