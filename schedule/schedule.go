// Package schedule says when a job runs. [Parse] reads a cron line or an
// interval, and a [Loop] follows it through clock steps, overruns and restarts.
//
// On the days the clocks change, a job at a fixed local time runs exactly once,
// and interval and hourly jobs keep their spacing.
package schedule

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // small systems and Windows have no zone files
)

// Spec describes a schedule.
type Spec struct {
	// Text is a cron line of five fields, or six with seconds first, a
	// descriptor such as "@daily", or an interval such as "@every 10s".
	Text string
	// Zone is the time zone of the clock that Text refers to; nil means UTC.
	Zone *time.Location
	// First and Last bound the runs, inclusively; zero means unbounded.
	First, Last time.Time
}

// Schedule is a rising sequence of due times. It is safe for concurrent use.
type Schedule struct {
	rule        rule
	zone        *time.Location
	first, last time.Time
}

// rule is a schedule without bounds.
type rule interface {
	// next returns the first due time after the given one, or zero.
	next(after time.Time) time.Time
	// count returns the number of due times from first to last, which are both due.
	count(first, last time.Time) int64
}

// Parse returns the schedule of spec, or an error if it is malformed or can
// never fire. A schedule whose Last has passed is no error.
func Parse(spec Spec) (*Schedule, error) {
	s := &Schedule{zone: spec.Zone, first: spec.First, last: spec.Last}
	if s.zone == nil {
		s.zone = time.UTC
	}
	var err error
	if fields := strings.Fields(spec.Text); len(fields) > 0 && fields[0] == "@every" {
		s.rule, err = parseInterval(strings.Join(fields[1:], " "), s.zone)
	} else {
		s.rule, err = parseCalendar(fields, s.zone)
	}
	if err == nil {
		err = s.checkFires()
	}
	if err != nil {
		return nil, fmt.Errorf("%q: %w", spec.Text, err)
	}
	return s, nil
}

func (s *Schedule) checkFires() error {
	switch {
	case s.rule.next(time.Unix(0, 0)).IsZero():
		return errors.New("it never fires (choose a day that the month has)")
	case !s.first.IsZero() && s.Next(time.Time{}).IsZero():
		return fmt.Errorf("it never fires from %s to %s (move first or last)",
			s.first.In(s.zone).Format(time.RFC3339), s.last.In(s.zone).Format(time.RFC3339))
	}
	return nil
}

// Next returns the first due time after the given one, in the schedule's zone,
// or the zero time if there is none.
func (s *Schedule) Next(after time.Time) time.Time {
	if after.Before(s.first) {
		after = s.first.Add(-time.Nanosecond)
	}
	due := s.rule.next(after)
	if due.IsZero() || s.endsBefore(due) {
		return time.Time{}
	}
	return due.In(s.zone)
}

func (s *Schedule) endsBefore(t time.Time) bool { return !s.last.IsZero() && s.last.Before(t) }

// newest returns the last due time up to limit, given one such time. It
// bisects, so years of runs take no longer than a few.
func (s *Schedule) newest(due, limit time.Time) time.Time {
	for probe := due; due.Before(limit); probe = due.Add(limit.Sub(due) / 2) {
		if next := s.Next(probe); next.IsZero() || next.After(limit) {
			limit = probe
		} else {
			due = next
		}
	}
	return due
}

// standardOffset returns how far the zone is ahead of UTC in its winter. The
// year is fixed so that every process lays intervals on the same grid.
func standardOffset(zone *time.Location) time.Duration {
	january := time.Date(2026, time.January, 1, 0, 0, 0, 0, zone)
	return min(offsetOf(january), offsetOf(january.AddDate(0, 6, 0)))
}

func offsetOf(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}
