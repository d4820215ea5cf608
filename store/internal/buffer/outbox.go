package buffer

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// What the outbox takes while commits fail.
const (
	// Each stream may have so many packed bytes or so many samples, whichever is more.
	streamBytes   = 2 << 20
	streamSamples = 900_000  // 12 minutes of 1220 Hz
	slowBytes     = 8 << 20  // for all slow single samples, and again for events
	fastBytes     = 16 << 20 // for all fast single samples
)

// manySeries is where a commit stops placing series in order of arrival. In a fixed
// order, batches repeat their layouts, and a series' positions take next to no room.
const manySeries = 4

// recordOverhead is roughly what a frame costs beside names and items, and what sealing saves.
const recordOverhead = 48

// sealedSingle is roughly the bytes that a single sample takes once sealed.
const sealedSingle = 3

// Outbox turns deliveries into frames, and holds those until they are committed.
// Here samples get their positions and final times.
type Outbox struct {
	coverage *catalog.Coverage // ahead of the store's by the frames that wait
	builder  record.Builder
	next     uint64 // the first position not given out

	// Renumber, if set, gives the epoch under which appended samples are stored.
	Renumber func(uint32) uint32

	Frames  []queued
	Size    int64
	Samples int64
	held    map[share]usage
	Dropped Drops
}

type queued struct {
	frame []byte
	share share
	items int
}

// share is who a frame's memory counts against: a stream, all fast or all slow single samples, or all events.
type share struct {
	kind   wire.Kind
	stream daq.Series
	fast   bool
}

type usage struct{ bytes, items int64 }

func shareOf(head *record.Head) share {
	if head.Kind == wire.Counts {
		return share{kind: head.Kind, stream: head.Series}
	}
	return share{kind: head.Kind, fast: head.Fast}
}

// NewOutbox gives out positions from next on, and takes over the coverage.
func NewOutbox(store, next uint64, coverage *catalog.Coverage) *Outbox {
	o := &Outbox{coverage: coverage, next: next, held: map[share]usage{}}
	o.builder = record.Builder{Store: store, Emit: func(frame []byte, head *record.Head, items int) {
		q := queued{bytes.Clone(frame), shareOf(head), items}
		o.Frames = append(o.Frames, q)
		o.account(q, +1)
	}}
	return o
}

func (o *Outbox) account(q queued, sign int64) {
	size := int64(len(q.frame))
	o.Size += sign * size
	o.held[q.share] = usage{o.held[q.share].bytes + sign*size, o.held[q.share].items + sign*int64(q.items)}
	if q.share.kind != wire.Events {
		o.Samples += sign * int64(q.items)
	}
}

// fullness returns how much of its allowance a share has used.
func (o *Outbox) fullness(s share) float64 {
	if s.kind == wire.Counts {
		return min(float64(o.held[s].bytes)/streamBytes, float64(o.held[s].items)/streamSamples)
	}
	if s.fast {
		return float64(o.held[s].bytes) / fastBytes
	}
	return float64(o.held[s].bytes) / slowBytes
}

// Pressed reports whether samples will soon be dropped.
func (o *Outbox) Pressed() bool {
	for s := range o.held {
		if o.fullness(s) > 0.9 {
			return true
		}
	}
	return false
}

// Add packs a delivery, less the samples of the refused classes.
func (o *Outbox) Add(d *Delivery, refused []segment.Class) {
	o.Dropped.addAll(d.Dropped)
	// Room is judged beforehand, so a delivery after a good commit is taken whole.
	slowFits, fastFits := o.fullness(share{kind: wire.Samples}) < 1, o.fullness(share{kind: wire.Samples, fast: true}) < 1
	if len(d.Trays) > manySeries {
		slices.SortFunc(d.Trays, func(a, b *tray) int { return cmp.Compare(a.rank, b.rank) })
	}
	for _, t := range d.Trays {
		streamFits := len(t.Taken.Counts) > 0 && o.fullness(share{kind: wire.Counts, stream: t.series}) < 1
		if t.coverage != o.coverage {
			t.coverage, t.timeline = o.coverage, o.coverage.Of(t.series)
		}
		rest := t.Taken.Items
		for _, p := range t.Taken.parts {
			block := p.cut(t.series, &rest)
			all := segment.Tally{N: int64(p.Len), First: block.Time(0), Last: block.Time(p.Len - 1)}
			fast := p.kind == wire.Samples && t.pace.add(all)
			switch {
			case slices.Contains(refused, segment.SealedClass(&record.Head{Kind: p.kind, Fast: fast})):
				o.Dropped.add(block.Device, all, ErrFull)
			case p.kind == wire.Counts && !streamFits, fast && !fastFits, p.kind == wire.Samples && !fast && !slowFits:
				o.Dropped.add(block.Device, all, errNoMemory)
			default:
				if o.Renumber != nil {
					block.Epoch = o.Renumber(block.Epoch)
				}
				o.addBlock(&block, fast, t.timeline)
			}
		}
		t.Taken.Recycle()
	}
	o.builder.Flush()
	if o.fullness(share{kind: wire.Events}) >= 1 {
		o.Dropped.events += int64(len(d.events))
		return
	}
	o.addEvents(d.events)
	o.builder.Flush()
}

func (o *Outbox) addEvents(events []daq.Event) {
	o.builder.Add(&record.Head{Kind: wire.Events}, record.Run{Position: o.next, Len: len(events)}, record.Items{Events: events})
	o.next += uint64(len(events))
}

// cut takes the part's samples off the front of items.
func (p *part) cut(series daq.Series, items *record.Items) daq.Block {
	block := daq.Block{Series: series, Epoch: p.epoch, StartNanos: p.StartNanos, Period: p.Period, Scale: p.scale, Doubtful: p.doubtful}
	if p.kind == wire.Counts {
		block.Counts, items.Counts = items.Counts[:p.Len], items.Counts[p.Len:]
	} else {
		block.Samples, items.Samples = items.Samples[:p.Len], items.Samples[p.Len:]
	}
	return block
}

// addBlock makes times rise and keeps out what is not a number.
func (o *Outbox) addBlock(block *daq.Block, fast bool, timeline *catalog.Timeline) {
	last := timeline.Last(block.Epoch)
	if len(block.Counts) > 0 && !wire.Finite(block.Scale.Gain) {
		for i := range block.Counts {
			block.Samples = append(block.Samples, daq.Sample{Time: block.Time(i), Status: daq.Missing})
		}
		*block = daq.Block{Series: block.Series, Epoch: block.Epoch, Samples: block.Samples}
	}
	for i := range block.Samples {
		sample := &block.Samples[i]
		if sample.Status.HasValue() && !wire.Finite(sample.Value) {
			sample.Status = daq.Missing
		}
		sample.Time = max(sample.Time, last+1)
		last = sample.Time
	}
	late := 0
	for late < len(block.Counts) && block.Time(late) <= last+daq.Time(late) {
		late++
	}
	if late > 0 {
		moved := block.Slice(0, late)
		moved.StartNanos, moved.Period = int64(last+1)*int64(time.Microsecond), time.Microsecond
		o.addRising(moved, fast, timeline)
	}
	o.addRising(block.Slice(late, block.Len()), fast, timeline)
}

// addRising splits a block where it enters or leaves the times of another epoch.
func (o *Outbox) addRising(block daq.Block, fast bool, timeline *catalog.Timeline) {
	if block.Len() == 0 {
		return
	}
	head := record.Head{Kind: wire.Samples, Series: block.Series, Epoch: block.Epoch, Fast: fast}
	if len(block.Counts) > 0 {
		head.Kind, head.Doubtful, head.Scale = wire.Counts, block.Doubtful, block.Scale
		head.Scale.Decimals = min(head.Scale.Decimals, record.MaxDecimals)
	} else if timeline.Kind != wire.Samples || timeline.Fast != fast {
		head.Resumes = timeline.Kind != 0 || timeline.Last(block.Epoch) != math.MinInt64
	}
	timeline.Kind, timeline.Fast = head.Kind, fast
	timeline.Cover(block.Epoch, block.Time(0), block.Time(block.Len()-1))
	for block.Len() > 0 {
		var until daq.Time
		head.Overlaps, until = timeline.Overlaps(block.Epoch, block.Time(0))
		n := block.Len()
		if until < math.MaxInt64 {
			n = block.Search(until)
		}
		first := block.Slice(0, n)
		run := record.Run{Position: o.next, Len: n, StartNanos: first.StartNanos, Period: first.Period}
		o.builder.Add(&head, run, record.Items{Counts: first.Counts, Samples: first.Samples})
		o.next += uint64(n)
		block = block.Slice(n, block.Len())
	}
}

// Peek returns the oldest frames, about limit bytes of them, and how many positions they take.
func (o *Outbox) Peek(limit int64) (frames [][]byte, positions uint64) {
	for _, q := range o.Frames {
		if limit <= 0 {
			break
		}
		frames, positions = append(frames, q.frame), positions+uint64(q.items)
		limit -= int64(len(q.frame))
	}
	return frames, positions
}

// Remove forgets the n oldest frames, and returns roughly what they will take once sealed.
func (o *Outbox) Remove(n int) (sealedSize int64) {
	for _, q := range o.Frames[:n] {
		o.account(q, -1)
		if s := q.share.stream; q.share.kind == wire.Samples {
			sealedSize += min(int64(len(q.frame)), sealedSingle*int64(q.items))
		} else {
			sealedSize += int64(max(len(q.frame)-recordOverhead-len(s.Station)-len(s.Device)-len(s.Channel)-len(s.Unit), 0))
		}
	}
	o.Frames = slices.Delete(o.Frames, 0, n)
	return sealedSize
}
