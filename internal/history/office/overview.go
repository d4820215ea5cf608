package office

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
)

// Overview is the state of all stations. Its JSON names are a public API.
type Overview struct {
	Stations []Summary `json:"stations"`
	Problems []string  `json:"problems"` // with stores that cannot be read at all
	// Alarms are the office's own that concern no one station, such as an archive that it cannot reach.
	Alarms []health.Alarm `json:"alarms"`
}

// Summary is a station at a glance.
type Summary struct {
	Name    string `json:"name"`
	Healthy bool   `json:"healthy"`
	Running bool   `json:"running"` // on this machine
	// LastContact is the time of its newest sample or last upload, or now if it is running.
	LastContact  *time.Time     `json:"last_contact"`
	Alarms       []health.Alarm `json:"alarms"`
	Problems     []string       `json:"problems"`
	Devices      []Device       `json:"devices"`
	MoreChannels int            `json:"more_channels"` // than Devices has
}

// Device holds some of a device's latest values.
type Device struct {
	Name     string           `json:"name"`
	Channels []health.Channel `json:"channels"`
}

// Overview reads a few stations at a time, so that it needs little memory and a slow one holds up few others.
func (o *Office) Overview(ctx context.Context) (Overview, error) {
	stations, faults := o.Stations()
	alarms := o.watcher.raised()
	all := Overview{Stations: make([]Summary, len(stations)), Problems: []string{}, Alarms: append([]health.Alarm{}, alarms[""]...)}
	for _, fault := range faults {
		all.Problems = append(all.Problems, fault.Error())
	}
	wait.InParallel(len(stations), 4, func(i int) {
		if s := stations[i]; ctx.Err() == nil {
			all.Stations[i] = summarise(s.Name, withAlarms(s.ownReport(), alarms[s.Name]))
			if upload := s.latest().upload; upload != nil {
				all.Stations[i].LastContact = &upload.Time
			}
		}
	})
	for _, name := range slices.Sorted(maps.Keys(alarms)) { // a silent station stays in sight when its store cannot be read
		if name != "" && !slices.ContainsFunc(stations, func(s *Station) bool { return s.Name == name }) {
			unread := health.Report{Store: health.Store{Newest: alarms[name][0].Since}}
			all.Stations = append(all.Stations, summarise(name, withAlarms(unread, alarms[name])))
		}
	}
	return all, ctx.Err()
}

func summarise(name string, r health.Report) Summary {
	s := Summary{Name: name, Healthy: r.Healthy, Running: r.Running, Alarms: r.Alarms, Problems: r.Problems, Devices: []Device{}}
	if r.Running {
		s.LastContact = new(r.Time)
	} else if !r.Store.Newest.IsZero() {
		s.LastContact = new(r.Store.Newest)
	}
	room := shownChannels
	for i, d := range r.Devices {
		// Each device gets its share, and what it leaves goes to those after it.
		n := min(len(d.Channels), room, max(room/(len(r.Devices)-i), 1))
		if room, s.MoreChannels = room-n, s.MoreChannels+len(d.Channels)-n; n > 0 {
			s.Devices = append(s.Devices, Device{d.Name, slices.Clone(d.Channels[:n])})
		}
	}
	return s
}
