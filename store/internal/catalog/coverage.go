package catalog

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// MaxEras is how many eras a series keeps; beyond that, the closest two are joined.
	MaxEras     = 32
	joinedEpoch = -1
)

// era is the time that one epoch of a series covers, both ends included.
type era struct {
	epoch       int64
	first, last daq.Time
}

// Coverage remembers the eras of every series, also of data long removed, since
// a consumer may still hold that. It is safe for concurrent use.
type Coverage struct {
	mu     sync.Mutex
	series map[daq.Series]*Timeline
	latest *Timeline
}

// Timeline is the eras of one series.
type Timeline struct {
	eras     []era // ordered by first
	next     *Timeline
	nextHead *record.Head
	// The Kind and Fast of the latest samples, for the owner of the Coverage. They are not stored.
	Kind wire.Kind
	Fast bool
}

// NewCoverage returns an empty one.
func NewCoverage() *Coverage { return &Coverage{series: map[daq.Series]*Timeline{}} }

// Of returns the timeline of a series, to a caller that shares the Coverage with nobody.
func (c *Coverage) Of(series daq.Series) *Timeline {
	t := c.series[series]
	if t == nil {
		t = &Timeline{}
		c.series[series] = t
	}
	return t
}

// Covers reports whether a series has had samples before and after t, in one era.
func (c *Coverage) Covers(series daq.Series, t daq.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	timeline := c.series[series]
	return timeline != nil && slices.ContainsFunc(timeline.eras, func(e era) bool { return e.first <= t && t <= e.last })
}

// find looks from the end, where the current epoch mostly is.
func (t *Timeline) find(epoch uint32) int {
	i := len(t.eras) - 1
	for i >= 0 && t.eras[i].epoch != int64(epoch) {
		i--
	}
	return i
}

// Cover notes that an epoch has samples at first and last.
func (t *Timeline) Cover(epoch uint32, first, last daq.Time) {
	i := t.find(epoch)
	if i >= 0 && first >= t.eras[i].first {
		t.eras[i].last = max(t.eras[i].last, last)
		return
	}
	if i >= 0 {
		last = max(t.eras[i].last, last)
		t.eras = slices.Delete(t.eras, i, i+1)
	} else if len(t.eras) >= MaxEras {
		t.eras = joinClosest(t.eras)
	}
	t.eras = append(t.eras, era{int64(epoch), first, last})
	slices.SortFunc(t.eras, func(a, b era) int { return cmp.Compare(a.first, b.first) })
}

// CoverFrom covers the records from a position on.
func (c *Coverage) CoverFrom(contents *segment.Contents, position uint64) {
	var entries []*segment.Entry
	for _, list := range [...][]segment.Entry{contents.Entries, contents.Tail} {
		for i := segment.SearchEntries(list, position); i < len(list); i++ {
			entries = append(entries, &list[i])
		}
	}
	entries, _ = segment.SkipRepeats(entries, func(*segment.Entry) bool { return true })
	var rec segment.Loaded
	var cache segment.PageCache
	for _, e := range entries {
		if (e.Head.Kind == wire.Batch || e.Head.LaterEpochs) && contents.Read(e, &rec, &cache) == nil {
			c.coverRuns(&rec.Record)
			continue
		}
		c.mu.Lock()
		for _, head := range e.Heads() {
			c.Of(head.Series).Cover(head.Epoch, e.First, e.Last)
		}
		c.mu.Unlock()
	}
}

// coverRuns first tries the series that followed the latest one last time, since commits repeat their order.
func (c *Coverage) coverRuns(rec *record.Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.latest == nil {
		c.latest = &Timeline{}
	}
	for run, samples := range rec.EachRun() {
		previous := c.latest
		if previous.nextHead != run.Head {
			previous.next, previous.nextHead = c.Of(run.Head.Series), run.Head
		}
		c.latest = previous.next
		c.latest.Cover(run.Head.Epoch, samples[0].Time, samples[run.Len-1].Time)
	}
}

// Clone returns an independent copy.
func (c *Coverage) Clone() *Coverage {
	c.mu.Lock()
	defer c.mu.Unlock()
	clone := NewCoverage()
	for series, t := range c.series {
		clone.series[series] = &Timeline{eras: slices.Clone(t.eras)}
	}
	return clone
}

// joinClosest errs on the safe side: a sample in the gap is marked though it overwrites nothing.
// It spares the latest gaps, which samples from the standby may be about to fill.
func joinClosest(eras []era) []era {
	best := 1
	for i := 2; i < len(eras)-4; i++ {
		if eras[i].first-eras[i-1].last < eras[best].first-eras[best-1].last {
			best = i
		}
	}
	eras[best-1] = era{joinedEpoch, eras[best-1].first, max(eras[best-1].last, eras[best].last)}
	return slices.Delete(eras, best, best+1)
}

// Last returns the time of the latest sample of an epoch.
func (t *Timeline) Last(epoch uint32) daq.Time {
	if i := t.find(epoch); i >= 0 {
		return t.eras[i].last
	}
	return math.MinInt64
}

// Overlaps reports whether another epoch covers a time, and from when on the answer may differ.
func (t *Timeline) Overlaps(epoch uint32, at daq.Time) (overlaps bool, until daq.Time) {
	for _, e := range t.eras {
		switch {
		case e.epoch == int64(epoch):
		case at < e.first:
			return false, e.first
		case at <= e.last:
			return true, min(e.last, math.MaxInt64-1) + 1
		}
	}
	return false, math.MaxInt64
}

// stations returns the names of the stations that have samples.
func (c *Coverage) stations() (names []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for series := range c.series {
		if !slices.Contains(names, series.Station) {
			names = append(names, series.Station)
		}
	}
	return names
}

// HighestEpoch returns 0 for an empty coverage.
func (c *Coverage) HighestEpoch() (highest uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.series {
		for _, e := range t.eras {
			highest = max(highest, uint32(max(e.epoch, 0)))
		}
	}
	return highest
}

func (c *Coverage) encode(e *wire.Encoder) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e.Len(len(c.series))
	var names wire.Names
	var previous []era
	for _, series := range slices.SortedFunc(maps.Keys(c.series), CompareSeries) {
		names.Encode(e, series)
		if slices.Equal(c.series[series].eras, previous) { // as for the channels of one poll
			e.Len(0)
			continue
		}
		previous = c.series[series].eras
		e.Len(len(previous))
		for _, era := range previous {
			e.Int(era.epoch)
			e.Times(era.first, era.last)
		}
	}
}

func decodeCoverage(d *wire.Decoder, version int) *Coverage {
	var names *wire.Names
	if version >= 3 {
		names = new(wire.Names)
	}
	n := d.Len()
	c := &Coverage{series: make(map[daq.Series]*Timeline, n)}
	var series daq.Series
	var eras []era
	for range n {
		names.Decode(d, &series)
		if count := d.Below(MaxEras + 1); count > 0 {
			eras = slices.Grow(eras[:0], count)[:count]
			for i := range eras {
				eras[i].epoch = d.Int()
				eras[i].first, eras[i].last = d.Times()
			}
		}
		c.series[series] = &Timeline{eras: slices.Clone(eras)}
	}
	return c
}

// CompareSeries orders by station, device, channel and unit.
func CompareSeries(a, b daq.Series) int {
	if order := cmp.Or(strings.Compare(a.Station, b.Station), strings.Compare(a.Device, b.Device)); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(a.Channel, b.Channel), strings.Compare(a.Unit, b.Unit))
}
