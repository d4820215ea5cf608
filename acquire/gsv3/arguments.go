package gsv3

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/daq/daq/acquire"
)

func refuse(format string, args ...any) error {
	return acquire.UsageError(fmt.Sprintf(format, args...))
}

// choose returns the position of text among names, or 0 and an error.
func choose(text string, names ...string) (int, error) {
	i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, text) })
	if i < 0 {
		return 0, refuse("%q is not a choice (use one of: %s)", text, strings.Join(names, ", "))
	}
	return i, nil
}

// parseWhole reads decimal, or hexadecimal after 0x.
func parseWhole(text string, least, most uint64) (uint64, error) {
	digits, base := text, 10
	if after, ok := strings.CutPrefix(strings.ToLower(text), "0x"); ok {
		digits, base = after, 16
	}
	number, err := strconv.ParseUint(digits, base, 64)
	if err != nil || number < least || number > most {
		return 0, refuse("%q is out of range (give a whole number from %d to %d)", text, least, most)
	}
	return number, nil
}

func parseNumber(text string) (float64, error) {
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, refuse("%q is no number (write it with a decimal point and without a unit)", text)
	}
	return number, nil
}
