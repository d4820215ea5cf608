// Package digits rounds calculated numbers, for people to read.
package digits

import (
	"math"
	"strconv"
)

// Significant is how many digits a calculated value is worth. More would show only rounding errors.
const Significant = 12

// Round returns x with n significant digits.
func Round(x float64, n int) float64 {
	var text [32]byte
	if rounded, err := strconv.ParseFloat(string(strconv.AppendFloat(text[:0], x, 'e', n-1, 64)), 64); err == nil {
		return rounded
	}
	return x // rounding up would make it infinite
}

// Format writes value with at most [Significant] digits, but with all before the point, as a counter needs.
func Format(value float64) string {
	if math.Abs(value) >= math.Pow10(Significant) {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(Round(value, Significant), 'f', -1, 64)
}
