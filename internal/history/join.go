package history

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/blocks"
	"github.com/daq/daq/store"
)

// epochsPerStore keeps apart the clock epochs of a station's stores, which each count from 1.
const epochsPerStore = 1 << 22

// joined is a [Source] of all that its members have. What a store and its copy both hold comes once.
type joined []member

type member struct {
	*Reader
	id         string
	firstEpoch uint32
	copied     bool // another member has a store of the same ID
}

// join returns the sum of some readers. With oneStation, they may hold the same series.
func join(readers []*Reader, oneStation bool) *Reader {
	if len(readers) == 1 {
		return readers[0]
	}
	all, members := new(Reader), membersOf(readers)
	for i, r := range readers {
		if all.stores, all.folders = append(all.stores, r.stores...), append(all.folders, r.folders...); oneStation {
			members[i].firstEpoch = epochsPerStore * uint32(slices.IndexFunc(members, func(m member) bool { return m.id == members[i].id }))
		}
	}
	all.Source, all.stored = members, members
	return all
}

func membersOf(readers []*Reader) (members joined) {
	holders := map[string]int{}
	for _, r := range readers {
		for id := range strings.SplitSeq(r.ID(), ",") {
			holders[id]++
		}
	}
	for _, r := range readers {
		copied := slices.ContainsFunc(r.stores, func(s *store.Reader) bool { return holders[s.ID()] > 1 })
		members = append(members, member{Reader: r, id: r.ID(), copied: copied})
	}
	return members
}

// Note asks the newest store first.
func (all joined) Note(key string) string {
	for _, m := range slices.Backward(all) {
		if text := m.Note(key); text != "" {
			return text
		}
	}
	return ""
}

// Series counts once what a store and its backups share. Of clones it counts only the longer one,
// unless all are in archives, which keep apart what each has added.
func (all joined) Series(query store.Query) ([]store.Summary, error) {
	type origin struct {
		id     string
		series daq.Series
	}
	var found []store.Summary
	counted := map[origin]store.Summary{}
	archived := !slices.ContainsFunc(all, func(m member) bool { return len(m.stores) != 1 || !archive.IsArchived(m.stores[0]) })
	for _, m := range slices.Backward(all) {
		if archived {
			m.id = archive.Lineage(m.stores[0])
		}
		series, err := m.Series(query)
		for i := 0; i < len(series) && m.copied && err == nil; i++ {
			s, key := &series[i], origin{m.id, series[i].Series}
			newer, known := counted[key]
			if known {
				s.Samples, err = m.beyond(newer, *s, query)
			}
			counted[key] = store.Summary{First: min(s.First, cmp.Or(newer.First, s.First)), Samples: newer.Samples + s.Samples}
		}
		if err != nil {
			return nil, err
		}
		found = append(found, series...)
	}
	slices.Reverse(found) // scales are listed in order of first use
	return JoinSummaries(found), nil
}

// beyond counts the samples of a series that m has and its newer copies lack, as when retention has taken them there.
func (m member) beyond(newer, own store.Summary, query store.Query) (int64, error) {
	more := max(own.Samples-newer.Samples, 0)
	if own.First >= newer.First {
		return more, nil
	}
	query.Match, query.To = Only(own.Series), newer.First
	before, err := m.Series(query)
	for _, s := range before {
		more = max(more, s.Samples)
	}
	return more, err
}

// JoinSummaries returns one summary for each series in the list, sorted as the store sorts them.
func JoinSummaries(list []store.Summary) []store.Summary {
	bySeries := map[daq.Series]store.Summary{}
	for _, s := range list {
		if before, known := bySeries[s.Series]; known {
			s.First, s.Last, s.Samples = min(s.First, before.First), max(s.Last, before.Last), s.Samples+before.Samples
			s.Scales = slices.Concat(before.Scales, slices.DeleteFunc(s.Scales, func(scale daq.Scale) bool { return slices.Contains(before.Scales, scale) }))
		}
		bySeries[s.Series] = s
	}
	return slices.SortedFunc(maps.Values(bySeries), func(a, b store.Summary) int {
		return cmp.Or(cmp.Compare(a.Station, b.Station), cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel), cmp.Compare(a.Unit, b.Unit))
	})
}

// input is the next item of a member.
type input[T any] struct {
	*member
	item T
	next func() (T, error, bool) // nil if no more follow
}

// inputs are in order of their items' times.
type inputs[T any] struct {
	waiting []*input[T]
	timeOf  func(T) daq.Time
	err     error
}

// pull starts the sequence of each member. The caller calls stop.
func pull[T any](all joined, read func(Source) iter.Seq2[T, error], timeOf func(T) daq.Time) (q *inputs[T], stop func()) {
	q = &inputs[T]{timeOf: timeOf}
	var stops []func()
	for i := range all {
		next, stop := iter.Pull2(read(all[i].Source))
		stops = append(stops, stop)
		q.advance(&input[T]{member: &all[i], next: next})
	}
	return q, func() {
		for _, stop := range stops {
			stop()
		}
	}
}

// take removes the earliest input. It returns nil at the end, or after an error.
func (q *inputs[T]) take() (first *input[T]) {
	if len(q.waiting) > 0 && q.err == nil {
		first = q.waiting[0]
		q.waiting = slices.Delete(q.waiting, 0, 1)
	}
	return first
}

// advance puts an input back with its next item, if it has one.
func (q *inputs[T]) advance(in *input[T]) {
	if in.next == nil {
		return
	}
	item, err, more := in.next()
	if in.item, q.err = item, cmp.Or(q.err, err); more && err == nil {
		q.put(in)
	}
}

func (q *inputs[T]) put(in *input[T]) {
	i, _ := slices.BinarySearchFunc(q.waiting, q.timeOf(in.item)+1, func(other *input[T], t daq.Time) int { return cmp.Compare(q.timeOf(other.item), t) })
	q.waiting = slices.Insert(q.waiting, i, in)
}

func (all joined) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		q, stop := pull(all, func(s Source) iter.Seq2[*daq.Block, error] { return s.Blocks(query) }, func(b *daq.Block) daq.Time { return b.Time(0) })
		defer stop()
		recent := recentBlocks{}
		var block daq.Block
		for in := q.take(); in != nil; in = q.take() {
			block = *in.item
			known := 0
			if in.copied {
				known = recent.add(in.member, &block)
			}
			if block.Epoch += in.firstEpoch; known == 0 && !yield(&block, nil) {
				return
			}
			if known > 0 && known < block.Len() { // the rest begins later, and must wait for its turn
				rest := new(daq.Block)
				blocks.Copy(rest, new(in.item.Slice(known, block.Len())))
				q.put(&input[*daq.Block]{member: in.member, item: rest})
			}
			q.advance(in)
		}
		if q.err != nil {
			yield(nil, q.err)
		}
	}
}

func (all joined) Events(from, to daq.Time) iter.Seq2[daq.Event, error] {
	return func(yield func(daq.Event, error) bool) {
		all.events(from, to, func(_ *member, event daq.Event, err error) bool { return yield(event, err) })
	}
}

func (all joined) events(from, to daq.Time, yield func(*member, daq.Event, error) bool) {
	q, stop := pull(all, func(s Source) iter.Seq2[daq.Event, error] { return s.Events(from, to) }, func(e daq.Event) daq.Time { return e.Time })
	defer stop()
	var recent recentEvents
	for in := q.take(); in != nil; in = q.take() {
		if known := in.copied && recent.add(in.member, in.item); !known && !yield(in.member, in.item, nil) {
			return
		}
		q.advance(in)
	}
	if q.err != nil {
		yield(nil, daq.Event{}, q.err)
	}
}

// StationEvent is an event and the name of its station.
type StationEvent struct {
	daq.Event
	Station string
}

// StationEvents is Events for those who tell several stations apart.
func (r *Reader) StationEvents(from, to daq.Time) iter.Seq2[StationEvent, error] {
	all := membersOf(r.Stations())
	return func(yield func(StationEvent, error) bool) {
		all.events(from, to, func(m *member, event daq.Event, err error) bool {
			if err != nil {
				return yield(StationEvent{}, err)
			}
			return yield(StationEvent{event, m.Name()}, nil)
		})
	}
}
