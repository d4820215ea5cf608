package computed

import "github.com/daq/daq/internal/station/pipeline"

// Following lists the channels that get a sample for each sample of a measured one.
func (all Channels) Following(device, channel string) (list []pipeline.Channel) {
	for _, c := range all {
		if origin := c.input.origin(); origin.device == device && origin.channel == channel {
			list = append(list, c.listing())
		}
	}
	return list
}
