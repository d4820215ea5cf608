package influx

import (
	"context"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/store"
)

// windows sends the windows of spans. It reads them by time, so each has all
// that the store holds of it, whenever and in whatever order that arrived.
func (p *pass) windows(ctx context.Context, spans []span) error {
	for _, span := range spans {
		sums := windowSums{}
		for block, err := range p.reader.Blocks(store.Query{Match: only(span.Series), From: span.From, To: span.To}) {
			if err != nil {
				return err
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			// No later block begins before this one.
			if err := p.emit(span, sums, windowStart(block.Time(0), span.Width)); err != nil {
				return err
			}
			sums.add(block, span.Width)
		}
		if err := p.emit(span, sums, math.MaxInt64); err != nil {
			return err
		}
	}
	return nil
}

// emit sends and forgets the windows that start before the given time.
func (p *pass) emit(span span, sums windowSums, before daq.Time) error {
	for key, sum := range sums {
		if key.start >= before {
			continue
		}
		delete(sums, key)
		p.text = lineproto.AppendWindow(p.text,
			&daq.Block{Series: span.Series, Epoch: key.epoch, Overlaps: key.overlaps},
			lineproto.Window{Start: key.start, Width: span.Width, Mean: sum.mean(), Min: sum.min, Max: sum.max, Count: sum.count})
		if err := p.drainFull(); err != nil {
			return err
		}
	}
	return nil
}

// windowStart lays windows on multiples of their width since 1970.
func windowStart(t daq.Time, width time.Duration) daq.Time {
	w := micros(width)
	return t - (t%w+w)%w
}

func micros(d time.Duration) daq.Time { return daq.Time(d.Microseconds()) }

// windowSums are the windows of one series that have values so far.
type windowSums map[windowKey]windowSum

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
		sum := sums[key]
		for end := max(block.Search(key.start+micros(width)), i+1); i < end; i++ {
			if sample := block.At(i); sample.Status.HasValue() {
				sum.add(sample.Value)
			}
		}
		if sum.count > 0 {
			sums[key] = sum
		}
	}
}

// windowSum adds up differences from the first value, which keeps the digits that matter.
type windowSum struct {
	count                   int64
	first, excess, min, max float64
}

func (w *windowSum) add(value float64) {
	if w.count == 0 {
		w.first, w.min, w.max = value, value, value
	}
	w.count++
	w.excess += value - w.first
	w.min, w.max = min(w.min, value), max(w.max, value)
}

func (w *windowSum) mean() float64 { return w.first + w.excess/float64(w.count) }
