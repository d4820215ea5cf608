package segment

// PageCache spares a system call for each small record. A commit of many streams, or one
// of an earlier format, has many to a page. The zero value holds one page.
type PageCache struct {
	pages []cachedPage // a page's number says which it may replace
}

type cachedPage struct {
	// A later view of a live file may have records where this one had none.
	contents *Contents
	number   int64
	data     []byte
}

func newPageCache(pages int) *PageCache { return &PageCache{make([]cachedPage, pages)} }

// read fills p from an offset of the file. It reports false if that is not worth it, or fails.
func (cache *PageCache) read(c *Contents, p []byte, offset int64) bool {
	number, within := offset/LivePageSize, int(offset%LivePageSize)
	if len(p) > LivePageSize/8 || within+len(p) > LivePageSize {
		return false
	}
	if cache.pages == nil {
		cache.pages = make([]cachedPage, 1)
	}
	page := &cache.pages[number%int64(len(cache.pages))]
	if page.data == nil {
		page.data = make([]byte, LivePageSize)
	}
	if page.contents != c || page.number != number {
		page.contents = nil
		if _, err := c.File.ReadAt(page.data, number*LivePageSize); err != nil {
			return false
		}
		page.contents, page.number = c, number
	}
	copy(p, page.data[within:])
	return true
}
