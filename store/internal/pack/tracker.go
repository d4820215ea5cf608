package pack

import (
	"math"
	"slices"
)

const (
	fractionBits = 16
	one          = 1 << fractionBits

	probeSize   = 256  // trackers are compared on this many counts...
	probeStride = 2048 // ...out of every so many
	fitSize     = 32   // a slow tracker starts on the line through the means of two such stretches
)

// tracker is an alpha-beta filter in fixed point. All its arithmetic wraps, so
// any int32 survives the round trip.
type tracker struct {
	alpha, beta  int64 // how much of a miss goes into level and slope
	level, slope int64 // level predicts the next count
}

// gains are the trackers that Append tries. A decoder takes any.
var gains = [...]struct{ alpha, beta int64 }{
	{one, 0},   // the previous count
	{one, one}, // the line through the previous two
	{one / 2, one / 8},
	{one / 4, one / 32},
	{one / 8, one / 256},
	{one / 24, one / 1024},
	{one / 64, 0}, // a level under noise
	{0, 0},        // nothing but noise
}

func bestTracker(counts []int32) tracker {
	var misses [probeSize]uint32
	best, least := gains[0], uint64(math.MaxUint64)
	for _, g := range gains {
		var sum uint64
		for stretch := range slices.Chunk(counts, probeStride) {
			probe := stretch[:min(len(stretch), probeSize)]
			t := startTracker(g.alpha, g.beta, probe)
			sum += t.subtract(misses[:len(probe)], probe)
		}
		if sum < least {
			best, least = g, sum
		}
	}
	return startTracker(best.alpha, best.beta, counts)
}

// startTracker guesses where counts begin, which spares a slow tracker a long approach.
func startTracker(alpha, beta int64, counts []int32) tracker {
	t := tracker{alpha: alpha, beta: beta, level: int64(counts[0]) * one}
	switch {
	case alpha == 0:
		t.level = (int64(slices.Min(counts)) + int64(slices.Max(counts))) * one / 2
	case alpha < one/2 && len(counts) >= 2*fitSize:
		t.level = mean(counts[:fitSize])
		if beta != 0 {
			t.slope = (mean(counts[fitSize:2*fitSize]) - t.level) / fitSize
			t.level -= t.slope * fitSize / 2
		}
	}
	t.level += one / 2 // so that cutting off the fraction rounds
	return t
}

func mean(counts []int32) int64 {
	var sum int64
	for _, count := range counts {
		sum += int64(count)
	}
	return sum * one / int64(len(counts))
}

// subtract fills misses with the zigzag-coded errors of predicting counts, and returns their sum.
func (t *tracker) subtract(misses []uint32, counts []int32) (sum uint64) {
	level, slope, both, beta := t.level, t.slope, t.alpha+t.beta, t.beta
	misses = misses[:len(counts)]
	for i, count := range counts {
		miss := count - int32(level>>fractionBits)
		level += slope + int64(miss)*both
		slope += int64(miss) * beta
		misses[i] = uint32(miss<<1 ^ miss>>31)
		sum += uint64(misses[i])
	}
	t.level, t.slope = level, slope
	return sum
}

// restore undoes subtract.
func (t *tracker) restore(counts []int32, misses []uint32) {
	level, slope, both, beta := t.level, t.slope, t.alpha+t.beta, t.beta
	for i, zigzag := range misses[:len(counts)] {
		miss := int32(zigzag>>1) ^ -int32(zigzag&1)
		counts[i] = int32(level>>fractionBits) + miss
		level += slope + int64(miss)*both
		slope += int64(miss) * beta
	}
	t.level, t.slope = level, slope
}
