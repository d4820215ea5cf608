package schedule

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

const (
	cronRemedy = `write "minute hour day month weekday", with seconds first if needed, as in "0 */2 * * *"; or "@every 10s"`
	allHours   = 1<<24 - 1
)

var cronParser = cron.NewParser(
	cron.SecondOptional | cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor)

func parseCalendar(fields []string, zone *time.Location) (*calendar, error) {
	if len(fields) > 0 && strings.Contains(fields[0], "TZ=") { // cron panics on some of these
		return nil, errors.New("it names a time zone (use the key timezone instead)")
	}
	severalAnHour := false
	if n := len(fields); n == 5 || n == 6 {
		fields[n-1] = withSundayAsZero(fields[n-1])
		severalAnHour = strings.ContainsAny(fields[n-5], "*?/")
	}
	parsed, err := cronParser.Parse(strings.Join(fields, " "))
	if err != nil {
		return nil, fmt.Errorf("%w (%s)", err, cronRemedy)
	}
	line, ok := parsed.(*cron.SpecSchedule)
	if !ok || slices.Contains([]uint64{line.Second, line.Minute, line.Hour, line.Dom, line.Month, line.Dow}, 0) {
		return nil, fmt.Errorf("a field is empty (%s)", cronRemedy)
	}
	line.Location = time.UTC
	hourly := line.Hour&allHours == allHours
	return &calendar{
		line: line, zone: zone, standard: standardOffset(zone),
		hourly: hourly, fixed: !hourly && !severalAnHour,
	}, nil
}

// withSundayAsZero rewrites the weekday 7, and ranges that end on Sunday, which
// cron's parser refuses. It leaves what is malformed for the parser to name.
func withSundayAsZero(field string) string {
	parts := strings.Split(field, ",")
	for i, part := range parts {
		span, stepText, hasStep := strings.Cut(part, "/")
		low, high, isRange := strings.Cut(span, "-")
		if !isRange {
			high = low
		}
		step := 1
		if hasStep {
			step, _ = strconv.Atoi(stepText) // 0 if malformed
		}
		from, to := weekdayNumber(low), weekdayNumber(high)
		endsOnSunday := to == 7 || to == 0 && from > 0
		if !endsOnSunday || from < 0 || step < 1 {
			continue
		}
		var days []string
		for weekday := from; weekday <= 7; weekday += min(step, 8) {
			days = append(days, strconv.Itoa(weekday%7))
		}
		parts[i] = strings.Join(days, ",")
	}
	return strings.Join(parts, ",")
}

// weekdayNumber returns 0 to 7, or -1 if text is no weekday.
func weekdayNumber(text string) int {
	if number, err := strconv.ParseUint(text, 10, 3); err == nil {
		return int(number)
	}
	return slices.Index([]string{"sun", "mon", "tue", "wed", "thu", "fri", "sat"}, strings.ToLower(text))
}
