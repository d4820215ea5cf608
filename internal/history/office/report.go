package office

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// Report describes one station: as its logger does, if one answers on this machine, or else by filling a blank report from what is stored.
func Report(ctx context.Context, station *history.Reader, blank health.Report) (health.Report, error) {
	stores := station.Stores()
	asking, cancel := context.WithTimeout(ctx, patience/2)
	defer cancel()
	for _, s := range slices.Backward(stores) {
		r, err := control.Client{Dir: s.Dir()}.Status(asking)
		if err == nil {
			return r, nil
		}
		if !errors.Is(err, store.ErrNotRunning) && !errors.Is(err, fs.ErrPermission) { // another user's socket may be long dead
			blank.Problems = append(blank.Problems, err.Error())
			break
		}
	}
	if err := station.CheckNamed(); err != nil {
		return blank, err
	}
	d := station.Description()
	r := blank
	r.Station, r.Zone, r.Jobs, r.Limits, r.Triggers, r.Fatigue = d.Station, d.Location(), append(r.Jobs, d.Jobs...), d.Limits, d.Triggers, d.Fatigue
	for _, device := range d.Devices {
		r.Devices = append(r.Devices, health.Device{Name: device.Name, Driver: device.Driver, State: health.Idle, Channels: []health.Channel{}})
	}
	var dirs []string
	for _, s := range stores {
		dirs = append(dirs, s.Dir())
	}
	stats := station.Stats()
	r.Store = health.Store{Path: strings.Join(dirs, ", "), Bytes: stats.Bytes, FreeBytes: stats.FreeBytes, Samples: stats.Samples}
	if stats.Samples > 0 {
		r.Store.Oldest, r.Store.Newest = stats.Oldest.UTC(), stats.Newest.UTC()
	}
	err := AddStored(ctx, &r, station, d)
	if len(stores) > 1 { // the devices' counts leave out copies
		r.Store.Samples = 0
		for _, device := range r.Devices {
			r.Store.Samples += device.Samples
		}
	}
	return r, err
}

// AddStored completes the report of a station that is not running with its latest values and raised alarms.
// It needs no logger to be healthy.
func AddStored(ctx context.Context, r *health.Report, station *history.Reader, d *history.Description) error {
	stored, err := station.Series(store.Query{})
	if err != nil {
		return err
	}
	devices := map[string]int{}
	for i, device := range r.Devices {
		devices[device.Name] = i
	}
	for _, s := range stored {
		if _, known := devices[s.Device]; !known {
			devices[s.Device], r.Devices = len(r.Devices), append(r.Devices, health.Device{Name: s.Device, State: health.Idle, Channels: []health.Channel{}})
		}
		device := &r.Devices[devices[s.Device]]
		device.Identity, device.Samples = station.Note(history.IdentityNote(s.Device)), device.Samples+s.Samples
	}

	for i, j := range r.Jobs {
		if j.Wall != nil {
			r.Jobs[i].Wall = &health.Wall{AngleUnit: j.Wall.AngleUnit, Points: j.Wall.Points, Last: history.LastRound(station, j.Device, j.Prefix)}
		}
	}

	ends, err := station.Ends(ctx)
	for name, channels := range channelsOf(ends, d) {
		r.Devices[devices[name]].Channels = channels
	}

	// The alarms of an earlier card are over.
	raised, unreadable := alarm.Stored(station.Stores()[len(station.Stores())-1])
	r.Alarms, r.Problems = raised, slices.Concat(r.Problems, station.Damage(), station.Clashes())
	for _, a := range r.Alarms {
		if a.Problem != "" {
			r.Problems = append(r.Problems, a.Problem)
		}
	}
	r.Healthy, r.Problems = len(r.Problems) == 0, append([]string{}, r.Problems...)
	return errors.Join(err, unreadable)
}

var digits = regexp.MustCompile(`[0-9]+`)

// channelsOf lists each device's channels in the order of the description. The rest follow by name, with 2 before 10.
func channelsOf(ends []history.End, d *history.Description) map[string][]health.Channel {
	left := map[daq.Series]health.Channel{}
	for _, end := range ends {
		left[daq.Series{Device: end.Device, Channel: end.Channel}] = health.ChannelOf(end.Channel, end.Unit, end.Last).WithLastGood(end.Good)
	}
	byDevice := map[string][]health.Channel{}
	for _, device := range d.Devices {
		for _, fact := range device.Channels {
			key := daq.Series{Device: device.Name, Channel: fact.Name}
			if channel, stored := left[key]; stored {
				channel.Label, channel.OnChange, channel.Derived = fact.Label, fact.OnChange, fact.Writer != ""
				byDevice[device.Name] = append(byDevice[device.Name], channel)
				delete(left, key)
			}
		}
	}
	order := map[daq.Series]string{}
	for key := range left {
		order[key] = digits.ReplaceAllStringFunc(key.Channel, func(number string) string { return fmt.Sprintf("%020s", number) }) + " " + key.Channel
	}
	for _, key := range slices.SortedFunc(maps.Keys(left), func(a, b daq.Series) int { return cmp.Compare(order[a], order[b]) }) {
		byDevice[key.Device] = append(byDevice[key.Device], left[key])
	}
	return byDevice
}
