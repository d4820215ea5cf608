package config

import (
	"slices"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
)

// Origin returns the channel of a device or job from which stages derive the given one, or else that itself.
func (c *Config) Origin(channel pipeline.Channel) pipeline.Channel {
	if input, derived := c.Channels.Lookup(channel.Device, channel.Input); derived {
		return c.Origin(input)
	}
	return channel
}

// Gives reports whether the job's runs give samples to a channel that no stage derives.
func (j *Job) Gives(channel pipeline.Channel) bool {
	if channel.Writer != "" {
		return channel.Device == j.Device.Name && channel.Writer == j.writer()
	}
	return channel.Device == j.Device.Name && j.Wall == nil || j.Plan.Atmosphere != nil && slices.Contains(j.Devices(), channel.Device)
}

func (c *Config) paceOf(channel pipeline.Channel) (pace alarm.Pace) {
	for _, rule := range c.Triggers {
		peak := channel.Name == rule.Name+triggered.PeakSuffix
		if channel.Device == rule.Input.Device && (peak || channel.Name == rule.Name+triggered.DurationSuffix) {
			return alarm.Pace{Trigger: rule.Input.Name, Peak: peak}
		}
	}
	channel = c.Channels.Source(channel) // other stages keep a pace of their own
	for _, j := range c.Jobs {
		if !j.Continuous() && j.Duration == 0 && j.Gives(channel) {
			pace.Schedules = append(pace.Schedules, j.Schedule)
		}
	}
	pace.OnChange = channel.OnChange && len(pace.Schedules) == 0
	return pace
}
