package history

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// End is where a channel's samples end.
type End struct {
	// Series has the unit of Good or, without that, of Last.
	daq.Series
	Last daq.Sample
	// Good is the last sample with a value. It is zero if none was found.
	Good daq.Sample
	// Interval is the mean time between the last samples, or 0 if there are too few to tell.
	Interval time.Duration
}

const (
	// An Interval is the mean of so many of the last samples.
	fewestTimes, enoughTimes = 4, 32
	// stepSamples is about how many samples are read at once, and recordSamples how many more a series may add.
	stepSamples, recordSamples = 1 << 16, 2048
	// searchSamples bounds the search for the last values of channels that have long had none.
	searchSamples = 1 << 23
)

// Ends returns the end of every channel that one station has stored, sorted by device and channel.
// It reads only around the times at which they end, however long ago that was.
func (r *Reader) Ends(ctx context.Context) ([]End, error) {
	const day = 24 * 3600 * daq.Time(1e6)
	var ends []End
	found := map[daq.Series]bool{}
	for _, s := range slices.Backward(r.stores) {
		stored, err := s.Series(store.Query{})
		if err != nil {
			return nil, err
		}
		slices.SortStableFunc(stored, func(a, b store.Summary) int { return cmp.Compare(b.Last, a.Last) })
		for len(stored) > 0 {
			last := stored[0].Last
			var channels []daq.Series
			for ; len(stored) > 0 && stored[0].Last > last-day; stored = stored[1:] {
				if key := (daq.Series{Device: stored[0].Device, Channel: stored[0].Channel}); !found[key] {
					channels, found[key] = append(channels, stored[0].Series), true
				}
			}
			more, err := Latest(ctx, s, channels, last-2*day, last+1)
			if ends = append(ends, more...); err != nil {
				return nil, err
			}
		}
	}
	slices.SortFunc(ends, func(a, b End) int { return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel)) })
	for i := range ends {
		end := &ends[i]
		if err := cmp.Or(r.correct(end.Series, &end.Last), r.correct(end.Series, &end.Good)); err != nil {
			return nil, err
		}
		if !end.Good.Status.HasValue() {
			end.Good = daq.Sample{}
		}
	}
	return ends, nil
}

// Latest returns the end of each of the channels that has samples between two times, in their order. Their
// units are ignored. It goes back in order of arrival, so a clock that was once ahead does not mislead it.
func Latest(ctx context.Context, reader *store.Reader, channels []daq.Series, from, to daq.Time) (ends []End, err error) {
	s := endSearch{reader: reader, from: from, to: to, tails: map[daq.Series]*tail{}}
	for _, channel := range channels {
		s.tails[withoutUnit(channel)] = &tail{}
	}
	if extent := reader.Extent(); len(extent) > 0 {
		first, to := extent[0].From, extent[len(extent)-1].To
		for width := uint64(1024); to > first && err == nil; width *= 4 {
			from := to - min(width, to-first)
			err, to = s.visit(ctx, store.Range{From: from, To: to}), from
		}
	}
	for _, channel := range channels {
		if t := s.tails[withoutUnit(channel)]; len(t.times) > 0 {
			if n := len(t.times); n >= fewestTimes {
				t.Interval = time.Duration(t.Last.Time-slices.Min(t.times)) * time.Microsecond / time.Duration(n-1)
			}
			ends = append(ends, t.End)
		}
	}
	return ends, err
}

func withoutUnit(series daq.Series) daq.Series {
	series.Unit = ""
	return series
}

type endSearch struct {
	reader   *store.Reader
	from, to daq.Time
	tails    map[daq.Series]*tail
	read     int64 // samples
}

// tail is what has been found of one channel.
type tail struct {
	End
	times []daq.Time // of its last samples
}

func (s *endSearch) wants(series daq.Series) bool {
	t := s.tails[withoutUnit(series)]
	return t != nil && (len(t.times) < enoughTimes || t.Good.Time == 0 && s.read < searchSamples)
}

// visit searches some positions. If they hold many wanted samples it takes their newer half first, which may be enough.
func (s *endSearch) visit(ctx context.Context, positions store.Range) error {
	if !slices.ContainsFunc(slices.Collect(maps.Keys(s.tails)), s.wants) {
		return nil
	}
	query := store.Query{Match: s.wants, From: s.from, To: s.to, Positions: []store.Range{positions}}
	found, err := s.reader.Series(query)
	if err = cmp.Or(err, ctx.Err()); err != nil || len(found) == 0 {
		return err
	}
	var samples int64
	for _, series := range found {
		samples += series.Samples
	}
	if width := positions.To - positions.From; width > stepSamples && samples > stepSamples+recordSamples*int64(len(found)) {
		middle := positions.From + width/2
		if err := s.visit(ctx, store.Range{From: middle, To: positions.To}); err != nil {
			return err
		}
		return s.visit(ctx, store.Range{From: positions.From, To: middle})
	}
	err = s.take(query)
	s.read += samples
	return err
}

// take reads samples that all arrived before those that the tails have.
func (s *endSearch) take(query store.Query) error {
	type step struct {
		tail
		epoch, goodEpoch uint32
	}
	steps := map[daq.Series]*step{}
	for block, err := range s.reader.Blocks(query) {
		if err != nil {
			return err
		}
		key := withoutUnit(block.Series)
		if steps[key] == nil {
			steps[key] = &step{}
		}
		t := steps[key]
		if last := block.Len() - 1; block.Epoch >= t.epoch {
			t.epoch, t.Last = block.Epoch, block.At(last)
			for i := max(0, last+1-enoughTimes); i <= last; i++ {
				t.times = append(t.times, block.Time(i))
			}
			t.times = t.times[max(0, len(t.times)-enoughTimes):]
			if t.Good.Time == 0 {
				t.Series = block.Series
			}
		}
		for i := block.Len() - 1; i >= 0 && block.Epoch >= t.goodEpoch; i-- {
			if block.Status(i).HasValue() {
				t.Series, t.Good, t.goodEpoch = block.Series, block.At(i), block.Epoch
				break
			}
		}
	}
	for key, older := range steps {
		t := s.tails[key]
		if len(t.times) == 0 {
			t.End = older.End
		} else if t.Good.Time == 0 && older.Good.Time != 0 {
			t.Series, t.Good = older.Series, older.Good
		}
		t.times = append(t.times, older.times[max(0, len(older.times)+len(t.times)-enoughTimes):]...)
	}
	return nil
}
