package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq/internal/service"
)

// What a sample costs in bytes once it is sealed, roughly as in docs/performance.md.
const storedCount, storedReading = 1.0, 4.0

const day = 24 * time.Hour

// Forecast is what a station is likely to need in a day.
type Forecast struct {
	Disk, Link float64  // bytes
	Linked     bool     // whether any service sends
	Without    []string // the services' files, which are left out
	// Unknown names the devices that stream at a rate which the config does not fix. They are left out.
	Unknown []string
}

// steady is a driver that streams counts at the rate of its settings, or says 0.
type steady interface{ StreamRate() float64 }

// Forecast estimates the day after now.
func (c *Config) Forecast(now time.Time) (f Forecast) {
	var load service.Load
	for _, j := range c.Jobs {
		runs, rate := j.runsPerDay(now), 0.0
		samples, stored := runs*float64(max(1, j.Plan.Repeat)), storedReading
		if j.Continuous() || j.Duration > 0 {
			if driver, ok := j.Device.Driver.(steady); ok {
				rate = driver.StreamRate()
			}
			if rate == 0 {
				f.Unknown = append(f.Unknown, j.Device.Name)
			}
			streaming := cmp.Or(time.Duration(runs*float64(j.Duration)), day)
			samples, stored, runs = rate*streaming.Seconds(), storedCount, float64(streaming/cmp.Or(c.Store.Flush, time.Second))
		}
		load.Commits += runs
		for _, channel := range c.Channels.Of(j.Device.Name) {
			n := samples
			switch {
			case !c.Sends(channel):
				continue
			case j.Wall != nil && channel.Writer == j.writer() && !j.Wall.Writes(channel.Device, channel.Name):
				n = samples * float64(j.Wall.Faces)
			case channel.Writer == j.writer():
				n = runs
			case channel.Writer != "" && !channel.Computed: // a few results an hour
				continue
			}
			f.Disk += n * stored
			load.Channels = append(load.Channels, service.ChannelLoad{Device: channel.Device, Name: channel.Name, Samples: n})
		}
	}
	load.Commits = min(load.Commits, float64(day/cmp.Or(c.Store.Flush, time.Second)))
	for _, spec := range c.Services {
		if spec.Traffic != nil {
			f.Link, f.Linked = f.Link+spec.Traffic(load), true
		}
		if spec.Files != "" {
			f.Without = append(f.Without, spec.Files)
		}
	}
	f.Unknown, f.Without = slices.Compact(f.Unknown), slices.Compact(f.Without)
	return f
}

// runsPerDay looks a week ahead, or at as many runs as tell the rate.
func (j *Job) runsPerDay(now time.Time) float64 {
	if j.Continuous() {
		return 0
	}
	first := j.Schedule.Next(now)
	runs, at := 0, first
	for ; runs < 20_000 && !at.IsZero() && at.Sub(first) < 7*day; at = j.Schedule.Next(at) {
		runs++
	}
	if at.IsZero() {
		return float64(runs) / 7
	}
	return float64(runs) * float64(day) / float64(at.Sub(first))
}
