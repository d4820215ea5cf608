package service

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/schedule"
)

// Timing is when a job or a service runs.
type Timing struct {
	Schedule *schedule.Schedule // nil: stream for as long as daq runs
	Text     string
	Zone     *time.Location
	CatchUp  bool
}

// TimingKeys are the keys of a table that say when it runs.
type TimingKeys struct {
	Schedule string        `toml:"schedule"`
	Timezone document.Zone `toml:"timezone"`
	First    moment        `toml:"first"`
	Last     moment        `toml:"last"`
}

// Timing checks the keys. The zone is the station's.
func (keys TimingKeys) Timing(t *document.Table, zone *time.Location) (timing Timing, err error) {
	timing = Timing{Text: keys.Schedule, Zone: cmp.Or(keys.Timezone.Location, zone)}
	if !t.Has("schedule") {
		return timing, nil
	}
	spec := schedule.Spec{Text: keys.Schedule, Zone: timing.Zone}
	if keys.First != "" {
		if spec.First, err = export.ParseTime(string(keys.First), spec.Zone, time.Time{}); err != nil {
			return timing, t.Blame("first", err)
		}
	}
	if keys.Last != "" {
		if spec.Last, err = export.ParseTime(string(keys.Last), spec.Zone, time.Time{}); err != nil {
			return timing, t.Blame("last", err)
		}
		if keys.Last.isDate() { // the last day counts whole
			year, month, day := spec.Last.In(spec.Zone).Date()
			spec.Last = time.Date(year, month, day, 23, 59, 59, 999_999_999, spec.Zone)
		}
	}
	if timing.Schedule, err = schedule.Parse(spec); err != nil {
		return timing, t.Blame("schedule", err)
	}
	warnOfLongStep(t, keys.Schedule)
	// No error: a station must still start on the day after a campaign has ended.
	if timing.Schedule.Next(time.Now()).IsZero() {
		t.Warn("last", "has passed, so this will not run again (change or remove it)")
	}
	return timing, nil
}

var cronStep = regexp.MustCompile(`/(\d+)`)

// warnOfLongStep is about */90: cron counts within the hour or day, so that fires only at the start of each.
func warnOfLongStep(t *document.Table, line string) {
	fields := strings.Fields(line)
	if len(fields) == 5 {
		fields = slices.Insert(fields, 0, "0")
	}
	if len(fields) != 6 || strings.HasPrefix(line, "@") {
		return
	}
	for i, field := range []struct {
		size         int
		unit, within string
	}{{60, "s", "minute"}, {60, "min", "hour"}, {24, "h", "day"}, {31, "d", "month"}, {12, " months", "year"}, {7, "d", "week"}} {
		for _, match := range cronStep.FindAllStringSubmatch(fields[i], -1) {
			if step, _ := strconv.Atoi(match[1]); step > field.size {
				t.Warn("schedule", `%s runs once every %s, since cron counts anew in each (write "@every %d%s")`, fields[i], field.within, step, field.unit)
			}
		}
	}
}

// moment is a date or a date and time, quoted or not. It is read once its time zone is known.
type moment string

func (m *moment) Set(value any) error {
	switch value := value.(type) {
	case string:
		*m = moment(value)
	case time.Time:
		*m = moment(value.Format(time.RFC3339Nano))
	case toml.LocalDate, toml.LocalDateTime:
		*m = moment(fmt.Sprint(value))
	}
	if !leadingDate.MatchString(string(*m)) {
		return errors.New(`must be a date (write "2026-03-01" or "2026-03-01 06:00")`)
	}
	return nil
}

// leadingDate keeps out "today" and the like, which would move with each start.
var leadingDate = regexp.MustCompile(`^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?\.\d\d?\.\d{4})`)

func (m moment) isDate() bool { return len(leadingDate.FindString(string(m))) == len(m) }
