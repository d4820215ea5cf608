package record

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/pack"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// noDecimals stands for values that have no short decimal form.
	noDecimals = MaxDecimals + 1
	// maxDigits is small enough that hardly any number comes close to such a decimal by chance.
	maxDigits = 1e13
)

// columns packs single samples field by field. A value is stored as its decimal digits,
// and a correction to the bits that these give. So the digits only save space: any value comes back exactly.
type columns struct {
	numbers, digits []int64
	values          []float64
	packed          []byte
}

func (c *columns) encodeValues(e *wire.Encoder, samples []daq.Sample) {
	c.values, c.numbers, c.digits = c.values[:0], c.numbers[:0], c.digits[:0]
	for _, sample := range samples {
		if sample.Status.HasValue() {
			c.values = append(c.values, sample.Value)
		}
	}
	decimals := decimalsOf(c.values)
	e.Len(decimals)
	power := powerOf(decimals)
	for _, value := range c.values {
		digits := digitsOf(value, power)
		c.digits, c.numbers = append(c.digits, digits), append(c.numbers, bitsOf(value)-decimalBits(digits, power))
	}
	for _, column := range [...][]int64{c.digits, c.numbers} {
		c.packed = pack.AppendColumn(c.packed[:0], column)
		e.Bytes(c.packed)
	}
}

func skipValues(d *wire.Decoder) { _, _, _ = d.Uint(), d.Bytes(), d.Bytes() }

// decimalsOf returns the fewest decimal places that nearly all values have. One that
// was computed, as 2137 * 0.01 is, may lie a bit or two beside its decimal.
func decimalsOf(values []float64) (decimals int) {
	for ; decimals < noDecimals; decimals++ {
		power, spare := powerOf(decimals), len(values)/64
		for i := 0; i < len(values) && spare >= 0; i++ {
			if off := bitsOf(values[i]) - decimalBits(digitsOf(values[i], power), power); values[i] != 0 && (off < -2 || off > 2) {
				spare--
			}
		}
		if spare >= 0 {
			break
		}
	}
	return decimals
}

// powerOf returns 10 to the decimals, which is exact. For noDecimals it is infinite, which makes all digits 0.
func powerOf(decimals int) float64 {
	if decimals == noDecimals {
		return math.Inf(1)
	}
	return math.Pow10(decimals)
}

func digitsOf(value, power float64) int64 {
	if digits := math.RoundToEven(value * power); math.Abs(digits) < maxDigits {
		return int64(digits)
	}
	return 0
}

// decimalBits is one division of exact numbers, which IEEE 754 makes the same on every processor.
func decimalBits(digits int64, power float64) int64 { return bitsOf(float64(digits) / power) }

func bitsOf(value float64) int64 { return int64(math.Float64bits(value)) }

// decodeColumns reads the samples of a record as format 2 packed them.
func (r *Record) decodeColumns(d *wire.Decoder) {
	c := &r.columns
	r.size = d.Below(MaxSingles + 1)
	d.Require(r.size > 0)
	r.setRuns(d, &r.Head, unpackColumn(d, d.Bytes(), &c.numbers, r.size), nil)
	r.setSamples(unpackColumn(d, d.Bytes(), &c.numbers, r.size), unpackColumn(d, d.Bytes(), &c.digits, r.size))
	r.decodeValues(d)
}

// setRuns makes runs of the samples' positions and, unless that is nil, of their epochs.
func (r *Record) setRuns(d *wire.Decoder, head *Head, positions, epochs []int64) {
	r.Runs = slices.Grow(r.Runs, len(positions))
	var end uint64
	for i, number := range positions {
		position, goesOn := uint64(number), i > 0
		if epochs != nil && uint32(epochs[i]) != head.Epoch {
			head, goesOn = new(*head), false
			head.Epoch = uint32(epochs[i])
		}
		if goesOn && position == end {
			r.Runs[len(r.Runs)-1].Len++
		} else {
			r.Runs = append(r.Runs, Run{Head: head, Position: position, Len: 1})
		}
		d.Require(position >= end && position < math.MaxUint64)
		end = position + 1
	}
}

// decodeValues reads what encodeValues wrote.
func (r *Record) decodeValues(d *wire.Decoder) {
	values := 0
	for _, sample := range r.Samples {
		if sample.Status.HasValue() {
			values++
		}
	}
	power := powerOf(d.Below(noDecimals + 1))
	digits, corrections := unpackColumn(d, d.Bytes(), &r.columns.digits, values), unpackColumn(d, d.Bytes(), &r.columns.numbers, values)
	next := 0
	for i := range r.Samples {
		if sample := &r.Samples[i]; sample.Status.HasValue() {
			sample.Value = math.Float64frombits(uint64(decimalBits(digits[next], power) + corrections[next]))
			d.Require(wire.Finite(sample.Value))
			next++
		}
	}
}

func unpackColumn(d *wire.Decoder, packed []byte, buffer *[]int64, n int) []int64 {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	d.Require(pack.DecodeColumn(*buffer, packed) == nil)
	return *buffer
}
