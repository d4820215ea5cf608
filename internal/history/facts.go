package history

import (
	"reflect"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// maxFormer bounds the channels, and the statistics, that a description remembers of earlier configs.
const maxFormer = 1000

// Facts returns what its station says of a series' channel. That is nothing if the store does not describe itself.
func (r *Reader) Facts(series daq.Series) Channel {
	stations := r.Stations()
	// No station has the name of one that was renamed.
	if i := slices.IndexFunc(stations, func(s *Reader) bool { return s.Name() == series.Station }); i >= 0 {
		stations = stations[i : i+1]
	}
	for _, station := range stations {
		d := station.Description()
		for _, devices := range [][]Device{d.marked, d.Devices, d.Former} {
			for _, device := range devices {
				if device.Name != series.Device {
					continue
				}
				if i := slices.IndexFunc(device.Channels, func(c Channel) bool { return c.Name == series.Channel }); i >= 0 {
					return device.Channels[i]
				}
			}
		}
	}
	return Channel{}
}

// MarkDirections adds the directions of a config that the stores may not have seen yet.
func (r *Reader) MarkDirections(config *Description) {
	var marked []Device
	for _, device := range config.Devices {
		device.Channels = slices.DeleteFunc(slices.Clone(device.Channels), func(c Channel) bool { return !c.Direction })
		marked = append(marked, device)
	}
	for _, station := range r.Stations() {
		station.Description().marked = marked
	}
}

// Circle returns a whole turn in the unit of a series of directions, and 0 for any other series.
func (r *Reader) Circle(series daq.Series) float64 {
	if circle := window.FullCircle(series.Unit); circle > 0 && r.Facts(series).Direction {
		return circle
	}
	return 0
}

// former returns the channels of an earlier description that d lacks, and whose stored samples would be misread without their facts.
func (d *Description) former(earlier *Description) (devices []Device) {
	room := maxFormer
	for _, device := range slices.Concat(earlier.Devices, earlier.Former) {
		device.Channels = slices.DeleteFunc(device.Channels, func(c Channel) bool {
			return !c.Direction && !c.Label && !c.OnChange || d.hasChannel(device.Name, c.Name)
		})
		if room -= len(device.Channels); len(device.Channels) > 0 && room >= 0 {
			devices = append(devices, device)
		}
	}
	return devices
}

// formerStatistics returns the statistics that d lacks, as far as the store may still have results of them.
func (d *Description) formerStatistics(earlier *Description, stored store.Stats) []Statistic {
	former := earlier.FormerStatistics
	for _, s := range earlier.Statistics {
		if d.Zone != earlier.Zone || !slices.ContainsFunc(d.Statistics, func(now Statistic) bool { return reflect.DeepEqual(now, s) }) {
			s.Until, s.Zone = stored.Newest, earlier.Zone
			former = append(former, s)
		}
	}
	former = slices.DeleteFunc(former, func(s Statistic) bool { return s.Until <= stored.Oldest })
	return former[max(len(former)-maxFormer, 0):]
}
