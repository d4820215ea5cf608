package computed

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/store"
)

// addStored takes a block of a store, whose blocks come in the order of their first samples.
func (e *engine) addStored(block *daq.Block) {
	e.settle(block.Time(0))
	e.forget(block.Time(0))
	e.add(block)
}

// replay takes the stored samples that a query selects.
func (e *engine) replay(reader *store.Reader, query store.Query) error {
	for block, err := range reader.Blocks(query) {
		if err != nil {
			return err
		}
		e.addStored(block)
	}
	return nil
}

// recall takes the few stored samples before t that still serve at t, and emits nothing for them.
func (e *engine) recall(reader *store.Reader, t daq.Time) error {
	r := recollection{reader: reader, asked: map[question]bool{}}
	for _, w := range e.workers {
		if err := r.othersOf(w.Channel, t); err != nil {
			return err
		}
	}
	slices.SortFunc(r.found, func(a, b *daq.Block) int { return cmp.Compare(a.Time(0), b.Time(0)) })
	for _, w := range e.workers {
		w.from = max(w.from, t)
	}
	for _, block := range r.found {
		e.addStored(block)
	}
	e.settle(t)
	return nil
}

// recollection gathers single samples from the store.
type recollection struct {
	reader *store.Reader
	asked  map[question]bool
	found  []*daq.Block
}

type question struct {
	name
	before daq.Time
	maxAge time.Duration
}

// othersOf finds the last sample before t of each "with" on the way to c. Of one
// that is computed itself, it finds what that sample is computed from.
func (r *recollection) othersOf(c *Channel, t daq.Time) error {
	for _, member := range c.chain() {
		for _, v := range member.with {
			q := question{v.name, t, cmp.Or(member.maxAge, defaultMaxAge)}
			if r.asked[q] {
				continue
			}
			r.asked[q] = true
			last, err := lastBefore(r.reader, v.origin(), t, q.maxAge)
			if last != nil {
				r.found = append(r.found, last)
				if v.computed != nil {
					err = r.othersOf(v.computed, last.Time(0)+1)
				}
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// lastBefore returns a channel's last stored sample before t as a block, or nil.
// It looks back in growing steps, so that a fast stream is not read for all of maxAge.
func lastBefore(reader *store.Reader, n name, t daq.Time, maxAge time.Duration) (*daq.Block, error) {
	var last *daq.Block
	query := store.Query{Match: n.matches, To: t}
	oldest := t - durations.Micros(maxAge)
	for span := durations.Micros(time.Second); last == nil && query.To > oldest; span *= 16 {
		query.From = max(query.To-span, oldest)
		for block, err := range reader.Blocks(query) {
			if err != nil {
				return nil, err
			}
			if end := block.Slice(block.Len()-1, block.Len()); last == nil || end.Time(0) > last.Time(0) {
				last = new(daq.Block)
				blocks.Copy(last, &end)
			}
		}
		query.To = query.From
	}
	return last, nil
}
