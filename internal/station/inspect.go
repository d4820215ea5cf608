package station

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// Inspect describes a station that is not running, from its store. Reader is nil if there is no store yet.
// A config of no more than a StorePath asks about the store alone, which needs no logger to be healthy.
func Inspect(c *config.Config, version string, reader *store.Reader) (health.Report, error) {
	r := describeConfig(c, version, time.Now())
	r.Store.Path = c.StorePath
	if c.File != "" {
		r.Problems = append(r.Problems, health.NotRunning)
	}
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
	r.Store = describeStore(c, reader.Stats(), 0)
	err := inspectChannels(&r, c, reader)
	raised, unreadable := alarm.Stored(reader)
	r.Alarms, r.Problems = raised, append(r.Problems, reader.Damage()...)
	for _, a := range r.Alarms {
		if a.Problem != "" {
			r.Problems = append(r.Problems, a.Problem)
		}
	}
	r.Healthy = len(r.Problems) == 0
	return r, errors.Join(err, unreadable)
}

// inspectChannels adds the stored devices, and the latest sample of each of their channels.
func inspectChannels(r *health.Report, c *config.Config, reader *store.Reader) error {
	stored, err := reader.Series(store.Query{})
	if err != nil {
		return err
	}
	device := func(name string) *health.Device {
		i := slices.IndexFunc(r.Devices, func(d health.Device) bool { return d.Name == name })
		if i < 0 {
			i, r.Devices = len(r.Devices), append(r.Devices, health.Device{Name: name, State: health.Idle})
		}
		return &r.Devices[i]
	}
	var channels []daq.Series
	for _, summary := range stored {
		r.Station, summary.Unit = cmp.Or(r.Station, summary.Station), ""
		d := device(summary.Device)
		d.Identity, d.Samples = reader.Note(pipeline.IdentityNote(d.Name)), d.Samples+summary.Samples
		channels = append(channels, summary.Series)
	}
	ends, err := history.Latest(context.Background(), reader, slices.Compact(channels), 0)
	for _, end := range ends {
		channel := health.ChannelOf(end.Channel, end.Unit, end.Last).WithLastGood(end.Good)
		listed, _ := c.Channels.Lookup(end.Device, end.Channel)
		labelChannel(&channel, listed)
		device(end.Device).Channels = append(device(end.Device).Channels, channel)
	}
	return err
}
