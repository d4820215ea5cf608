package alarm

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// Rule is one [[alarm]] of the config, on one channel.
type Rule struct {
	Name                 string // if empty, the rule is named after what it watches
	Device, Channel      string
	Glob                 string // that has chosen the channel, if one has
	Above, Below         *float64
	Change               float64 // from any value that is no older than Within
	Turn                 float64 // the full circle, if the channel is a direction
	Hysteresis           float64
	Hold, Silent, Within time.Duration
	Pace                 Pace

	Level    string // empty for [notify.Alarm]
	Contacts []string
	Remind   time.Duration
}

func (r Rule) channelName() string { return r.Device + "." + r.Channel }

func (r Rule) hasLimit() bool { return r.Above != nil || r.Below != nil }

// Describe says in plain words when the rule raises an alarm, as in
// "edm.displacement above 5 m". The unit is its channel's, and may be empty.
func (r Rule) Describe(unit string) string {
	var conditions []string
	until := ""
	if r.Hysteresis > 0 {
		until = " (until it is back by " + quantity(r.Hysteresis, unit) + ")"
	}
	if r.hasLimit() {
		conditions = append(conditions, r.limitText(unit)+until)
	}
	if r.Within > 0 {
		conditions = append(conditions, r.changeText(unit)+until)
	}
	if r.Silent > 0 {
		conditions = append(conditions, "silent for "+durationText(r.Silent))
	}
	return cmp.Or(r.Glob, r.channelName()) + " " + strings.Join(conditions, ", or ")
}

func (r Rule) changeText(unit string) string {
	return "changes by more than " + quantity(r.Change, unit) + " within " + durationText(r.Within) + r.holdText()
}

func (r Rule) holdText() string {
	if r.Hold == 0 {
		return ""
	}
	return " for " + durationText(r.Hold)
}

func (r Rule) limitText(unit string) (text string) {
	switch {
	case r.Below == nil:
		text = "above " + quantity(*r.Above, unit)
	case r.Above == nil:
		text = "below " + quantity(*r.Below, unit)
	default:
		text = "outside " + number(*r.Below) + " to " + quantity(*r.Above, unit)
	}
	return text + r.holdText()
}

// alarmName identifies an alarm in the saved state, so its wording must stay. That is the rule's name, with
// a suffix unless the alarm is the rule's first, or else it is the condition.
func (r Rule) alarmName(condition, suffix string, isFirst bool) string {
	if r.Name == "" {
		return r.channelName() + " " + condition
	}
	name := r.Name
	if !isFirst {
		name += " " + suffix
	}
	if r.Glob != "" {
		name += " " + r.channelName()
	}
	return name
}

func (r Rule) limitName() string { return r.alarmName(r.limitText(""), "", true) }

func (r Rule) changeName() string { return r.alarmName(r.changeText(""), "change", !r.hasLimit()) }

func (r Rule) silenceName() string {
	return r.alarmName("silent for "+durationText(r.Silent), "silent", !r.hasLimit() && r.Within == 0)
}

func number(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func quantity(value float64, unit string) string {
	return strings.TrimSpace(number(value) + " " + unit)
}

// durationText writes a duration as a config would: 6h, not 6h0m0s.
func durationText(d time.Duration) string {
	switch {
	case d >= time.Hour && d%time.Hour == 0:
		return strconv.FormatInt(int64(d/time.Hour), 10) + "h"
	case d >= time.Minute && d%time.Minute == 0:
		return strconv.FormatInt(int64(d/time.Minute), 10) + "m"
	}
	return d.String()
}
