package segment

import (
	"cmp"
	"iter"
	"slices"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// A merge cuts single samples into other records, while a reader may still hold
// the parts' names and entries. Positions stay, so it finds its samples by those.

// Narrow makes the contents of a merged file stand for the part with these positions.
func (c *Contents) Narrow(within ranges.Range) {
	var whole Loaded
	var cache PageCache
	c.Keep(func(e *Entry) bool { return e.To > within.From && e.From < within.To })
	for e := range c.All() {
		if e.From >= within.From && e.To <= within.To {
			continue
		}
		part := record.Record{Head: *e.Head}
		if err := c.Read(e, &whole, &cache); err != nil {
			c.Flaw = cmp.Or(c.Flaw, err)
		} else if whole.Singles() {
			part.Take(&whole.Record, within.From, within.To)
		}
		if e.Summary = (record.Summary{}); part.Size() > 0 {
			e.Summary = part.Summary()
		}
	}
	c.Keep(func(e *Entry) bool { return e.Items > 0 })
	slices.SortFunc(c.Entries, byPosition)
	c.Replaced = true
}

// heirs yields the records that may have taken over the single samples of another file's entry.
func (c *Contents) heirs(old *Entry) iter.Seq[*Entry] {
	return func(yield func(*Entry) bool) {
		for e := range c.All() {
			if e.To > old.From && e.From < old.To && e.Head.Kind == wire.Samples && old.Head.Kind == wire.Samples &&
				e.Head.Track() == old.Head.Track() && !yield(e) {
				return
			}
		}
	}
}

// Holds reports whether the contents have taken over another file's entry.
func (c *Contents) Holds(old *Entry) bool {
	if c.Find(old.From) != nil {
		return true
	}
	for range c.heirs(old) {
		return true
	}
	return false
}

// Reread is Read for an entry that may be from a file that this one has replaced. It reports whether anything is left of it.
func (c *Contents) Reread(old *Entry, into *Loaded, cache *PageCache) (found bool, err error) {
	if e := c.Find(old.From); e != nil && e.To == old.To {
		return true, c.Read(e, into, cache)
	}
	into.Record = record.Record{Head: *old.Head}
	var heir Loaded
	for e := range c.heirs(old) {
		if err := c.Read(e, &heir, cache); err != nil {
			return false, err
		}
		into.Take(&heir.Record, old.From, old.To)
	}
	return into.Size() > 0, nil
}
