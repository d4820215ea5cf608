package correction

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

// Offset is what a zero subtracts.
type Offset struct {
	Value float64 `json:"offset"`
	// Turn is a full turn if the channel is a direction, which stays on its circle.
	Turn float64 `json:"turn,omitempty"`
}

// String writes the offset as a formula, for people.
func (o Offset) String() string {
	sign := "x - "
	if o.Value < 0 {
		sign = "x + "
	}
	size := math.Abs(o.Value)
	if digits.Endless(size) {
		size = digits.Cut(size, 6)
	}
	return sign + digits.Format(size)
}

// Subtract returns x less the offset, without the rounding errors that a small difference would show.
func (o Offset) Subtract(x float64) float64 {
	if o.Value == 0 {
		return x
	}
	rest, size := x-o.Value, max(math.Abs(x), math.Abs(o.Value), o.Turn)
	if o.Turn != 0 {
		rest -= o.Turn * math.Floor(rest/o.Turn)
	}
	return digits.RoundDifference(rest, size)
}

// Subtractor subtracts offsets from blocks. It allocates nothing once it has seen its longest.
type Subtractor struct {
	piece, block daq.Block
	counts       []int32
	samples      []daq.Sample
}

// Subtract returns a block less an offset. The result lasts until the next call.
func (s *Subtractor) Subtract(block *daq.Block, o Offset) *daq.Block {
	if o.Value == 0 {
		return block
	}
	if len(block.Counts) > 0 && o.Turn == 0 && s.fromCounts(block, o.Value) {
		return &s.block
	}
	s.samples = s.samples[:0]
	for i := range block.Len() {
		sample := block.At(i)
		if sample.Status.HasValue() {
			sample.Value = o.Subtract(sample.Value)
		}
		s.samples = append(s.samples, sample)
	}
	s.block = daq.Block{Series: block.Series, Epoch: block.Epoch, Overlaps: block.Overlaps, Samples: s.samples}
	return &s.block
}

// fromCounts keeps a stream a stream, whose counts are then the values' last digits. It reports whether those fit.
func (s *Subtractor) fromCounts(block *daq.Block, offset float64) bool {
	const maxDecimals, exact = 18, 1 << 53
	decimals := int(block.Scale.Decimals)
	for decimals < maxDecimals && digits.RoundTo(offset, decimals) != offset {
		decimals++
	}
	factor, less := math.Pow10(decimals-int(block.Scale.Decimals)), math.Round(offset*math.Pow10(decimals))
	digitsOf := func(count int32) float64 { return float64(block.Scale.Digits(count))*factor - less }
	fit := func(low, high int32) bool {
		return math.Abs(less) < exact && max(math.Abs(digitsOf(low)), math.Abs(digitsOf(high))) < math.MaxInt32
	}
	// A converter's whole range mostly does, which spares a look at the counts.
	scale, times, minus := block.Scale, int64(factor), int64(less)
	if (scale.Min >= scale.Max || !fit(scale.Min, scale.Max)) && !fit(slices.Min(block.Counts), slices.Max(block.Counts)) {
		return false
	}
	counts := slices.Grow(s.counts[:0], len(block.Counts))[:len(block.Counts)]
	for i, count := range block.Counts {
		counts[i] = int32(scale.Digits(count)*times - minus)
	}
	s.counts = counts
	// The ends of the range move along, so what was clipped still is.
	end := func(count int32) int32 { return int32(max(min(digitsOf(count), math.MaxInt32), math.MinInt32)) }
	s.block = *block
	s.block.Counts = s.counts
	s.block.Scale = daq.Scale{
		Gain: 1 / math.Pow10(decimals), Decimals: uint8(decimals),
		Min: min(end(scale.Min), end(scale.Max)), Max: max(end(scale.Min), end(scale.Max)),
	}
	return true
}
