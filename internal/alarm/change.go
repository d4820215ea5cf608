package alarm

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/durations"
)

// slots bounds what a memory holds, whatever the channel's rate. The price is that
// a value may be forgotten early, by this fraction of its time; never late.
const slots = 500

// memory knows the highest and the lowest value that a channel had within some time.
type memory struct {
	within daq.Time
	turn   float64 // the full circle, if the values are directions

	// highs are the values that no later one has reached, oldest first. So the first is the highest. lows mirror them.
	highs, lows []daq.Sample
	last        daq.Sample // as it was measured
	turns       float64    // what is added to a direction, so that it goes on past north
}

// add takes the next value, and returns its largest change from any that are remembered.
func (m *memory) add(s daq.Sample) (change float64) {
	if m.turn > 0 && len(m.highs) > 0 {
		m.turns -= m.turn * math.Round((s.Value-m.last.Value)/m.turn)
	}
	m.last = s
	s.Value += m.turns
	m.highs, m.lows = m.push(m.highs, s, 1), m.push(m.lows, s, -1)
	from := m.lows[0].Value
	if high := m.highs[0].Value; high-s.Value > s.Value-from {
		from = high
	}
	return digits.RoundDifference(s.Value-from, max(math.Abs(s.Value), math.Abs(from), m.turn))
}

func (m *memory) push(extremes []daq.Sample, s daq.Sample, sign float64) []daq.Sample {
	old, n := 0, len(extremes)
	for old < n && s.Time-extremes[old].Time > m.within {
		old++
	}
	for n > old && sign*extremes[n-1].Value <= sign*s.Value {
		n--
	}
	extremes = slices.Delete(extremes[:n], 0, old)
	if n > old && s.Time-extremes[n-old-1].Time <= m.within/slots {
		return extremes
	}
	return append(extremes, s)
}

// addStored takes the values of a block from some time on. Of a stream, each slot's extremes are enough.
func (m *memory) addStored(block *daq.Block, from, to daq.Time) {
	end, step := block.Search(to), 1
	if len(block.Counts) > 0 && block.Period > 0 && m.turn == 0 {
		step = int(max(1, min(int64(m.within/slots)*1000/int64(block.Period), int64(end))))
	}
	for i := block.Search(from); i < end; i += step {
		a, b := i, i
		if step > 1 {
			part := block.Counts[i:min(i+step, end)]
			a, b = i+slices.Index(part, slices.Min(part)), i+slices.Index(part, slices.Max(part))
		}
		for _, s := range [...]daq.Sample{block.At(min(a, b)), block.At(max(a, b))} {
			if s.Status.HasValue() {
				m.add(s)
			}
		}
	}
}

// changes is the state of a limit on how much a channel changes. The store is what makes it outlast a restart.
type changes struct {
	*memory // nil until a value comes
	unit    string
	epoch   uint32
	since   daq.Time // older samples, which may still be on their way, meant something else
	// began is the time of the memory's first value while those before are yet to be recalled, and then 0.
	began daq.Time
}

func (b bounds) newMemory() *memory { return &memory{within: durations.Micros(b.within), turn: b.turn} }

// observeChange reports whether it has begun a new memory.
func (l *limit) observeChange(block *daq.Block, now time.Time) (began bool) {
	c := &l.changes
	for i := range block.Len() {
		sample, covered := block.At(i), l.evidence.of(block, i)
		if c.epoch != 0 && c.epoch != block.Epoch { // the clock may have stepped
			*c = changes{}
		}
		if !sample.Status.HasValue() || sample.Time < c.since {
			continue
		}
		if c.memory == nil || c.unit != block.Unit {
			*c, began = changes{memory: l.newMemory(), unit: block.Unit, epoch: block.Epoch, began: sample.Time}, true
		}
		l.values.Unit = block.Unit
		l.judgeChange(sample, covered, now)
	}
	return began
}

// judgeChange clears nothing while the past is unknown, or by a clipped value, which may hide any change.
func (l *limit) judgeChange(sample daq.Sample, covered time.Duration, now time.Time) {
	change := l.changes.add(sample)
	if size := math.Abs(change); size > l.above || l.changes.began == 0 && sample.Status != daq.Clipped {
		l.judge(daq.Sample{Time: sample.Time, Value: change}, -size, size, covered, now)
	}
}

// takePast puts the recalled values before those that have come since, and judges those again.
func (l *limit) takePast(past *memory, now time.Time) {
	live := l.changes.memory
	l.changes.memory = past
	since := slices.Concat(live.highs, live.lows)
	slices.SortFunc(since, func(a, b daq.Sample) int { return cmp.Compare(a.Time, b.Time) })
	for _, sample := range slices.Compact(since) {
		if sample.Time < live.last.Time {
			l.judgeChange(sample, 0, now)
		}
	}
	l.changes.began = 0
	l.judgeChange(live.last, 0, now)
}
