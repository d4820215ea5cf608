package export

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/window"
)

var (
	ambiguousDate = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b`)
	dayFirst      = regexp.MustCompile(`^(\d\d?)\. ?(\d\d?)\. ?(\d{4})\b,?`)
	withSlashes   = regexp.MustCompile(`^(\d{4})/(\d\d?)/`)
	clockAlone    = regexp.MustCompile(`^\d\d?:`)
	dateAndTime   = regexp.MustCompile(`^(\d{4}-\d\d?-\d\d?)(?:[T ](\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?)?$`)
)

// ParseTime reads a time as people type it: RFC 3339; a day (2026-03-01,
// 2026/03/01, 1.3.2026, today, yesterday), alone or with a time of day; a time of
// day alone, which is today's; "now"; or a length before now (-2h, now-1h, 3 days ago).
// Text without an offset is read in zone, nil being UTC. Text that could mean two
// instants, or none, gets an [OptionError].
func ParseTime(text string, zone *time.Location, now time.Time) (time.Time, error) {
	text, zone = strings.Join(strings.Fields(text), " "), cmp.Or(zone, time.UTC)
	if offset, ok := offsetFromNow(text); ok {
		return now.Add(offset), nil
	}
	if parts := dateAndTime.FindStringSubmatch(withISODate(strings.ToUpper(text), now.In(zone))); parts != nil {
		return parseDate(text, parts[1], parts[2], parts[3], parts[4], zone)
	}
	if ambiguousDate.MatchString(text) && !dayFirst.MatchString(text) {
		return time.Time{}, optionErrorf("time %q is ambiguous: countries differ on the order of day and month (write YYYY-MM-DD, or DD.MM.YYYY)", text)
	}
	return time.Time{}, optionErrorf(`cannot read time %q (write 2026-03-01, "2026-03-01 14:30", 2026-03-01T14:30:00Z, 14:30, yesterday, -2h or now)`, text)
}

func offsetFromNow(text string) (time.Duration, bool) {
	const now = "now"
	if length, ago := strings.CutSuffix(text, " ago"); ago {
		return durations.ParseSigned("-" + length)
	}
	if len(text) >= len(now) && strings.EqualFold(text[:len(now)], now) {
		if text = strings.TrimSpace(text[len(now):]); text == "" {
			return 0, true
		}
	} else if strings.HasPrefix(text, "+") {
		return 0, false // more likely an offset without its time
	}
	offset, ok := durations.ParseSigned(text)
	return offset, ok && (text[0] == '-' || text[0] == '+')
}

// withISODate rewrites the day at the start of text, which is in upper case, as year-month-day.
func withISODate(text string, now time.Time) string {
	if clockAlone.MatchString(text) {
		text = "TODAY " + text
	}
	for name, days := range map[string]int{"YESTERDAY": -1, "TODAY": 0, "TOMORROW": 1} {
		if rest, found := strings.CutPrefix(text, name); found && (rest == "" || rest[0] == ' ') {
			return time.Date(now.Year(), now.Month(), now.Day()+days, 0, 0, 0, 0, time.UTC).Format(time.DateOnly) + rest
		}
	}
	return dayFirst.ReplaceAllString(withSlashes.ReplaceAllString(text, "$1-$2-"), "$3-$2-$1")
}

func parseDate(text, date, clock, seconds, offset string, zone *time.Location) (time.Time, error) {
	layout := "2006-1-2 15:04:05"
	if offset != "" {
		layout += map[int]string{1: "Z07", 3: "Z07", 5: "Z0700", 6: "Z07:00"}[len(offset)]
	}
	t, err := time.Parse(layout, date+" "+cmp.Or(clock, "00:00")+cmp.Or(seconds, ":00")+offset)
	switch {
	case err != nil:
		return time.Time{}, optionErrorf("time %q does not exist: a part is out of range (write year-month-day or day.month.year, then hour:minute:second)", text)
	case offset != "":
		return t, nil
	case clock == "":
		// Where clocks skip or repeat midnight, the day still has one beginning.
		noon := time.Date(t.Year(), t.Month(), t.Day(), 12, 0, 0, 0, zone)
		return window.Days(zone).Start(daq.TimeOf(noon)).UTC().In(zone), nil
	}
	return localTime(text, t, zone)
}

// localTime finds the one instant at which zone's clock shows what wall shows in UTC.
func localTime(text string, wall time.Time, zone *time.Location) (time.Time, error) {
	var instants []time.Time
	for _, near := range []time.Duration{-24 * time.Hour, 0, 24 * time.Hour} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); actual == offset && !slices.ContainsFunc(instants, t.Equal) {
			instants = append(instants, t)
		}
	}
	switch len(instants) {
	case 0:
		return time.Time{}, optionErrorf("time %q does not exist in %s: the clocks skipped it (choose a time before or after, or add an offset)", text, zone)
	case 1:
		return instants[0], nil
	}
	return time.Time{}, optionErrorf("time %q is ambiguous in %s: the clocks showed it twice (write %s or %s)",
		text, zone, instants[0].Format(time.RFC3339Nano), instants[1].Format(time.RFC3339Nano))
}
