package computed

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// addStored takes a block of a store, whose blocks come in the order of their first samples.
func (e *engine) addStored(block *daq.Block) {
	e.settle(block.Time(0))
	e.forget(block.Time(0))
	e.add(block)
}

// replay takes the stored samples that a query selects.
func (e *engine) replay(reader history.Store, query store.Query) error {
	for block, err := range reader.Blocks(query) {
		if err != nil {
			return err
		}
		e.addStored(block)
	}
	return nil
}

// finishPolls reads on from the end of a range, for as long as a sample in it waits for the rest of its poll.
func (e *engine) finishPolls(reader history.Store, to daq.Time) error {
	if e.settle(cmp.Or(to, never)); e.oldest() >= to {
		return nil
	}
	for block, err := range reader.Blocks(store.Query{Match: e.reads, From: to, To: to + longestPoll}) {
		if err != nil {
			return err
		}
		if e.addStored(block); e.oldest() >= to {
			break
		}
	}
	return nil
}

// recall takes the few stored samples before t that still serve at t, and emits nothing for them.
func (e *engine) recall(reader history.Store, t daq.Time) error {
	r := recollection{reader: reader, asked: map[question]bool{}}
	for _, w := range e.workers {
		if err := r.othersOf(w.Channel, t); err != nil {
			return err
		}
	}
	slices.SortFunc(r.found, blocks.ByTime)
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
	reader history.Store
	asked  map[question]bool
	found  []*daq.Block
}

type question struct {
	name
	before daq.Time
	maxAge time.Duration
}

// othersOf finds the last sample before t of each "with" on the way to c.
func (r *recollection) othersOf(c *Channel, t daq.Time) error {
	for _, member := range c.chain() {
		for _, v := range member.with {
			maxAge := cmp.Or(member.maxAge, defaultMaxAge)
			err := r.find(v.source, t, maxAge)
			if err == nil && member.sharesPoll(v) { // the input tells which poll that sample is from
				err = r.find(source{name: c.input.origin()}, t, maxAge)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// find finds a channel's last sample before t or, if it is computed, what that is computed from.
func (r *recollection) find(s source, t daq.Time, maxAge time.Duration) error {
	q := question{s.name, t, maxAge}
	if r.asked[q] {
		return nil
	}
	r.asked[q] = true
	last, err := lastBefore(r.reader, s.origin(), t, maxAge, 0)
	if last == nil {
		return err
	}
	if r.found = append(r.found, last); s.computed != nil {
		return r.othersOf(s.computed, last.Time(0)+1)
	}
	return nil
}

// lastBefore returns a channel's last stored sample before t, of the given epoch or a later one, as a block, or nil.
// It looks back in growing steps, so that a fast stream is not read for all of maxAge.
func lastBefore(reader history.Store, n name, t daq.Time, maxAge time.Duration, epoch uint32) (*daq.Block, error) {
	var last *daq.Block
	query := store.Query{Match: n.Matches, To: t}
	oldest := t - durations.Micros(maxAge)
	for span := durations.Micros(time.Second); last == nil && query.To > oldest; span *= 16 {
		query.From = max(query.To-span, oldest)
		for block, err := range reader.Blocks(query) {
			if err != nil {
				return nil, err
			}
			if end := block.Slice(block.Len()-1, block.Len()); block.Epoch >= epoch && (last == nil || end.Time(0) > last.Time(0)) {
				last = new(daq.Block)
				blocks.Copy(last, &end)
			}
		}
		query.To = query.From
	}
	return last, nil
}
