// Package digits writes numbers for people to read.
package digits

import (
	"math"
	"strconv"
)

// Significant is how many digits a calculated value is worth. More would show only rounding errors.
const Significant = 12

// Format writes value with at most [Significant] digits, but with all before the point, as a counter needs.
func Format(value float64) string {
	if math.Abs(value) >= math.Pow10(Significant) {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', Significant, 64), 64) // its own output always parses
	return strconv.FormatFloat(value, 'f', -1, 64)
}
