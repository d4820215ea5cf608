package config

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
)

// warnOfAnalyses is about stages that would run for months and give nothing of use.
// Their tables have been read already, so reading them again cannot fail.
func (c *Config) warnOfAnalyses(root *document.Table) {
	for _, section := range []struct {
		key  string
		warn func(*document.Table)
	}{{"channel", c.warnOfStaleInputs}, {"fatigue", c.warnOfNoStress}, {"spectrum", c.warnOfHighBands}} {
		tables, _ := root.Tables(section.key, true)
		for _, t := range tables {
			section.warn(t)
		}
	}
}

func (c *Config) warnOfStaleInputs(t *document.Table) {
	var keys struct {
		With   map[string]string `toml:"with"`
		MaxAge time.Duration     `toml:"max_age"`
	}
	_ = t.Decode(&keys)
	maxAge := cmp.Or(keys.MaxAge, computed.DefaultMaxAge)
	for _, name := range slices.Compact(slices.Sorted(maps.Values(keys.With))) {
		// Channels that are read equally often may well be read together.
		if rate := c.sampleRate(name); rate > 0 && 1/rate > maxAge.Seconds()*1.001 && c.sampleRate(t.Text("input")) > rate {
			c.warn(t.Fail("with", "%s is read about every %s but serves for only %s, so many results will be missing (raise max_age, or read it more often)",
				name, durations.Words(time.Duration(1e9/rate).Round(time.Millisecond)), durations.Words(maxAge)))
		}
	}
}

func (c *Config) warnOfNoStress(t *document.Table) {
	input, _ := c.Channels.Find(t.Text("channel"))
	isStress := slices.Contains([]string{"", "mpa", "n/mm²", "n/mm2", "n/mm^2"}, strings.ToLower(input.Unit))
	if !isStress && !t.Has("slope") {
		c.warn(t.Fail("channel", "%v is in %s, but the categories of EN 1993-1-9 are in MPa (compute the stress in a [[channel]], or give a slope and a category in %[2]s)",
			input, input.Unit))
	}
}

func (c *Config) warnOfHighBands(t *document.Table) {
	var keys struct {
		Bands map[string][]float64 `toml:"bands"`
	}
	_ = t.Decode(&keys)
	highest := c.sampleRate(t.Text("channel")) / 2
	for _, name := range slices.Sorted(maps.Keys(keys.Bands)) {
		if highest > 0 && keys.Bands[name][0] >= highest {
			c.warn(t.Fail("bands", "%s lies above %.4g Hz, half the rate of the samples, and will always be missing (sample faster, or move the band)", name, highest))
		}
	}
}

// sampleRate returns how often a second a channel's device is read: infinite if the config does not tell, 0 if never.
func (c *Config) sampleRate(channel string) (hertz float64) {
	found, _ := c.Channels.Find(channel)
	for _, j := range c.Jobs {
		driver, isSteady := j.Device.Driver.(steady)
		switch {
		case !slices.Contains(j.Devices(), found.Device):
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
