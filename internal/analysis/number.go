package analysis

import (
	"strconv"
	"strings"

	"github.com/daq/daq/internal/base/digits"
)

// Quantity returns a value and its unit for a message.
func Quantity(value float64, unit string) string {
	return strings.TrimSpace(strconv.FormatFloat(digits.Round(value, 6), 'f', -1, 64) + " " + unit)
}
