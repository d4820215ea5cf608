package window

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq/internal/base/durations"
)

// CheckTake objects to a name that [Statistics.Take] does not know.
func CheckTake(name string) error {
	switch name {
	case "mean", "min", "max", "sd", "sum", "count":
		return nil
	case "gust", "increase":
		return fmt.Errorf("%s needs more than a window's sums (add a [[statistic]] that takes it, and export its channel; --recompute gives the past)", name)
	}
	return fmt.Errorf("%q is no statistic of a window (use one of: mean, min, max, sd, sum, count)", name)
}

// Take returns a statistic by its name, or NaN if the values have none.
func (s *Statistics) Take(name string) float64 {
	switch {
	case name == "count":
		return s.Count
	case s.Count == 0:
	case name == "mean":
		return s.Mean()
	case name == "min":
		return s.Min
	case name == "max":
		return s.Max
	case name == "sd" && s.Count > 1:
		return s.Deviation()
	case name == "sum" && s.Circle() == 0:
		return s.Total()
	}
	return math.NaN()
}

// MeanMisleads reports whether a channel is named like a peak, a counter or a count, whose mean is hardly ever wanted.
func MeanMisleads(channel string) bool {
	telling := strings.Fields("peak max maximum min minimum gust cycles damage sum increase count counts counter total pulses rain")
	return slices.ContainsFunc(strings.FieldsFunc(strings.ToLower(channel), func(r rune) bool { return !unicode.IsLetter(r) }), func(word string) bool {
		return slices.Contains(telling, word)
	})
}

// TableName tells daily tables apart, in their files' names: "10m", or "10m_max".
func TableName(every time.Duration, take string) string {
	if take == "" || take == "mean" {
		return durations.Name(every)
	}
	return durations.Name(every) + "_" + take
}
