package buffer

import (
	"cmp"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

// Run is samples or events that were packed for another store.
type Run struct {
	record.Run
	record.Items
}

// AppendRuns appends copies of what an unpacked record has at the positions within.
func AppendRuns(runs []Run, rec *record.Record, within ranges.Range) []Run {
	done := 0
	for _, run := range rec.Runs {
		if from, to := max(run.Position, within.From), min(run.End(), within.To); from < to {
			first, end := int(from-run.Position), int(to-run.Position)
			copied := Run{Run: run.Slice(first, end)}
			copied.Head = new(*run.Head)
			copied.Add(rec.Slice(done+first, done+end))
			runs = append(runs, copied)
		}
		done += run.Len
	}
	return runs
}

// AddRuns packs runs anew, with this store's positions and under the epochs that renumber gives.
// It leaves out as many of a run's first samples as the store says it has.
func (o *Outbox) AddRuns(runs []Run, renumber func(uint32) uint32, has func(*daq.Block) int) {
	// A series' times rise with its positions, and together its runs make long records.
	slices.SortFunc(runs, func(a, b Run) int {
		return cmp.Or(cmp.Compare(a.Head.Device, b.Head.Device), cmp.Compare(a.Head.Channel, b.Head.Channel), cmp.Compare(a.Position, b.Position))
	})
	for _, r := range runs {
		if r.Head.Kind == wire.Events {
			o.addEvents(r.Events)
			continue
		}
		block := daq.Block{
			Series: r.Head.Series, Epoch: renumber(r.Head.Epoch), Samples: r.Samples,
			Counts: r.Counts, StartNanos: r.StartNanos, Period: r.Period, Scale: r.Head.Scale, Doubtful: r.Head.Doubtful,
		}
		block = block.Slice(has(&block), block.Len())
		o.addBlock(&block, r.Head.Fast, o.coverage.Of(block.Series))
	}
	o.builder.Flush()
}

// Snapshot returns what waits now, for Adopt alone; nil if nothing does.
func (o *Outbox) Snapshot() *Outbox {
	if len(o.Frames) == 0 {
		return nil
	}
	return &Outbox{Frames: slices.Clone(o.Frames)}
}

// Adopt takes over all that waits in the outbox of another store. It needs Renumber.
func (o *Outbox) Adopt(other *Outbox, has func(*daq.Block) int) {
	o.Dropped.addAll(other.Dropped)
	var rec record.Record
	for _, q := range other.Frames {
		frame, err := wire.Parse(q.frame)
		var runs []Run
		var flaw error
		if err == nil {
			err = rec.DecodeEach(frame, func(int) {
				if flaw = cmp.Or(flaw, rec.UnpackAll()); flaw == nil {
					runs = AppendRuns(runs, &rec, ranges.Range{To: math.MaxUint64})
				}
			})
		}
		if err = cmp.Or(err, flaw); err == nil {
			o.AddRuns(runs, o.Renumber, has)
		} else {
			o.Dropped.add(q.share.stream.Device, segment.Tally{N: int64(q.items)}, err) // only faulty memory does this
		}
	}
}
