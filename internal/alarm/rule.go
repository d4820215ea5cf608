package alarm

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// Rule is one [[alarm]] of the config.
type Rule struct {
	Name            string // if empty, the rule is named after what it watches
	Device, Channel string
	Above, Below    *float64
	Hysteresis      float64
	Hold, Silent    time.Duration
	Pace            Pace
}

func (r Rule) channelName() string { return r.Device + "." + r.Channel }

func (r Rule) hasLimit() bool { return r.Above != nil || r.Below != nil }

// Describe says in plain words when the rule raises an alarm, as in
// "edm.displacement above 5 m". The unit is its channel's, and may be empty.
func (r Rule) Describe(unit string) string {
	var conditions []string
	if r.hasLimit() {
		conditions = append(conditions, r.limitText(unit))
		if r.Hysteresis > 0 {
			conditions[0] += " (until it is back by " + quantity(r.Hysteresis, unit) + ")"
		}
	}
	if r.Silent > 0 {
		conditions = append(conditions, "silent for "+durationText(r.Silent))
	}
	return r.channelName() + " " + strings.Join(conditions, ", or ")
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
	if r.Hold > 0 {
		text += " for " + durationText(r.Hold)
	}
	return text
}

// limitName identifies the alarm in the saved state, so its wording must stay. So must silenceName's.
func (r Rule) limitName() string { return cmp.Or(r.Name, r.channelName()+" "+r.limitText("")) }

func (r Rule) silenceName() string {
	switch {
	case r.Name == "":
		return r.channelName() + " silent for " + durationText(r.Silent)
	case r.hasLimit():
		return r.Name + " silent"
	}
	return r.Name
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
