package schedule

import (
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/internal/base/durations"
)

const (
	day              = 24 * time.Hour
	shortestInterval = 100 * time.Millisecond
	longestInterval  = 3660 * day
)

// interval fires at whole multiples of its length since 1970 began in the
// zone's standard time.
type interval struct {
	length time.Duration
	phase  time.Duration // of that grid against the one of time.Truncate
}

func parseInterval(text string, zone *time.Location) (interval, error) {
	length, ok := durations.ParseSigned(text)
	switch {
	case !ok:
		return interval{}, fmt.Errorf("%q is not an interval (write a number and a unit, as in 500ms, 10s, 1h30m or 1d)", text)
	case length < shortestInterval:
		return interval{}, errors.New("the interval is too short (use 100ms or more, or stream without a schedule)")
	case length > longestInterval:
		return interval{}, errors.New("the interval is too long (use 3660d or less)")
	}
	origin := time.Unix(0, 0).Add(-standardOffset(zone))
	return interval{length: length, phase: origin.Sub(origin.Truncate(length))}, nil
}

func (i interval) next(after time.Time) time.Time {
	return after.Add(-i.phase).Truncate(i.length).Add(i.phase + i.length)
}

func (i interval) count(first, last time.Time) int64 { return int64(last.Sub(first)/i.length) + 1 }
