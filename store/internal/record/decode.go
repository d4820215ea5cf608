package record

import (
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/wire"
)

// Decode reads a frame other than a table into r. Counts stay packed, in the frame's memory.
func (r *Record) Decode(frame wire.Frame) error {
	d := frame.Body()
	if r.reset(); frame.Kind == wire.Batch {
		r.decodeBatch(&d)
		return d.End()
	}
	r.decode(frame.Kind, &d, nil)
	switch runs := d.Len(); {
	case r.Kind == wire.Counts:
		r.decodeRuns(&d, runs)
		r.decodeCounts(&d)
	case r.Kind == wire.Samples && runs == 0:
		r.decodeColumns(&d)
	case r.Kind == wire.Samples:
		r.decodeRuns(&d, runs)
		r.decodeRows(&d, 0)
	default:
		r.decodeRuns(&d, runs)
		r.decodeEvents(&d)
	}
	return d.End()
}

// Unpack sets Counts to one pack of the record: up to [pack.MaxCounts] counts,
// from count index*pack.MaxCounts on.
func (r *Record) Unpack(index int) error {
	n := min(pack.MaxCounts, r.size-index*pack.MaxCounts)
	r.Counts = slices.Grow(r.Counts[:0], n)[:n]
	return pack.Decode(r.Counts, r.packs[index])
}

// UnpackAll sets Counts to all counts of the record.
func (r *Record) UnpackAll() error {
	if r.Kind != wire.Counts {
		return nil
	}
	r.Counts = slices.Grow(r.Counts[:0], r.size)[:r.size]
	for i, packed := range r.packs {
		if err := pack.Decode(r.Counts[i*pack.MaxCounts:min((i+1)*pack.MaxCounts, r.size)], packed); err != nil {
			return err
		}
	}
	return nil
}

func (r *Record) decodeRuns(d *wire.Decoder, n int) {
	limit := MaxSingles
	if r.Kind == wire.Counts {
		limit = MaxCounts
	}
	var previous Run
	for range n {
		run := Run{Head: &r.Head, Position: previous.End() + d.Uint(), Len: d.Below(limit - r.size + 1)}
		d.Require(run.Position >= previous.End() && run.End() > run.Position)
		if r.Kind == wire.Counts {
			run.StartNanos = previous.EndNanos() + d.Int()
			run.Period = previous.Period + time.Duration(d.Int())
			d.Require(run.Period >= time.Microsecond)
		}
		r.Runs, previous = append(r.Runs, run), run
		r.size += run.Len
	}
	d.Require(r.size > 0)
}

func (r *Record) decodeCounts(d *wire.Decoder) {
	var peak Peak
	for range (r.size + PeakSize - 1) / PeakSize {
		peak.Min += int32(d.Int())
		peak.Max = peak.Min + int32(d.Uint())
		r.Peaks = append(r.Peaks, peak)
	}
	for range (r.size + pack.MaxCounts - 1) / pack.MaxCounts {
		r.packs = append(r.packs, d.Bytes())
	}
}

func (r *Record) decodeRows(d *wire.Decoder, at daq.Time) {
	r.Samples = slices.Grow(r.Samples, r.size)
	for range r.size {
		at += daq.Time(d.Int())
		sample := daq.Sample{Time: at, Status: daq.Status(d.Uint())}
		switch {
		case !sample.Status.HasValue():
		case r.Kind == wire.Batch:
			sample.Value = d.Decimal()
		default:
			sample.Value = d.Float()
		}
		r.Samples = append(r.Samples, sample)
	}
}

func (r *Record) decodeEvents(d *wire.Decoder) {
	var at daq.Time
	for range r.size {
		at += daq.Time(d.Int())
		r.Events = append(r.Events, daq.Event{Time: at, Device: d.Text(), Kind: daq.Kind(d.Text()), Detail: d.Text(), Lost: d.Int()})
	}
}
