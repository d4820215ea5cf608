package modbus

import (
	"math"
	"strconv"
)

// Type is the kind of number that one or more registers hold.
type Type string

// Size returns how many registers a number takes, or 0 unless t is "int16",
// "uint16", "int32", "uint32", "int64", "uint64", "float32" or "float64".
func (t Type) Size() int {
	switch t {
	case "int16", "uint16":
		return 1
	case "int32", "uint32", "float32":
		return 2
	case "int64", "uint64", "float64":
		return 4
	}
	return 0
}

// Bits returns the bits of the number that data begins with. Data must hold all its registers.
// The order is "ABCD" (the highest byte first), "CDAB" (the registers reversed),
// "BADC" (the bytes of each reversed) or "DCBA" (both).
func (t Type) Bits(data []byte, order string) (bits uint64) {
	size := t.Size()
	for i := range size {
		if order == "CDAB" || order == "DCBA" {
			i = size - 1 - i
		}
		high, low := data[2*i], data[2*i+1]
		if order == "BADC" || order == "DCBA" {
			high, low = low, high
		}
		bits = bits<<16 | uint64(high)<<8 | uint64(low)
	}
	return bits
}

// Value returns the number that [Type.Bits] stand for, or NaN if data is too short.
// A float32 becomes the shortest decimal that stands for it: 1013.27, not
// 1013.27001953125. A whole number beyond 2^53 becomes the nearest float64.
func (t Type) Value(data []byte, order string) float64 {
	if t.Size() == 0 || len(data) < 2*t.Size() {
		return math.NaN()
	}
	bits := t.Bits(data, order)
	switch t {
	case "int16":
		return float64(int16(bits))
	case "int32":
		return float64(int32(bits))
	case "int64":
		return float64(int64(bits))
	case "float32":
		return rewrite(float64(math.Float32frombits(uint32(bits))), 'e', -1, 32)
	case "float64":
		return math.Float64frombits(bits)
	}
	return float64(bits)
}

// Scale returns raw*scale + offset as decimal arithmetic would: -123 times 0.1 is -12.3.
func Scale(raw, scale, offset float64) float64 {
	if scale == 1 && offset == 0 {
		return raw
	}
	// Binary rounding stays below the 15th digit of the larger term, so that is where the sum is cut.
	const digits, mostDecimals = 15, 22
	product := float64(raw * scale) // the conversion forbids a fused multiply-add, which rounds differently on ARM
	decimals := digits - 1 - math.Floor(math.Log10(max(math.Abs(product), math.Abs(offset))))
	if decimals >= 0 && decimals <= mostDecimals {
		return rewrite(product+offset, 'f', int(decimals), 64) + 0 // adding 0 turns -0 into 0
	}
	return rewrite(product+offset, 'e', digits-1, 64)
}

// rewrite returns what value reads as once it has been written in decimal.
func rewrite(value float64, format byte, precision, bitSize int) float64 {
	var buffer [32]byte
	// The text is always a number; one that was rounded beyond the range comes back infinite.
	value, _ = strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], value, format, precision, bitSize)), 64)
	return value
}
