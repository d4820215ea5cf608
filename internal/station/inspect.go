package station

import (
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/listing"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// Inspect describes a station that is not running, from its store. The config
// needs no more than a StorePath, and reader is nil if there is no store yet.
func Inspect(c *config.Config, version string, reader *store.Reader) (health.Report, error) {
	r := describeConfig(c, version, time.Now())
	r.Store.Path = c.StorePath
	new(health.Judge).Judge(&r)
	for _, spec := range c.Services {
		var pending []store.Range
		if reader != nil {
			pending = reader.Pending(spec.Consumer)
		}
		if spec.Inspect != nil {
			spec.Inspect(&r, service.Backlog(pending))
		}
	}
	if reader == nil {
		return r, nil
	}
	r.Store = describeStore(c, reader.Stats(), nil)
	stored, err := listing.Series(reader, store.Query{})
	if err != nil {
		return r, err
	}
	for _, summary := range stored {
		if r.Station == "" {
			r.Station = summary.Station
		}
		i := slices.IndexFunc(r.Devices, func(d health.Device) bool { return d.Name == summary.Device })
		if i < 0 {
			i, r.Devices = len(r.Devices), append(r.Devices, health.Device{Name: summary.Device, State: health.Idle})
		}
		last, err := lastSample(reader, summary)
		if err != nil {
			return r, err
		}
		d := &r.Devices[i]
		d.Identity, d.Samples = reader.Note(pipeline.IdentityNote(d.Name)), d.Samples+summary.Samples
		d.Channels = append(d.Channels, health.ChannelOf(summary.Channel, summary.Unit, last))
	}
	labelChannels(r.Devices, &c.Channels)
	return r, nil
}

func lastSample(reader *store.Reader, summary store.Summary) (daq.Sample, error) {
	last := daq.Sample{Time: summary.Last, Status: daq.Missing}
	for block, err := range reader.Blocks(store.Query{
		Match: func(series daq.Series) bool { return listing.SameChannel(series, summary.Series) }, From: summary.Last, To: summary.Last + 1,
	}) {
		if err != nil {
			return last, err
		}
		last = block.At(block.Len() - 1)
	}
	return last, nil
}
