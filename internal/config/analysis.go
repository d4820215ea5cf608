package config

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/survey"
)

// scaled is a driver whose settings decide what its readings mean. The words for
// a channel change when, and only when, its values stop being comparable.
type scaled interface{ Meaning(channel string) string }

// completeChannels adds what the stages need to know of the devices and their jobs.
func (c *Config) completeChannels() {
	c.Channels.Rate = c.sampleRate
	for _, d := range c.Devices {
		streams := slices.ContainsFunc(c.Jobs, func(j *Job) bool { return j.Device == d && (j.Continuous() || j.Duration > 0) })
		bursts := slices.ContainsFunc(c.Jobs, func(j *Job) bool { return j.Device == d && (j.Duration > 0 || j.Plan.Repeat > 1) })
		driver, isScaled := d.Driver.(scaled)
		channels := c.Channels.Of(d.Name)
		for i, channel := range channels {
			if channel.Writer != "" {
				continue
			}
			channels[i].Polled, channels[i].Sporadic = !streams, bursts
			if isScaled {
				channels[i].Meaning = driver.Meaning(channel.Name)
			}
		}
	}
	for _, j := range c.Jobs {
		c.inheritMeanings(j)
	}
}

// inheritMeanings gives a job's results the meanings of what they are derived from.
func (c *Config) inheritMeanings(j *Job) {
	meanings := map[string]string{}
	channels := c.Channels.Of(j.Device.Name)
	for _, measured := range channels {
		for _, derived := range j.Plan.DerivedChannels([]acquire.Channel{measured.Channel}) {
			meanings[derived.Name] += measured.Meaning
		}
	}
	if reference := j.Plan.Reference; reference != nil {
		displacement := survey.Plan{Prefix: j.Plan.Prefix, Reference: reference}.DerivedChannels(nil)[0]
		meanings[displacement.Name] = fmt.Sprintf("the distance less %v m", *reference)
	}
	if j.Wall != nil {
		meanings = j.Wall.Meanings()
	}
	for i, channel := range channels {
		if channel.Writer == j.writer() {
			channels[i].Meaning = meanings[channel.Name]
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
