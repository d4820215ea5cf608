package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/internal/station/pipeline"
)

// maxAlarms counts a glob once for each of its channels.
const maxAlarms = 10_000

type alarmKeys struct {
	Name       string          `toml:"name"`
	Channel    string          `toml:"channel"`
	Above      *float64        `toml:"above"`
	Below      *float64        `toml:"below"`
	Change     float64         `toml:"change"`
	Within     time.Duration   `toml:"within"`
	Hysteresis float64         `toml:"hysteresis"`
	Hold       time.Duration   `toml:"hold,zero"`
	Silent     time.Duration   `toml:"silent"`
	Level      document.Choice `toml:"level"`
	Notify     []string        `toml:"notify,single"`
	Remind     time.Duration   `toml:"remind"`
}

func (keys alarmKeys) check(t *document.Table) error {
	judgesValues := keys.Above != nil || keys.Below != nil || t.Has("change")
	switch {
	case t.Has("change") && keys.Within == 0:
		return t.Fail("within", `missing (say how far back a change counts, as in within = "24h")`)
	case keys.Within > 0 && !t.Has("change"):
		return t.Fail("change", "missing (give the largest change that raises no alarm, or remove within)")
	case keys.Change < 0:
		return t.Fail("change", "is negative (give its size; it counts either way)")
	case !judgesValues && keys.Silent == 0:
		return t.Fail("above", `missing (give above, below, change, or silent = "6h")`)
	case !judgesValues && (keys.Hold != 0 || keys.Hysteresis != 0):
		return t.Fail("silent", "takes neither hold nor hysteresis (remove them, or add above or below)")
	case keys.Hysteresis < 0:
		return t.Fail("hysteresis", "is negative (give the distance from the limit at which the alarm clears)")
	case keys.Above != nil && keys.Below != nil && *keys.Below+keys.Hysteresis >= *keys.Above-keys.Hysteresis:
		return t.Fail("below", "leaves no value at which the alarm clears (put it under above, by more than twice the hysteresis)")
	case t.Has("change") && keys.Hysteresis > 0 && keys.Hysteresis >= keys.Change:
		return t.Fail("hysteresis", "leaves no change at which the alarm clears (make it smaller than change)")
	case t.Has("remind") && keys.Remind < time.Second:
		return t.Fail("remind", `is too short (choose 1s or more, such as "1h")`)
	}
	return nil
}

func (c *Config) readAlarm(t *document.Table) error {
	var keys alarmKeys
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("channel", `"edm.displacement"`)); err != nil {
		return err
	}
	channels, pattern, err := c.alarmChannels(t, keys)
	if err = cmp.Or(err, keys.check(t)); err != nil {
		return err
	}
	if len(c.Alarms.Rules)+len(channels) > maxAlarms {
		return t.Fail("channel", "more than %d alarms (spread them over several stations)", maxAlarms)
	}
	if t.Has("name") {
		if err := document.CheckName(keys.Name); err != nil {
			return t.Blame("name", err)
		}
		if slices.ContainsFunc(c.AlarmTables, func(other []alarm.Rule) bool { return other[0].Name == keys.Name }) {
			return t.Fail("name", "another alarm has this name (give each its own)")
		}
	}
	level, err := document.Choose(t, "level", notify.Alarm, map[string]string{notify.Alarm: notify.Alarm, notify.Warning: notify.Warning})
	if err != nil {
		return err
	}
	for _, name := range keys.Notify {
		if _, err := c.Alarms.Contacts.Find(name); err != nil {
			return t.Blame("notify", err)
		}
	}
	var rules []alarm.Rule
	var doubt error // one is enough for a glob
	for _, channel := range channels {
		rule := alarm.Rule{
			Name: keys.Name, Device: channel.Device, Channel: channel.Name, Glob: pattern, Pace: c.paceOf(channel),
			Above: keys.Above, Below: keys.Below, Change: keys.Change, Within: keys.Within,
			Hysteresis: keys.Hysteresis, Hold: keys.Hold, Silent: keys.Silent, Level: level, Contacts: keys.Notify, Remind: keys.Remind,
		}
		if channel.Direction {
			rule.Turn = window.FullCircle(channel.Unit)
		}
		if rule.Within > 0 && rule.Turn > 0 && rule.Change >= rule.Turn/2 {
			return t.Fail("change", "is half a turn or more, but %v is a direction (give less than %v)", channel, rule.Turn/2)
		}
		if rules = append(rules, rule); doubt == nil {
			doubt = doubtOf(t, rule, channel)
		}
	}
	if doubt != nil {
		c.warn(doubt)
	}
	c.warnOfIdleAlarm(t, channels[0])
	c.Alarms.Rules, c.AlarmTables = append(c.Alarms.Rules, rules...), append(c.AlarmTables, rules)
	return nil
}

// alarmChannels returns the channel that an alarm names, or else those that its glob matches, and then the glob too.
// A glob passes over channels that never have a value, or that the alarm could not judge, as long as there are others.
func (c *Config) alarmChannels(t *document.Table, keys alarmKeys) (channels []pipeline.Channel, pattern string, _ error) {
	channels, isGlob, err := c.Channels.Select(keys.Channel)
	if err != nil {
		return nil, "", t.Blame("channel", err)
	}
	if isGlob {
		pattern = keys.Channel
	}
	if len(channels) == 0 {
		return nil, "", t.Fail("channel", `%q matches no channel ("daq check" lists them, once this alarm is removed)`, pattern)
	}
	first := channels[0]
	if channels = slices.DeleteFunc(channels, func(channel pipeline.Channel) bool {
		pace := c.paceOf(channel)
		return keys.Within > 0 && (pace.OnChange || pace.Trigger != "")
	}); len(channels) == 0 {
		return nil, "", t.Fail("change", "needs regular samples, which %v does not have (use above or below)", first)
	}
	if sent := slices.DeleteFunc(slices.Clone(channels), func(channel pipeline.Channel) bool { return !c.Sends(channel) }); len(sent) > 0 {
		channels = sent
	}
	return channels, pattern, nil
}

// doubtOf returns why a rule may not do what is meant, or nil.
func doubtOf(t *document.Table, rule alarm.Rule, channel pipeline.Channel) error {
	if rule.Pace.Trigger != "" && rule.Hold > 0 {
		return t.Fail("hold", "has no effect on %v, since each of its values stands for a whole range (remove it, or watch %s.%s)",
			channel, channel.Device, rule.Pace.Trigger)
	}
	if rule.Within > 0 && len(rule.Pace.Schedules) == 1 {
		s := rule.Pace.Schedules[0]
		if next := s.Next(time.Now()); !next.IsZero() && s.Next(next).Sub(next) >= rule.Within {
			return t.Fail("within", "is no longer than the time between two runs, so %v may have no earlier value to compare with (make it longer)", channel)
		}
	}
	return nil
}
