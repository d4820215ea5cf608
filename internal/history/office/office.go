// Package office shows stations from their stores alone, without their loggers or configs. It changes no store.
package office

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
)

const (
	// fresh is how long one look at the folders serves, so that many browsers cost no more than one.
	fresh = 2 * time.Second
	// patience is how long a report waits for a logger that hangs, or a slow disk.
	patience = 5 * time.Second
	// shownChannels is how many latest values a station has in the overview.
	shownChannels = 12
)

// Office is the stations whose stores lie in some folders. They may come, grow and go. It is safe for concurrent use.
type Office struct {
	Paths       []string
	BlankReport func() health.Report

	mu       sync.Mutex
	looked   time.Time
	stations map[string]*Station
	faults   []error
}

// Station is one station of an office, with the stores that it had at the last look.
type Station struct {
	Name string
	Zone *time.Location // nil if its stores do not say

	dirs        []string
	blankReport func() health.Report
}

// Stations returns the stations in order of name, and why some stores cannot be read.
func (o *Office) Stations() ([]*Station, []error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if time.Since(o.looked) >= fresh {
		o.look()
	}
	return slices.SortedFunc(maps.Values(o.stations), func(a, b *Station) int { return cmp.Compare(a.Name, b.Name) }), o.faults
}

// Station returns the station of that name, or nil.
func (o *Office) Station(name string) *Station {
	o.mu.Lock()
	defer o.mu.Unlock()
	// A page asks every second, and each look opens all stores.
	if since := time.Since(o.looked); since >= time.Minute || since >= fresh && o.stations[name] == nil {
		o.look()
	}
	return o.stations[name]
}

func (o *Office) look() {
	o.stations, o.faults = map[string]*Station{}, nil
	for found := range history.Find(o.Paths) {
		d, err := found.Describe()
		if err != nil {
			o.faults = append(o.faults, err)
			continue
		}
		s := cmp.Or(o.stations[d.Station], &Station{Name: d.Station, blankReport: o.BlankReport})
		o.stations[d.Station], s.Zone, s.dirs = s, cmp.Or(d.Location(), s.Zone), append(s.dirs, found.Dir)
		_ = found.Reader.Close() // it only read
	}
	o.looked = time.Now()
}

// History returns what the station's stores hold now, which the caller closes.
func (s *Station) History() (*history.Reader, error) { return history.Open(s.dirs...) }

// Report describes the station. What keeps it from doing so is one of the report's problems.
func (s *Station) Report() health.Report {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var r health.Report
	stored, err := s.History()
	if err == nil {
		r, err = Report(ctx, stored, s.blankReport())
		err = errors.Join(err, stored.Close())
	}
	if err != nil {
		r = s.blankReport()
		r.Station, r.Problems = s.Name, []string{err.Error()}
	}
	return r
}

// Overview is the state of all stations. Its JSON names are a public API.
type Overview struct {
	Stations []Summary `json:"stations"`
	Problems []string  `json:"problems"` // with stores that cannot be read at all
}

// Summary is a station at a glance.
type Summary struct {
	Name    string `json:"name"`
	Healthy bool   `json:"healthy"`
	Running bool   `json:"running"` // on this machine
	// LastContact is the time of its newest sample, or now if it is running.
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
	all := Overview{Stations: make([]Summary, len(stations)), Problems: []string{}}
	for _, fault := range faults {
		all.Problems = append(all.Problems, fault.Error())
	}
	var readers sync.WaitGroup
	turns := make(chan struct{}, 4)
	for i := 0; i < len(stations) && ctx.Err() == nil; i++ {
		turns <- struct{}{}
		readers.Go(func() {
			all.Stations[i] = summarise(stations[i].Name, stations[i].Report())
			<-turns
		})
	}
	readers.Wait()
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
