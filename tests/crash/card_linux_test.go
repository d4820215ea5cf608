package crash

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

const sectorSize = 512

// card is a disk image, served through FUSE, that promises no more than a real card
// does: of what was written since the last flush, any sectors may survive a power cut.
type card struct {
	fs.Inode
	mu               sync.Mutex
	current, flushed []byte
	unflushed        []sector // in order of writing
	atFlush          func()   // if set, runs once in the middle of a flush
}

type sector struct {
	offset int64
	data   []byte
}

func (c *card) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	c.mu.Lock()
	defer c.mu.Unlock()
	out.Mode, out.Size = 0o600, uint64(len(c.current))
	return fs.OK
}

func (c *card) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return nil, 0, fs.OK
}

func (c *card) Read(_ context.Context, _ fs.FileHandle, into []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := copy(into, c.current[min(offset, int64(len(c.current))):])
	return fuse.ReadResultData(into[:n]), fs.OK
}

func (c *card) Write(_ context.Context, _ fs.FileHandle, data []byte, offset int64) (uint32, syscall.Errno) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if offset+int64(len(data)) > int64(len(c.current)) {
		return 0, syscall.EIO
	}
	copy(c.current[offset:], data)
	size := sectorSize
	if offset == 0 {
		size = 4096 // ext4 itself does not survive a torn superblock
	}
	for part := range slices.Chunk(bytes.Clone(data), size) {
		c.unflushed, offset = append(c.unflushed, sector{offset, part}), offset+int64(len(part))
	}
	return uint32(len(data)), fs.OK
}

func (c *card) Fsync(context.Context, fs.FileHandle, uint32) syscall.Errno {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cut := c.atFlush; cut != nil && len(c.unflushed) > 0 {
		c.atFlush = nil
		cut()
	}
	for _, s := range c.unflushed {
		copy(c.flushed[s.offset:], s.data)
	}
	c.unflushed = nil
	return fs.OK
}

// cut waits for the next flush, and calls powerOff before that can return. It returns
// the image that is left, and how many of the unflushed sectors that has and lacks.
func (c *card) cut(t *testing.T, random *rand.Rand, powerOff func()) (image []byte, kept, lost int) {
	done := make(chan struct{})
	c.mu.Lock()
	c.atFlush = func() {
		defer close(done)
		powerOff()
		image = bytes.Clone(c.flushed)
		share := random.Float64()
		for _, s := range c.unflushed {
			if random.Float64() < share {
				copy(image[s.offset:], s.data)
				kept++
			}
		}
		lost = len(c.unflushed) - kept
	}
	c.mu.Unlock()
	select {
	case <-done:
	case <-time.After(patience):
		t.Fatal("the logger flushes nothing")
	}
	return image, kept, lost
}

// slot is a FUSE file system that holds one card after another.
type slot struct {
	fs.Inode
	dir   string
	card  *card
	cards int
}

func newSlot(t *testing.T) *slot {
	s := &slot{dir: t.TempDir()}
	_, err := fs.Mount(s.dir, s, &fs.Options{MountOptions: fuse.MountOptions{DirectMountStrict: true}})
	check(t, err)
	t.Cleanup(func() { check(t, syscall.Unmount(s.dir, syscall.MNT_DETACH)) })
	return s
}

// insert returns the path of a card that holds image. Each has a new name, so the kernel has cached nothing of it.
func (s *slot) insert(image []byte) (path string) {
	if old := s.card; old != nil {
		old.mu.Lock()
		old.current, old.flushed, old.unflushed = nil, nil, nil
		old.mu.Unlock()
	}
	s.card, s.cards = &card{current: image, flushed: bytes.Clone(image)}, s.cards+1
	name := strconv.Itoa(s.cards)
	s.AddChild(name, s.NewPersistentInode(context.Background(), s.card, fs.StableAttr{}), false)
	return filepath.Join(s.dir, name)
}

func TestPowerCutWithTornAndReorderedSectors(t *testing.T) {
	needRoot(t)
	slot, d := newSlot(t), newDisk(t)
	reboot := func(image []byte) {
		d.Image = slot.insert(image)
		check(t, d.Mount())
	}
	check(t, d.Unmount())
	image, err := os.ReadFile(d.Image)
	check(t, err)
	reboot(image)
	var allKept, allLost int
	random := rand.New(rand.NewPCG(*seed, 3))
	crashRepeatedly(t, d.Dir, *cuts, func(l *logger) {
		image, kept, lost := slot.card.cut(t, random, func() { _ = l.Process.Kill() }) // l.kill notices a failure
		l.kill(t)
		check(t, d.Unmount())
		reboot(image)
		allKept, allLost = allKept+kept, allLost+lost
	})
	if t.Logf("of the sectors that were being written, the cuts kept %d and lost %d", allKept, allLost); allKept+allLost == 0 {
		t.Error("so this proves nothing")
	}
}
