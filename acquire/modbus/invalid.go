package modbus

import (
	"math"
	"math/big"
	"strings"

	"github.com/daq/daq/codec/modbus"
)

// invalidBits returns the bit patterns that mark, an item of the key "invalid" as it was typed,
// stands for, or nil if the type has no such number. A doubtful mark probably never matches.
func invalidBits(mark string, kind modbus.Type) (patterns []uint64, doubtful bool) {
	number, _, err := big.ParseFloat(mark, 0, 128, big.ToNearestEven)
	if err != nil {
		return nil, false
	}
	// Manuals give the same bits with and without a sign: 0x8000 or -32768.
	width := 16 * kind.Size()
	bits, _ := number.Uint64()
	fits := number.IsInt() && number.MantExp(nil) <= width
	if signed, accuracy := number.Int64(); signed < 0 {
		bits, fits = uint64(signed)<<(64-width)>>(64-width), accuracy == big.Exact && signed>>(width-1) == -1
	}
	if !isFloat(kind) {
		if fits {
			patterns = append(patterns, bits)
		}
		return patterns, false
	}

	value, _ := number.Float64()
	largest, exponent, bitsOf := math.MaxFloat64, uint64(0x7FF<<52), math.Float64bits
	if kind == "float32" {
		largest, exponent = math.MaxFloat32, 0xFF<<23
		bitsOf = func(value float64) uint64 { return uint64(math.Float32bits(float32(value))) }
	}
	patterns = append(patterns, bitsOf(value))
	switch {
	case value == 0:
		patterns = append(patterns, bitsOf(-value))
	case math.Abs(math.Abs(value)/largest-1) < 0.001: // manuals round it, as to 3.4e38
		patterns = append(patterns, bitsOf(math.Copysign(largest, value)))
	case strings.HasPrefix(strings.ToLower(mark), "0x") || strings.HasPrefix(mark, "0b"):
		if fits {
			patterns = append(patterns, bits)
		}
		// The bits of a longer type do not fit, and those of a shorter one make a subnormal number.
		isZero := bits<<(65-width) == 0
		doubtful = !fits || bits&exponent == 0 && !isZero
	}
	return patterns, doubtful
}

func isFloat(kind modbus.Type) bool { return strings.HasPrefix(string(kind), "float") }
