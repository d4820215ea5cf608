package influx

import (
	"context"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// windows sends the windows of ranges. It reads them by time, so each has all
// that the store holds of it, whenever and in whatever order that arrived.
func (e *encoder) windows(ctx context.Context, ranges []windowRange) error {
	for _, r := range ranges {
		sums := windowSums{}
		for block, err := range e.reader.Blocks(store.Query{Match: only(r.Series), From: r.From, To: r.To}) {
			if err != nil {
				return err
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			// No later block begins before this one.
			if err := e.emit(r, sums, windowStart(block.Time(0), r.Width)); err != nil {
				return err
			}
			sums.add(block, r.Width)
		}
		if err := e.emit(r, sums, math.MaxInt64); err != nil {
			return err
		}
	}
	return nil
}

// emit sends and forgets the windows that start before the given time.
func (e *encoder) emit(r windowRange, sums windowSums, before daq.Time) error {
	for key, sum := range sums {
		if key.start >= before {
			continue
		}
		delete(sums, key)
		e.text = lineproto.AppendWindow(e.text, &daq.Block{Series: r.Series, Epoch: key.epoch, Overlaps: key.overlaps}, key.start, r.Width, &sum)
		if err := e.drainFull(); err != nil {
			return err
		}
	}
	return nil
}

// windowStart lays windows on multiples of their width since 1970.
func windowStart(t daq.Time, width time.Duration) daq.Time {
	w := durations.Micros(width)
	return t - (t%w+w)%w
}

// windowSums are the windows of one series that have values so far.
type windowSums map[windowKey]window.Statistics

// windowKey keeps samples that overlap an earlier epoch in windows of their own.
type windowKey struct {
	start    daq.Time
	overlaps bool
	epoch    uint32 // 0 unless overlaps
}

func (sums windowSums) add(block *daq.Block, width time.Duration) {
	var key windowKey
	if block.Overlaps {
		key = windowKey{overlaps: true, epoch: block.Epoch}
	}
	for i := 0; i < block.Len(); {
		key.start = windowStart(block.Time(i), width)
		sum, end := sums[key], max(block.Search(key.start+durations.Micros(width)), i+1)
		sum.Add(block, i, end)
		if i = end; sum.Count > 0 {
			sums[key] = sum
		}
	}
}
