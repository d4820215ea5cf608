// Package buffer holds samples and events in bounded memory until they are committed:
// in the Inbox as they were appended, and then in the Outbox as frames.
package buffer

import (
	"cmp"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// What the inbox takes while a commit hangs. For a series, that is 17 minutes of 1220 Hz.
const (
	maxTraySamples = 1_250_000
	maxInboxEvents = 16 << 20 // bytes
	eventOverhead  = 64
	maxEventText   = 64 << 10
)

// Inbox holds what was appended since the last commit began. Its lock is never held across I/O.
type Inbox struct {
	Stirred wait.Signal // sent when there is something new to commit

	mu        sync.Mutex
	trays     map[daq.Series]*tray
	devices   map[string]uint64 // numbers them in order of first arrival
	latest    *tray
	filled    []*tray // in order of arrival
	events    []daq.Event
	eventSize int
	samples   int64
	dropped   Drops
	closed    bool
}

// tray holds the samples of one series: one half fills while the other is committed.
type tray struct {
	series         daq.Series
	rank           uint64 // orders by device, and within that as the channels first came
	next           *tray
	filling, Taken appended

	// The outbox's.
	pace     pace
	timeline *catalog.Timeline
	coverage *catalog.Coverage // that the timeline is from
}

type appended struct {
	parts []part
	record.Items
}

// part is one or more appended blocks that continue each other.
type part struct {
	record.Run // without a position
	kind       wire.Kind
	epoch      uint32
	doubtful   bool
	scale      daq.Scale
}

func partOf(block *daq.Block) part {
	if len(block.Counts) == 0 {
		return part{Run: record.Run{Len: len(block.Samples)}, kind: wire.Samples, epoch: block.Epoch}
	}
	// With a shorter period, samples would share a microsecond.
	run := record.Run{Len: len(block.Counts), StartNanos: block.StartNanos, Period: max(block.Period, time.Microsecond)}
	return part{run, wire.Counts, block.Epoch, block.Doubtful, block.Scale}
}

func (p *part) continuedBy(next *part) bool {
	return next.StartNanos == p.EndNanos() && next.Period == p.Period &&
		next.kind == p.kind && next.epoch == p.epoch && next.doubtful == p.doubtful && next.scale == p.scale
}

// Append copies a block, or counts it as dropped.
func (in *Inbox) Append(block *daq.Block) {
	p := partOf(block)
	if p.Len == 0 {
		return
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	t := in.trayOf(&block.Series)
	b := &t.filling
	if b.Len() >= maxTraySamples || in.closed {
		in.dropped.add(block.Device, segment.Tally{N: int64(p.Len), First: block.Time(0), Last: block.Time(p.Len - 1)}, errNoMemory)
		return
	}
	if len(b.parts) == 0 {
		in.filled = append(in.filled, t)
		in.Stirred.Send()
	}
	if n := len(b.parts); n > 0 && b.parts[n-1].continuedBy(&p) {
		b.parts[n-1].Len += p.Len
	} else {
		b.parts = append(b.parts, p)
	}
	if p.kind == wire.Counts {
		b.Counts = append(b.Counts, block.Counts...)
	} else {
		b.Samples = append(b.Samples, block.Samples...)
	}
	in.samples += int64(p.Len)
}

// trayOf first tries the tray that followed the latest one last time, since polls repeat their order.
func (in *Inbox) trayOf(series *daq.Series) *tray {
	if in.trays == nil {
		in.trays, in.devices, in.latest = map[daq.Series]*tray{}, map[string]uint64{}, &tray{}
	}
	t := in.latest.next
	if t == nil || t.series != *series {
		t = in.trays[*series]
	}
	if t == nil {
		in.devices[series.Device] = cmp.Or(in.devices[series.Device], uint64(len(in.devices)+1))
		t = &tray{series: *series, rank: in.devices[series.Device]<<32 | uint64(len(in.trays))}
		in.trays[*series] = t
	}
	in.latest.next, in.latest = t, t
	return t
}

// Record keeps an event, or counts it as dropped.
func (in *Inbox) Record(event daq.Event) {
	if len(event.Detail) > maxEventText {
		event.Detail = strings.ToValidUTF8(event.Detail[:maxEventText], "") + "..."
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.eventSize >= maxInboxEvents {
		in.dropped.events++
		return
	}
	in.events = append(in.events, event)
	in.Stirred.Send()
	in.eventSize += eventOverhead + len(event.Detail)
}

// Delivery is all that the inbox held. The trays' taken halves are the caller's until the next one.
type Delivery struct {
	Trays   []*tray
	events  []daq.Event
	Samples int64
	Dropped Drops
}

// Take empties the inbox into d, whose memory it reuses.
func (in *Inbox) Take(d *Delivery) {
	in.mu.Lock()
	defer in.mu.Unlock()
	spare := d.Trays[:0]
	*d = Delivery{in.filled, in.events, in.samples, in.dropped}
	in.filled, in.events, in.eventSize, in.samples, in.dropped = spare, nil, 0, 0, Drops{}
	for _, t := range d.Trays {
		t.filling, t.Taken = t.Taken, t.filling
	}
}

// Recycle empties b, and lets go of the memory that a stall or a burst made it take.
func (b *appended) Recycle() {
	const small = 8192
	if cap(b.Counts)+cap(b.Samples) > max(small, 4*b.Len()) {
		*b = appended{}
	}
	b.parts = b.parts[:0]
	b.Reset()
}

// Holding returns the samples that wait and those dropped since the last take.
func (in *Inbox) Holding() (waiting, dropped int64) {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.samples, in.dropped.Samples
}

// Close makes Append drop all further samples.
func (in *Inbox) Close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
}
