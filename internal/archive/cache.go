package archive

import (
	"bytes"
	"slices"
	"sync"
)

// The cache is in memory, so a reader leaves nothing on its disk.
const (
	blockSize   = 16 << 10
	cacheBlocks = 64 << 20 / blockSize
	// A request fetches more blocks the longer a read has been going forward.
	fewestBlocks, mostBlocks = 4, 64
)

// cache holds the blocks of objects that were used last. It is safe for concurrent use.
type cache struct {
	mu           sync.Mutex
	newer, older map[block][]byte
}

type object struct {
	root *root
	name string
	size int64
}

type block struct {
	object
	number int64
}

func (c *cache) get(b block) ([]byte, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	data, found := c.newer[b]
	if !found {
		if data, found = c.older[b]; found {
			c.add(b, data)
		}
	}
	return data, found
}

func (c *cache) add(b block, data []byte) {
	if c.newer == nil || len(c.newer) == cacheBlocks/2 {
		c.newer, c.older = map[block][]byte{}, c.newer
	}
	c.newer[b] = data
}

// readAt fills p, or as much as the object turns out to have.
func (c *cache) readAt(o object, p []byte, offset int64, fetch func(offset, length int64) ([]byte, error)) (n int, _ error) {
	for n < len(p) {
		at := offset + int64(n)
		b := block{o, at / blockSize}
		data, found := c.get(b)
		if !found {
			first, count := c.plan(b, (at%blockSize+int64(len(p)-n)+blockSize-1)/blockSize)
			fetched, err := fetch(first*blockSize, min(count*blockSize, o.size-first*blockSize))
			if err != nil {
				return n, err
			}
			c.store(block{o, first}, fetched)
			data = fetched[min((b.number-first)*blockSize, int64(len(fetched))):]
		}
		if at%blockSize >= int64(len(data)) {
			break
		}
		n += copy(p[n:], data[at%blockSize:])
	}
	return n, nil
}

// plan returns the blocks to fetch for a read that needs some from b on.
func (c *cache) plan(b block, needed int64) (first, count int64) {
	if b.size <= fewestBlocks*blockSize {
		return 0, fewestBlocks
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	has := func(number int64) bool {
		return c.newer[block{b.object, number}] != nil || c.older[block{b.object, number}] != nil
	}
	var behind int64
	for behind < mostBlocks && has(b.number-behind-1) {
		behind++
	}
	count = needed
	for count < max(behind, fewestBlocks) && !has(b.number+count) {
		count++
	}
	return b.number, count
}

func (c *cache) store(b block, data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for part := range slices.Chunk(data, blockSize) {
		c.add(b, bytes.Clone(part))
		b.number++
	}
}
