package alarm

import (
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/health"
)

func (l *limit) crossed() finding {
	remark := "above " + number(l.above)
	if l.within > 0 {
		remark = "more than " + number(l.above)
	} else if !l.over {
		remark = "below " + number(l.below)
	}
	if isOutOfRange(l.last) {
		remark = "which may be " + remark
	}
	if l.hold > 0 {
		remark += " for " + durationText(l.hold)
	}
	return l.finding(l.last, remark)
}

func (l *limit) returned() finding { return l.finding(l.back, "back within its limit"+l.extremeText()) }

// show puts the present and the extreme value into the report of a raised alarm.
func (l *limit) show(report *health.Alarm) {
	latest := l.values.Latest
	if latest == (daq.Sample{}) {
		return // the first release saved no values
	}
	report.Detail = l.statement(latest) + " (limit " + l.limitText() + ")" + l.extremeText()
	report.Value, report.Unit = valueOf(latest), l.values.Unit
	if l.excess > 0 {
		report.Extreme = valueOf(l.values.Extreme)
	}
}

func (b bounds) limitText() string {
	switch {
	case !b.hasBelow() || b.within > 0:
		return number(b.above)
	case !b.hasAbove():
		return number(b.below)
	}
	return number(b.below) + " to " + number(b.above)
}

func (l *limit) extremeText() string {
	if l.excess <= 0 {
		return ""
	}
	return "; the extreme was " + l.sampleText(l.values.Extreme)
}

func (l *limit) finding(sample daq.Sample, remark string) finding {
	return finding{time: sample.Time, detail: l.statement(sample) + ", " + remark, value: valueOf(sample), unit: l.values.Unit}
}

func (l *limit) statement(sample daq.Sample) string {
	if l.within > 0 {
		return l.Device + "." + l.Channel + " has changed by " + l.sampleText(sample) + " within " + durationText(l.within)
	}
	return l.Device + "." + l.Channel + " is " + l.sampleText(sample)
}

func (l *limit) sampleText(sample daq.Sample) string {
	text := strings.TrimSpace(digits.Format(sample.Value) + " " + l.values.Unit)
	switch {
	case !sample.Status.HasValue():
		return sample.Status.String()
	case sample.Status == daq.Clipped:
		return text + " (clipped)"
	}
	return text
}

func valueOf(sample daq.Sample) *float64 {
	if !sample.Status.HasValue() {
		return nil
	}
	return new(sample.Value)
}
