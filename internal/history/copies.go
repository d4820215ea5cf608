package history

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store"
)

// Stores with one ID are copies: a store and its backups, or clones of a card, which have each gone on to log
// something of their own. So what they have in common is told by times and values, and not by positions.

// recentBlocks holds, for each series, the blocks that have come from copies and that later ones may repeat.
type recentBlocks map[daq.Series][]recentBlock

type recentBlock struct {
	*daq.Block
	from *member
}

// add returns how many of a block's first samples have come from another member. If none has, it keeps the block.
// Blocks come in the order of their first samples.
func (r recentBlocks) add(from *member, block *daq.Block) (known int) {
	var spare *daq.Block
	recent := slices.DeleteFunc(r[block.Series], func(b recentBlock) bool {
		over := b.Time(b.Len()-1) < block.Time(0)
		if over {
			spare = b.Block
		}
		return over
	})
	for _, b := range recent {
		if b.from != from && b.Epoch%epochsPerStore == block.Epoch%epochsPerStore {
			known = max(known, repeated(b.Block, block))
		}
	}
	if known == 0 {
		if spare == nil {
			spare = new(daq.Block)
		}
		blocks.Copy(spare, block)
		recent = append(recent, recentBlock{spare, from})
	}
	r[block.Series] = recent
	return known
}

// repeated counts the samples at the start of block that earlier has too.
func repeated(earlier, block *daq.Block) (n int) {
	for i := earlier.Search(block.Time(0)); i < earlier.Len() && n < block.Len() && earlier.At(i) == block.At(n); i++ {
		n++
	}
	return n
}

// recentEvents holds the last events from copies. Events come in order of arrival, which
// is only about that of their times, so an event's copies need not come up together.
type recentEvents struct{ newer, older map[daq.Event]*member }

// add reports whether an event has come from another member.
func (r *recentEvents) add(from *member, event daq.Event) (known bool) {
	const most = 1 << 15
	for _, events := range []map[daq.Event]*member{r.newer, r.older} {
		if first, found := events[event]; found {
			return first != from
		}
	}
	if r.newer == nil || len(r.newer) == most {
		r.newer, r.older = map[daq.Event]*member{}, r.newer
	}
	r.newer[event] = from
	return false
}

// Clashes warns of stations that two loggers seem to have shared. Their samples are mixed.
func (r *Reader) Clashes() (warnings []string) {
	for _, station := range r.Stations() {
		for i, later := range station.stores[1:] {
			if earlier := station.stores[i]; ranTogether(earlier, later) {
				warnings = append(warnings, fmt.Sprintf("%s and %s both have station %q at %v, and count as one (name only one of them; give each logger a name of its own)",
					earlier.Dir(), later.Dir(), station.Name(), earlier.Stats().Newest))
			}
		}
	}
	return warnings
}

// ranTogether reports whether a store was being written by another logger when an earlier one ended.
// It takes what cannot be read as absent; the read that follows reports that.
func ranTogether(earlier, later *store.Reader) bool {
	end := earlier.Stats().Newest
	if earlier.ID() != later.ID() {
		return later.Stats().Samples > 0 && later.Stats().Oldest < end
	}
	if archive.Lineage(earlier) == archive.Lineage(later) && !diverged(earlier, later) {
		return false
	}
	last, _ := Of(earlier).Before(context.Background(), nil, end+1, 256)
	if len(last) == 0 {
		return false
	}
	count := func(r *Reader) (n int) {
		for block, err := range r.Blocks(store.Query{From: last[0].Time, To: end + 1}) {
			if err == nil {
				n += block.Len()
			}
		}
		return n
	}
	return count(Of(earlier, later)) > count(Of(earlier))
}

// Clones returns two copies of a store that have each gone on to log something of their own, if there are any.
func (r *Reader) Clones() (a, b *store.Reader) {
	previous := map[string]*store.Reader{}
	for _, s := range slices.SortedStableFunc(slices.Values(r.stores), byLength) {
		if shorter := previous[archive.Lineage(s)]; shorter != nil && diverged(shorter, s) {
			return shorter, s
		}
		previous[archive.Lineage(s)] = s
	}
	return nil, nil
}

// diverged reports whether two copies have different samples at one of the last positions that both have.
func diverged(a, b *store.Reader) bool {
	const maxEvents = 64 // which have positions too
	end := min(ranges.End(a.Extent()), ranges.End(b.Extent()))
	for to := end; to > 0 && end-to < maxEvents; to-- {
		query := store.Query{Positions: []store.Range{{From: to - 1, To: to}}}
		timeA, inA, _ := Of(a).FirstTime(query)
		timeB, inB, _ := Of(b).FirstTime(query)
		if inA && inB {
			return timeA != timeB
		}
	}
	return false
}

func byLength(a, b *store.Reader) int {
	return cmp.Compare(ranges.End(a.Extent()), ranges.End(b.Extent()))
}
