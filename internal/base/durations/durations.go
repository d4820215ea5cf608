// Package durations reads lengths of time as users write them in configs, schedules, flags and queries.
package durations

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/daq/daq"
)

const day = 24 * time.Hour

// A term is a number and its unit. A length is a sum of terms, as in 1d12h.
var term = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([^\d.]+)`)

var units = map[time.Duration]string{
	time.Nanosecond:  "ns",
	time.Microsecond: "us µs μs microsecond microseconds",
	time.Millisecond: "ms msec millisecond milliseconds",
	time.Second:      "s sec secs second seconds",
	time.Minute:      "m min mins minute minutes",
	time.Hour:        "h hr hrs hour hours",
	day:              "d day days",
	7 * day:          "w wk week weeks",
	30 * day:         "mo month months",
	365 * day:        "y yr year years",
}

// Parse reads a length above zero, such as "10 s", "1.5d", "1h30m" or "6 months".
func Parse(text string) (time.Duration, error) {
	length, ok := ParseSigned(text)
	switch {
	case ok && length > 0:
		return length, nil
	case strings.Contains(text, ","):
		return 0, fmt.Errorf("%q has a comma (write a decimal point)", text)
	case strings.HasSuffix(text, "M"):
		return 0, fmt.Errorf(`%q could mean minutes or months (write "min" or "months")`, text)
	}
	return 0, fmt.Errorf(`%q is not a length of time above zero (write "500ms", "30s", "10min", "6h", "365d" or "6 months")`, text)
}

// ParseSigned is like [Parse], but also takes zero and a leading minus.
func ParseSigned(text string) (length time.Duration, ok bool) {
	rest, negative := strings.CutPrefix(strings.Join(strings.Fields(text), ""), "-")
	if !negative {
		rest = strings.TrimPrefix(rest, "+")
	}
	for ok = rest != ""; rest != ""; {
		match := term.FindStringSubmatch(rest)
		if match == nil {
			return 0, false
		}
		part, ok := lengthOf(match[1], match[2])
		if length += part; !ok || length < 0 {
			return 0, false
		}
		rest = rest[len(match[0]):]
	}
	if negative {
		length = -length
	}
	return length, ok
}

func lengthOf(number, unitName string) (time.Duration, bool) {
	for unit, names := range units {
		// Case does not count, but M means months to some and minutes to others.
		if unitName == "M" || !strings.Contains(" "+names+" ", " "+strings.ToLower(unitName)+" ") {
			continue
		}
		// The standard library reads fractions exactly, and knows units up to the hour.
		base := min(unit, time.Hour)
		times := int64(unit / base)
		length, err := time.ParseDuration(number + strings.Fields(units[base])[0])
		return time.Duration(int64(length) * times), err == nil && int64(length) <= math.MaxInt64/times
	}
	return 0, false
}

// Words writes a length in the largest unit, up to days, that it is a whole number of: "6 minutes".
func Words(length time.Duration) string {
	for _, unit := range []time.Duration{day, time.Hour, time.Minute, time.Second} {
		if names := strings.Fields(units[unit]); length == unit {
			return "1 " + names[len(names)-2]
		} else if length%unit == 0 {
			return fmt.Sprintf("%d %s", length/unit, names[len(names)-1])
		}
	}
	return length.String()
}

// Micros returns a length of time in the unit of [daq.Time].
func Micros(d time.Duration) daq.Time { return daq.Time(d.Microseconds()) }

// Name writes a duration as one would in a config: 1m, not 1m0s.
func Name(width time.Duration) string {
	name := width.String()
	if strings.HasSuffix(name, "m0s") {
		name = strings.TrimSuffix(name, "0s")
	}
	if strings.HasSuffix(name, "h0m") {
		name = strings.TrimSuffix(name, "0m")
	}
	return name
}
