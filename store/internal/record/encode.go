package record

import (
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/wire"
)

// maxText is where a record of events ends early, so that no frame is huge.
const maxText = 64 << 10

// Builder gathers runs into records that are as long as they may be.
type Builder struct {
	Store uint64
	// Thorough spends more time on packing counts, for records that stay.
	Thorough bool
	// Emit receives each finished frame, which is valid until it returns. Of a frame
	// of single samples, the head tells only the kind and whether they are fast.
	Emit func(frame []byte, head *Head, items int)

	record Record // in the making
	text   int
	batch  batch
	table  table
	frame  wire.Encoder
	packed []byte
}

// Add appends a run and its items. Positions must rise from call to call while
// the head stays the same. Frames are emitted in the order in which their items were added.
func (b *Builder) Add(head *Head, run Run, items Items) {
	limit := MaxSingles
	if head.Kind == wire.Counts {
		limit = MaxCounts
	}
	run.Head = &b.record.Head
	for done := 0; done < run.Len; {
		if *head != b.record.Head || b.record.Len() == limit || b.text > maxText {
			b.endRecord()
			b.record.Head = *head
		}
		end := min(run.Len, done+limit-b.record.Len())
		if head.Kind == wire.Events {
			end = done + 1
			b.text += len(items.Events[done].Detail)
		}
		b.record.addRun(run.Slice(done, end))
		b.record.Add(items.Slice(done, end))
		done = end
	}
}

func (r *Record) addRun(run Run) {
	if n := len(r.Runs); n > 0 {
		last := &r.Runs[n-1]
		if run.Position == last.End() && run.StartNanos == last.EndNanos() && run.Period == last.Period && run.Head == last.Head {
			last.Len += run.Len
			return
		}
	}
	r.Runs = append(r.Runs, run)
}

// Gather appends a run of single samples to the record that the caller keeps for their series, which may span epochs
// while time rises. It ends that record at limit samples, or where it must. The run's head must stay unchanged.
func (b *Builder) Gather(r *Record, run Run, samples []daq.Sample, limit int) {
	for done := 0; done < run.Len; {
		if n := len(r.Samples); n == limit || n > 0 && (samples[done].Time <= r.Samples[n-1].Time || run.Head.Overlaps != r.Runs[0].Head.Overlaps) {
			b.End(r)
		}
		end := min(run.Len, done+limit-len(r.Samples))
		r.addRun(run.Slice(done, end))
		r.Samples, done = append(r.Samples, samples[done:end]...), end
	}
}

// End moves a record of single samples to the table in the making.
func (b *Builder) End(r *Record) {
	if len(r.Runs) == 0 {
		return
	}
	if b.endBatch(); !b.table.takes(r) {
		b.endTable()
	}
	b.table.add(r)
	r.reset()
}

// Flush emits all that is in the making.
func (b *Builder) Flush() {
	b.endRecord()
	b.endBatch()
	b.endTable()
}

func (b *Builder) endRecord() {
	switch r := &b.record; {
	case len(r.Runs) == 0:
	case r.Kind != wire.Samples:
		b.endBatch()
		b.endTable()
		b.emit(r.Kind, &r.Head, r.Len(), func(e *wire.Encoder) {
			r.Encode(e)
			b.encodeRuns(e)
			b.encodeCounts(e)
			encodeEvents(e, r.Events)
		})
	case len(r.Runs) > 1 || len(r.Samples) > maxBatched:
		b.End(r)
	default:
		if b.endTable(); !b.batch.takes(&r.Head, r.Runs[0]) {
			b.endBatch()
		}
		b.batch.add(&r.Head, r.Runs[0], r.Samples)
	}
	b.record.reset()
	b.text = 0
}

func (b *Builder) endBatch() {
	if n := len(b.batch.samples); n > 0 {
		b.emit(wire.Batch, &Head{Kind: wire.Samples, Fast: b.batch.list.previous.Fast}, n, b.batch.encode)
		b.batch.samples = b.batch.samples[:0]
	}
}

func (b *Builder) endTable() {
	if b.table.members > 0 {
		b.emit(wire.Table, &Head{Kind: wire.Samples, Fast: b.table.fast}, b.table.items, b.table.encode)
		b.table.members, b.table.items = 0, 0
	}
}

func (b *Builder) emit(kind wire.Kind, head *Head, items int, encode func(*wire.Encoder)) {
	b.frame = wire.Begin(b.frame, kind, b.Store)
	encode(&b.frame)
	b.Emit(b.frame.End(), head, items)
}

func (b *Builder) encodeRuns(e *wire.Encoder) {
	e.Len(len(b.record.Runs))
	var previous Run
	for _, run := range b.record.Runs {
		e.Uint(run.Position - previous.End())
		e.Len(run.Len)
		if b.record.Kind == wire.Counts {
			e.Int(run.StartNanos - previous.EndNanos())
			e.Int(int64(run.Period - previous.Period))
		}
		previous = run
	}
}

func (b *Builder) encodeCounts(e *wire.Encoder) {
	var previous Peak
	for counts := range slices.Chunk(b.record.Counts, PeakSize) {
		peak := PeakOf(counts)
		e.Int(int64(peak.Min) - int64(previous.Min))
		e.Uint(uint64(int64(peak.Max) - int64(peak.Min)))
		previous = peak
	}
	var thorough pack.Thorough
	for counts := range slices.Chunk(b.record.Counts, pack.MaxCounts) {
		if b.Thorough {
			b.packed = thorough.Append(b.packed[:0], counts)
		} else {
			b.packed = pack.Append(b.packed[:0], counts)
		}
		e.Bytes(b.packed)
	}
}

func encodeEvents(e *wire.Encoder, events []daq.Event) {
	var previous daq.Time
	for _, event := range events {
		e.Int(int64(event.Time - previous))
		e.Text(event.Device)
		e.Text(string(event.Kind))
		e.Text(event.Detail)
		e.Int(event.Lost)
		previous = event.Time
	}
}
