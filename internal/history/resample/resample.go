// Package resample puts a channel on an even grid of times. Streams are filtered against aliasing, without
// delay; slow channels are interpolated, and states are held. Where samples are missing, so are the values.
package resample

import (
	"cmp"
	"context"
	"iter"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

const (
	// margin is how many rows, or samples if those are further apart, are read before the first row. It covers all filters.
	margin = reach + 10
	// SlowestPoll is how far around a range a slow channel's samples are sought.
	SlowestPoll = daq.Time(48 * time.Hour / time.Microsecond)
	// maxRun bounds a Run.
	maxRun = 1 << 11
)

// Channel is one series of a station, and the rows that are wanted of it.
type Channel struct {
	Station *history.Reader
	Series  daq.Series
	Grid    Grid
	// From is inclusive and To exclusive.
	From, To int64
	// Within, unless it is nil, limits the rows to these times, which are in order. The samples around them still serve.
	Within  []store.Query
	Outages *Outages // shared by the station's channels

	// Runs sets these. Repeated counts the samples that were left out because their time came twice.
	// TooShort says that a stream gave no value, for want of a stretch as long as its filter.
	Repeated int64
	TooShort bool
}

// Run is the values of consecutive rows.
type Run struct {
	First  int64
	Values []float64
}

// Runs yields all values in order, in memory that does not grow with their number. A run is valid until the next.
func (c *Channel) Runs(ctx context.Context) iter.Seq2[Run, error] {
	return func(yield func(Run, error) bool) {
		out := &output{Grid: c.Grid, next: c.From, end: c.To, yield: yield}
		stream := &stream{out: out, circle: c.Station.Circle(c.Series)}
		c.Repeated = 0
		for i := 0; i < len(c.Within) || c.Within == nil && i == 0; i++ {
			if c.Within != nil {
				out.next, out.end = max(c.From, c.Grid.Row(c.Within[i].From)), min(c.To, c.Grid.Row(c.Within[i].To))
			}
			if err := c.read(ctx, out, stream); !out.flush() {
				return
			} else if err != nil {
				yield(Run{}, err)
				return
			}
		}
		c.TooShort = stream.filter != nil && !out.any
	}
}

func (c *Channel) read(ctx context.Context, out *output, stream *stream) error {
	if stream.end(); out.done() {
		return nil
	}
	from, to := c.Grid.Time(out.next), c.Grid.Time(out.end)
	query := store.Query{Match: history.Only(c.Series), From: c.Grid.Time(max(out.next-margin, 1))}
	before, err := c.Station.Before(ctx, query.Match, from, margin)
	if err != nil {
		return err
	}
	if len(before) > 0 {
		query.From = min(query.From, before[0].Time)
	}
	facts := c.Station.Facts(c.Series)
	readings := &readings{out: out, stream: stream, facts: facts, circle: stream.circle}
	if facts.OnChange {
		if readings.outages, err = c.Outages.of(ctx, c.Station, c.Series.Device, query.From); err != nil {
			return err
		}
	}
	others, stop := iter.Pull(c.otherUnits(query.From, to))
	defer stop()
	other, more := others()
	interrupt := func(before daq.Time) {
		for ; more && other < before; other, more = others() {
			readings.add(daq.Sample{Time: other, Status: daq.Missing})
		}
	}
	var last daq.Time
	for block, err := range c.Station.AsMeasured(query, &c.Repeated) {
		if err = cmp.Or(err, ctx.Err()); err != nil || out.done() {
			return err
		}
		repeated := block.Search(last + 1)
		if c.Repeated += int64(max(min(repeated, block.Search(to))-block.Search(from), 0)); repeated == block.Len() {
			continue
		}
		news := block.Slice(repeated, block.Len())
		if last = news.Time(news.Len() - 1); len(news.Counts) > 0 && !facts.Label && !facts.OnChange {
			readings.finish()
			stream.addCounts(&news)
			continue
		}
		for i := range news.Len() {
			interrupt(news.Time(i))
			readings.add(news.At(i))
		}
	}
	interrupt(to)
	readings.finish()
	return nil
}

// otherUnits yields the times at which the channel had samples in another series, which end this one's
// values: it was set to a new unit, or a reading failed before the instrument had told its unit.
func (c *Channel) otherUnits(from, to daq.Time) iter.Seq[daq.Time] {
	return func(yield func(daq.Time) bool) {
		match := func(s daq.Series) bool { return s != c.Series && history.SameChannel(s, c.Series) }
		for block, err := range c.Station.Blocks(store.Query{Match: match, From: from, To: to + SlowestPoll}) {
			if err != nil { // reading the series itself meets the same fault
				return
			}
			for i := range max(len(block.Samples), 1) {
				if !yield(block.Time(i)) {
					return
				}
			}
		}
	}
}

// output gathers values into runs.
type output struct {
	Grid
	next, end    int64 // next is the first row that may yet get a value
	run          Run
	yield        func(Run, error) bool
	any, stopped bool
}

func (o *output) done() bool { return o.stopped || o.next >= o.end }

// skipTo leaves the rows before a time without a value.
func (o *output) skipTo(nanos int64) {
	if row := o.rowAt(nanos); row > o.next {
		o.flush()
		o.next = row
	}
}

// put gives the next row its value.
func (o *output) put(value float64) {
	o.run.Values, o.any = append(o.run.Values, value), true
	if o.next++; len(o.run.Values) == maxRun {
		o.flush()
	}
}

// flush reports whether more is wanted.
func (o *output) flush() bool {
	if o.run.First = o.next - int64(len(o.run.Values)); len(o.run.Values) > 0 && !o.stopped {
		o.stopped = !o.yield(o.run, nil)
	}
	o.run.Values = o.run.Values[:0]
	return !o.stopped
}
