package config

import (
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/window"
)

// checkDirections comes after the stages, since a device's directions may name computed channels.
func (c *Config) checkDirections(d *Device) error {
	names := c.Channels.Names(d.Name)
	if pattern, found := glob.Unmatched(d.directions, names); found {
		return d.table.Fail("directions", "the device has no channel %q (%s)", pattern, document.Suggest(pattern, names))
	}
	for _, channel := range c.Channels.Of(d.Name) {
		if channel.Direction && window.FullCircle(channel.Unit) == 0 {
			return d.table.Fail("directions", "%s is in %s, which is no unit of angles (give it deg, gon, mil or rad)", channel.Name, channel.Unit)
		}
	}
	return nil
}
