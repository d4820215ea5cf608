package config

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/loopback"
)

// What a sample costs, roughly as in docs/performance.md.
const (
	storedCount, storedReading = 1.0, 4.0 // bytes, sealed
	sentPoint, sentWindow      = 105.0, 170.0
	gzipRatio                  = 14.0
	requestOverhead            = 600.0 // headers, answer and packets
)

const day = 24 * time.Hour

// Forecast is what a station is likely to need in a day.
type Forecast struct {
	Disk, Link float64 // bytes
	// Unknown names the devices that stream at a rate which the config does not fix. They are left out.
	Unknown []string
}

// steady is a driver that streams counts at the rate of its settings, or says 0.
type steady interface{ StreamRate() float64 }

// Forecast estimates the day after now.
func (c *Config) Forecast(now time.Time) (f Forecast) {
	var sent, busy float64 // bytes before gzip; commits that carry samples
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
		busy += runs
		for _, channel := range c.Channels.Of(j.Device.Name) {
			n := samples
			switch {
			case !c.Sends(channel):
				continue
			case channel.Writer == j.writer():
				n = runs
			case channel.Writer != "" && !channel.Computed: // a few results an hour
				continue
			}
			f.Disk += n * stored
			if c.Influx != nil && c.Influx.Downsample[channel.Device] > 0 {
				sent += min(n, float64(day/c.Influx.Downsample[channel.Device])) * sentWindow
			} else {
				sent += n * sentPoint
			}
		}
	}
	if c.Influx != nil {
		if c.compresses() {
			sent /= gzipRatio
		}
		requests := min(busy, float64(day/cmp.Or(c.Store.Flush, time.Second)))
		f.Link = sent + requests*requestOverhead + float64(c.Influx.TriggerBudget)
	}
	f.Unknown = slices.Compact(f.Unknown)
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

func (c *Config) compresses() bool {
	if c.Influx.Gzip != nil {
		return *c.Influx.Gzip
	}
	server, err := url.Parse(c.Influx.URL)
	return err != nil || !loopback.Is(server.Hostname())
}
