package computed

import (
	"math"

	"github.com/daq/daq"
)

// coarsenAfter is how many samples must fit a coarser step before the scale moves to it.
const coarsenAfter = 256

// output gathers one channel's results into blocks.
//
// Each change of scale costs the store a record, so a scale stays while it can
// hold the results. Which scale holds a value has no bearing on the value.
type output struct {
	ladder ladder
	emit   func(*daq.Block)

	block   daq.Block
	counts  []int32
	samples []daq.Sample

	scale         daq.Scale // Gain is 0 until the first count
	rung          int       // of scale
	finest, since int       // the finest rung that was needed, and in how many samples
	marked        instant   // the last second that got a status sample
	marksAll      bool      // every sample gets one, so that it makes no difference where a read begins
}

func secondOf(epoch uint32, t daq.Time) instant { return instant{epoch, t - t%1e6} }

// begin prepares for results of input's samples.
func (o *output) begin(series daq.Series, input *daq.Block) {
	o.block = daq.Block{Series: series, Epoch: input.Epoch, Overlaps: input.Overlaps}
}

// add takes the result of sample i of input.
func (o *output) add(input *daq.Block, i int, r result) {
	if r.rung != noRung {
		o.addCount(input, i, r)
		return
	}
	if len(o.counts) > 0 {
		o.flush()
	}
	t := input.Time(i)
	if len(input.Counts) > 0 && !r.status.HasValue() && !o.marksAll {
		if o.marked == secondOf(input.Epoch, t) {
			return
		}
		o.marked = secondOf(input.Epoch, t)
	}
	o.samples = append(o.samples, daq.Sample{Time: t, Value: r.value, Status: r.status})
}

func (o *output) addCount(input *daq.Block, i int, r result) {
	scale, doubtful := o.scale, r.status == daq.TimeDoubtful || input.Doubtful
	if rung := o.chooseRung(r); rung != o.rung || scale.Gain == 0 {
		s := o.ladder[rung]
		o.rung, scale = rung, daq.Scale{Gain: s.size, Decimals: s.decimals, Min: math.MinInt32, Max: math.MaxInt32}
	}
	count := int32(math.Round(r.value / scale.Gain))

	// A count is clipped if it is at an end of its scale, so the ends move to where clipping occurs.
	clipped := r.status == daq.Clipped
	if count >= scale.Max && (!clipped || !r.atTop) || count <= scale.Min && (!clipped || r.atTop) {
		scale.Min, scale.Max = math.MinInt32, math.MaxInt32
	}
	if clipped && r.atTop {
		scale.Max = min(scale.Max, count)
	} else if clipped {
		scale.Min = max(scale.Min, count)
	}

	if len(o.counts) == 0 || scale != o.scale || doubtful != o.block.Doubtful {
		o.flush()
		o.scale, o.block.Doubtful = scale, doubtful
		o.block.StartNanos, o.block.Period = input.StartNanos+int64(i)*int64(input.Period), input.Period
	}
	o.counts = append(o.counts, count)
}

func (o *output) chooseRung(r result) int {
	o.finest, o.since = min(o.finest, r.rung), o.since+1
	rung := o.rung
	switch {
	case o.scale.Gain == 0 || r.rung < o.rung || !o.ladder[o.rung].holds(r.value):
		rung = r.rung
	case o.since < coarsenAfter:
		return rung
	default:
		rung = o.finest
	}
	o.finest, o.since = r.rung, 0
	return rung
}

// flush emits what has been gathered: counts or samples, never both.
func (o *output) flush() {
	switch {
	case len(o.counts) > 0:
		o.block.Counts, o.block.Scale = o.counts, o.scale
	case len(o.samples) > 0:
		o.block = daq.Block{Series: o.block.Series, Epoch: o.block.Epoch, Overlaps: o.block.Overlaps, Samples: o.samples}
	default:
		return
	}
	o.emit(&o.block)
	o.block.Counts, o.block.Samples, o.counts, o.samples = nil, nil, o.counts[:0], o.samples[:0]
}
