// Package durations reads lengths of time as users write them in configs, flags and queries.
package durations

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var leadingDays = regexp.MustCompile(`^(\d{1,5}(?:\.\d+)?)d`)

// Parse is [time.ParseDuration] for positive lengths, with days.
func Parse(text string) (time.Duration, error) {
	if strings.Contains(text, ",") {
		return 0, fmt.Errorf("%q has a comma (write a decimal point)", text)
	}
	rest := strings.ReplaceAll(text, " ", "")
	var days float64
	if match := leadingDays.FindStringSubmatch(rest); match != nil {
		days, _ = strconv.ParseFloat(match[1], 64) // the pattern admits only numbers
		rest = "0s" + rest[len(match[0]):]
	}
	length, err := time.ParseDuration(rest)
	if length += time.Duration(days * float64(24*time.Hour)); err != nil || length <= 0 {
		return 0, fmt.Errorf(`%q is not a length of time above zero (write "500ms", "30s", "10m", "6h" or "365d")`, text)
	}
	return length, nil
}
