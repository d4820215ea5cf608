package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/config/document"
)

const maxAlarms = 1000

func (c *Config) readAlarm(t *document.Table) error {
	var keys struct {
		Name       string        `toml:"name"`
		Channel    string        `toml:"channel"`
		Above      *float64      `toml:"above"`
		Below      *float64      `toml:"below"`
		Hysteresis float64       `toml:"hysteresis"`
		Hold       time.Duration `toml:"hold,zero"`
		Silent     time.Duration `toml:"silent"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("channel", `"edm.displacement"`)); err != nil {
		return err
	}
	channel, err := c.Channels.Find(keys.Channel)
	switch {
	case err != nil:
		return t.Blame("channel", err)
	case len(c.Alarms.Rules) >= maxAlarms:
		return t.Fail("channel", "more than %d alarms (spread them over several stations)", maxAlarms)
	case keys.Above == nil && keys.Below == nil && keys.Silent == 0:
		return t.Fail("above", `missing (give above, below, or silent = "6h")`)
	case keys.Above == nil && keys.Below == nil && (keys.Hold != 0 || keys.Hysteresis != 0):
		return t.Fail("silent", "takes neither hold nor hysteresis (remove them, or add above or below)")
	case keys.Hysteresis < 0:
		return t.Fail("hysteresis", "is negative (give the distance from the limit at which the alarm clears)")
	case keys.Above != nil && keys.Below != nil && *keys.Below+keys.Hysteresis >= *keys.Above-keys.Hysteresis:
		return t.Fail("below", "leaves no value at which the alarm clears (put it under above, by more than twice the hysteresis)")
	}
	rule := alarm.Rule{
		Name: keys.Name, Device: channel.Device, Channel: channel.Name, Above: keys.Above, Below: keys.Below,
		Hysteresis: keys.Hysteresis, Hold: keys.Hold, Silent: keys.Silent, Pace: c.paceOf(channel),
	}
	if rule.Pace.Trigger != "" && rule.Hold > 0 {
		c.warn(t.Fail("hold", "has no effect on %v, since each of its values stands for a whole range (remove it, or watch %s.%s)",
			channel, channel.Device, rule.Pace.Trigger))
	}
	if t.Has("name") {
		if err := document.CheckName(rule.Name); err != nil {
			return t.Blame("name", err)
		}
		if slices.ContainsFunc(c.Alarms.Rules, func(other alarm.Rule) bool { return other.Name == rule.Name }) {
			return t.Fail("name", "another alarm has this name (give each its own)")
		}
	}
	c.warnOfIdleAlarm(t, channel)
	c.Alarms.Rules = append(c.Alarms.Rules, rule)
	return nil
}
