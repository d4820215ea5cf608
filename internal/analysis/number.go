package analysis

import (
	"strconv"
	"strings"

	"github.com/daq/daq/internal/history/window"
)

// Digits is how many significant digits results have.
const Digits = window.Digits

// Round returns x with the given number of significant digits.
func Round(x float64, digits int) float64 {
	var text [32]byte
	if rounded, err := strconv.ParseFloat(string(strconv.AppendFloat(text[:0], x, 'e', digits-1, 64)), 64); err == nil {
		return rounded
	}
	return x // rounding up would make it infinite
}

// Quantity returns a value and its unit for a message.
func Quantity(value float64, unit string) string {
	return strings.TrimSpace(strconv.FormatFloat(Round(value, 6), 'f', -1, 64) + " " + unit)
}
