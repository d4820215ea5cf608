package influxsync

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/loopback"
	"github.com/daq/daq/internal/service"
)

// What the link carries, roughly as in docs/performance.md.
const (
	pointBytes, windowBytes = 105.0, 170.0
	gzipRatio               = 14.0
	requestOverhead         = 600.0 // headers, answer and packets
)

func plan(c *influx.Config) string {
	server := parseURL(c) // its user part may be a secret
	line := fmt.Sprintf("samples go to InfluxDB at %s, bucket %s", server.Host, c.Bucket)
	for _, device := range slices.Sorted(maps.Keys(c.Downsample)) {
		line += fmt.Sprintf("; %s as windows of %s", device, durations.Words(c.Downsample[device]))
	}
	if len(c.Downsample) > 0 && len(c.Triggers) > 0 {
		line += ", and in full inside triggers"
	}
	return line
}

// traffic estimates the bytes of a day.
func traffic(c *influx.Config, load service.Load) (bytes float64) {
	for _, channel := range load.Channels {
		if window := c.Downsample[channel.Device]; window > 0 {
			bytes += min(channel.Samples, float64(24*time.Hour/window)) * windowBytes
		} else {
			bytes += channel.Samples * pointBytes
		}
	}
	if c.Gzip != nil && *c.Gzip || c.Gzip == nil && !loopback.Is(parseURL(c).Hostname()) {
		bytes /= gzipRatio
	}
	return bytes + load.Commits*requestOverhead + float64(c.TriggerBudget)
}

// parseURL returns an empty URL for a config that is not ready.
func parseURL(c *influx.Config) *url.URL {
	if server, err := url.Parse(c.URL); err == nil {
		return server
	}
	return &url.URL{}
}
