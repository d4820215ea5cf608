package resample

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/history/window"
)

const (
	// extraDecimals is how many places a filtered value has beyond its samples.
	extraDecimals = 2
	// rateChange is by what share a period must differ to be another rate, and not the fitted clock catching up.
	rateChange = 0.05
)

// stream filters one stretch without a gap at a time. A converter's samples are evenly spaced, so the filters count
// in samples, and their fitted times only say where among them a row lies. The rate is halved until it is less than four
// times the grid's, which keeps the last filter short however coarse the grid is.
type stream struct {
	out     *output
	circle  float64
	filter  *lowPass
	halving []float64

	// Of the stretch.
	period  float64     // in nanoseconds; 0 if none has begun
	epoch   uint32      // of its counts
	count   int64       // of its samples
	anchors []anchor    // from the last one before the next row on
	levels  [][]float64 // the samples that are still needed, at each rate
	dropped int64       // from the last of those
	perUnit float64     // the values are rounded to one over this; 0 if they came as readings
	angle   float64     // the latest direction, with its whole turns
	signed  bool
}

// anchor is the time of one of a stretch's samples. Between two, times rise evenly.
type anchor struct{ index, nanos int64 }

// end drops the stretch. Its last rows stay empty, since the filter lacks what follows.
func (s *stream) end() { s.period = 0 }

func (s *stream) begin(period float64) {
	ratio, levels := s.out.Period()/period, 1
	for ; ratio >= 4; ratio /= 2 {
		levels++
	}
	if ratio = max(ratio, 1); s.filter == nil || math.Abs(s.filter.samplesPerRow/ratio-1) > 0.002 {
		s.filter, s.halving = newLowPass(ratio), halvingTaps()
	}
	s.period, s.count, s.dropped, s.perUnit, s.anchors = period, 0, 0, 0, s.anchors[:0]
	s.levels = slices.Grow(s.levels[:0], levels)[:levels]
	for i := range s.levels {
		s.levels[i] = s.levels[i][:0]
	}
}

func (s *stream) addCounts(block *daq.Block) {
	period := float64(block.Period)
	if s.period == 0 || block.Epoch != s.epoch || math.Abs(period/s.period-1) > rateChange ||
		math.Abs(float64(block.StartNanos-s.anchors[len(s.anchors)-1].nanos)-period) > period/2 {
		s.begin(period)
	}
	n, scale := len(block.Counts), block.Scale
	s.epoch, s.perUnit = block.Epoch, max(s.perUnit, math.Pow10(int(scale.Decimals)+extraDecimals))
	s.anchor(s.count, block.StartNanos)
	if n > 1 {
		s.anchor(s.count+int64(n-1), block.StartNanos+int64(n-1)*int64(block.Period))
	}
	had := len(s.levels[0])
	s.levels[0] = slices.Grow(s.levels[0], n)[:had+n]
	values := s.levels[0][had:]
	for i, count := range block.Counts {
		values[i] = scale.Value(count)
	}
	s.added(values)
}

func (s *stream) addReading(sample daq.Sample) {
	s.anchor(s.count, nanosOf(sample.Time))
	s.epoch, s.levels[0] = 0, append(s.levels[0], sample.Value)
	s.added(s.levels[0][len(s.levels[0])-1:])
}

// anchor notes a sample's time. Only those next to a row are kept.
func (s *stream) anchor(index, nanos int64) {
	if n := len(s.anchors); n > 1 && s.out.rowAt(s.anchors[n-2].nanos) == s.out.rowAt(nanos) {
		s.anchors = s.anchors[:n-1]
	}
	s.anchors = append(s.anchors, anchor{index, nanos})
}

// added follows new samples, and gives all rows that they complete.
func (s *stream) added(values []float64) {
	for i := 0; s.circle > 0 && i < len(values); i++ { // a direction must not jump by a whole turn
		s.signed = s.signed || values[i] < 0
		s.angle += math.Remainder(values[i]-s.angle, s.circle)
		values[i] = s.angle
	}
	s.count += int64(len(values))
	last := len(s.levels) - 1
	for i := range last {
		s.levels[i+1], s.levels[i] = halve(s.levels[i+1], s.levels[i], s.halving)
	}
	// Sample j of the last level lies at the stretch's sample origin + j*step.
	samples, half, step := s.levels[last], s.filter.half, int64(1)<<last
	origin, perSample := halfReach*(step-1)+s.dropped*step, 1/float64(step)
	out, position := s.out, 0.0
	out.skipTo(s.anchors[0].nanos)
	for !out.done() {
		at := out.Nanos(out.next)
		for len(s.anchors) > 1 && s.anchors[1].nanos <= at {
			s.anchors = s.anchors[1:]
		}
		a := s.anchors[0]
		if position = float64(a.index-origin) * perSample; len(s.anchors) == 1 {
			break
		}
		b := s.anchors[1]
		position += float64(at-a.nanos) / float64(b.nanos-a.nanos) * float64(b.index-a.index) * perSample
		if position < float64(half-1) {
			out.skipTo(at + 1)
			continue
		}
		if int(position)+half >= len(samples) {
			break
		}
		out.put(s.round(s.filter.at(samples, position)))
	}
	if unused := min(int(position)-half, len(samples)); unused > len(samples)/2 {
		s.levels[last], s.dropped = append(samples[:0], samples[unused:]...), s.dropped+int64(unused)
	}
}

func (s *stream) round(value float64) float64 {
	if s.perUnit > 0 {
		value = math.RoundToEven(value*s.perUnit) / s.perUnit
	} else {
		value = digits.RoundLike(value, value)
	}
	if s.circle > 0 {
		return window.Turn(value, s.circle, s.signed)
	}
	return value
}

func nanosOf(t daq.Time) int64 { return int64(t) * 1000 }
