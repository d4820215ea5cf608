package config

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// scaled is a driver whose settings decide what its readings mean. The words for
// a channel change when, and only when, its values stop being comparable.
type scaled interface{ Meaning(channel string) string }

// completeChannels adds what the stages need to know of the devices and their jobs.
func (c *Config) completeChannels() {
	c.Channels.Rate = c.sampleRate
	for _, d := range c.Devices {
		streams := slices.ContainsFunc(c.Jobs, func(j *Job) bool { return j.Device == d && (j.Continuous() || j.Duration > 0) })
		driver, isScaled := d.Driver.(scaled)
		channels := c.Channels.Of(d.Name)
		for i, channel := range channels {
			if channel.Writer != "" {
				continue
			}
			if channels[i].Polled = !streams; isScaled {
				channels[i].Meaning = driver.Meaning(channel.Name)
			}
		}
	}
}

// sampleRate is the Rate of the config's channels.
func (c *Config) sampleRate(device string) (hertz float64) {
	for _, j := range c.Jobs {
		driver, isSteady := j.Device.Driver.(steady)
		switch {
		case !slices.Contains(j.Devices(), device):
		case !j.Continuous() && j.Duration == 0:
			hertz += j.runsPerDay(time.Now()) / day.Seconds()
		case isSteady:
			hertz += cmp.Or(driver.StreamRate(), math.Inf(1))
		default:
			return math.Inf(1)
		}
	}
	return hertz
}
