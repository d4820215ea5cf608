package report

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// searchSlices is how finely a stream is cut in the search for its extremes.
const searchSlices = 4096

// readStream takes the figures of a long stream from the store's summaries, as far as its corrections allow.
func (r *report) readStream(ctx context.Context, c *channel) error {
	stretches, err := r.station.Stretches(named.ChannelOf(c.Series), correction.SpanOf(r.From, r.To))
	var total float64
	for _, s := range stretches {
		query := store.Query{Match: c.matches, From: s.From, To: s.To}
		switch {
		case err != nil || s.Excluded:
		case s.Recomputed:
			var sums window.Statistics
			if sums, err = r.scan(ctx, c, query); sums.Count > 0 {
				total, c.count = total+sums.Total(), c.count+int64(sums.Count)
			}
		default:
			sum, count, failure := r.station.StoredSum(ctx, query)
			total, c.count = total+sum-s.Offset.Value*float64(count), c.count+count
			err = cmp.Or(failure, r.findExtremes(ctx, c, query))
		}
	}
	if err != nil || c.low.Time == 0 {
		c.count = 0
		return err
	}
	c.mean = min(max(total/float64(c.count), c.low.Value), c.high.Value)
	return r.readEnvelope(ctx, c)
}

func (r *report) scan(ctx context.Context, c *channel, query store.Query) (sums window.Statistics, _ error) {
	for block, err := range r.station.Blocks(query) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return sums, err
		}
		sums.Add(block, 0, block.Len())
		for i := range block.Len() {
			c.takeExtreme(block.At(i))
		}
	}
	return sums, nil
}

// findExtremes unpacks only the samples around the lowest and the highest summary.
func (r *report) findExtremes(ctx context.Context, c *channel, query store.Query) error {
	spans, err := r.station.Envelope(ctx, query, searchSlices)
	lowest := slices.IndexFunc(spans, func(s store.Span) bool { return s.Count > 0 })
	if err != nil || lowest < 0 {
		return err
	}
	highest := lowest
	for i, span := range spans {
		if span.Count > 0 && span.Min < spans[lowest].Min {
			lowest = i
		}
		if span.Count > 0 && span.Max > spans[highest].Max {
			highest = i
		}
	}
	width := float64(query.To-query.From) / searchSlices
	for _, i := range []int{lowest, highest} {
		// A summary may lie one slice off its samples.
		around := query
		around.From, around.To = query.From+daq.Time(width*float64(max(i-1, 0))), min(query.From+daq.Time(width*float64(i+2))+1, query.To)
		if _, err := r.scan(ctx, c, around); err != nil {
			return err
		}
	}
	return nil
}

// readEnvelope gives a stream its plot and its availability.
func (r *report) readEnvelope(ctx context.Context, c *channel) error {
	spans, err := r.station.Envelope(ctx, store.Query{Match: c.matches, From: r.From, To: r.To}, plotSlices)
	c.slices = make([]slice, plotSlices)
	var period time.Duration
	for i, span := range spans {
		start, end := r.sliceStart(i), r.sliceStart(i+1)
		if c.slices[i].inGap = span.Count == 0 && start < r.end; span.Count == 0 {
			continue
		}
		c.slices[i] = slice{low: max(span.Min, c.low.Value), high: min(span.Max, c.high.Value), at: (start + end) / 2}
		// The rate drifts slowly. Where the count leaps, it may have been changed.
		if period == 0 || i%16 == 0 || math.Abs(float64(span.Count-spans[i-1].Count)) > 0.1*float64(span.Count) {
			for block, failure := range r.station.Stored().Blocks(store.Query{Match: c.matches, From: start, To: end}) {
				if err = cmp.Or(err, failure); failure == nil && block.Period > 0 {
					period = block.Period
					break
				}
			}
		}
		covered := float64(span.Count) * period.Seconds() * 1e6
		if length := float64(end - start); covered > 2*length { // the rate has risen within the slice
			covered, period = length, 0
		}
		c.available = min(c.available+covered/float64(r.end-r.From), 1)
	}
	return err
}
