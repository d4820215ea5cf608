// Package office shows stations from their stores alone, without their loggers or configs. It changes no store.
package office

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
)

const (
	// fresh is how long one look at the folders serves, so that many browsers cost no more than one.
	fresh = 2 * time.Second
	// patience is how long a slow disk may take. A logger gets half of it, so that its store can still be read.
	patience = 10 * time.Second
	// shownChannels is how many latest values a station has in the overview.
	shownChannels = 12
)

// Office is the stations whose stores lie in some folders. They may come, grow and go. It is safe for concurrent use.
type Office struct {
	Paths       []string
	BlankReport func() health.Report
	// Patience is how long a folder may take to answer before it counts as hung; 0 is the default.
	Patience time.Duration

	watch   wait.Watch
	looking sync.Mutex
	latest  atomic.Pointer[look]
}

// look is what the folders held at one time. Only outdated changes.
type look struct {
	at       time.Time
	stations map[string]*Station
	faults   []error
	outdated atomic.Bool // a store has since gone, or is now another station's
}

func (l *look) isOlder(age time.Duration) bool {
	return l == nil || l.outdated.Load() || time.Since(l.at) >= age
}

// Station is one station of an office, with the stores that it had at the last look.
type Station struct {
	Name string
	Zone *time.Location // nil if its stores do not say

	dirs   []string
	office *Office
	seen   *look
}

// Stations returns the stations in order of name, and why some stores cannot be read.
func (o *Office) Stations() ([]*Station, []error) {
	l := o.recent()
	return slices.SortedFunc(maps.Values(l.stations), func(a, b *Station) int { return cmp.Compare(a.Name, b.Name) }), l.faults
}

// Station returns the station of that name, or nil.
func (o *Office) Station(name string) *Station {
	// A page asks every second, and each look opens all stores.
	if l := o.latest.Load(); !l.isOlder(time.Minute) && l.stations[name] != nil {
		return l.stations[name]
	}
	return o.recent().stations[name]
}

func (o *Office) recent() *look {
	o.looking.Lock()
	defer o.looking.Unlock()
	if o.latest.Load() == nil {
		o.watch.Patience = cmp.Or(o.Patience, patience)
	}
	if o.latest.Load().isOlder(fresh) {
		o.latest.Store(o.look())
	}
	return o.latest.Load()
}

func (o *Office) look() *look {
	l := &look{stations: map[string]*Station{}}
	var dirs []string
	dirs, l.faults = history.Find(o.Paths, &o.watch)
	for _, dir := range dirs {
		d, err := wait.Await(&o.watch, dir, func() (*history.Description, error) { return describe(dir) }, nil)
		if err != nil {
			l.faults = append(l.faults, err)
			continue
		}
		s := cmp.Or(l.stations[d.Station], &Station{Name: d.Station, office: o, seen: l})
		l.stations[d.Station], s.Zone, s.dirs = s, cmp.Or(d.Location(), s.Zone), append(s.dirs, dir)
	}
	l.at = time.Now()
	return l
}

func describe(dir string) (*history.Description, error) {
	card, err := history.OpenNamed(dir)
	if err != nil {
		return nil, err
	}
	return card.Description(), card.Close()
}

// subject names the station's stores to the watch, and so to the user.
func (s *Station) subject() string { return strings.Join(s.dirs, " or ") }

// History returns what the station's stores hold now, which the caller closes.
func (s *Station) History() (*history.Reader, error) {
	return wait.Await(&s.office.watch, s.subject(), s.open, func(late *history.Reader) { _ = late.Close() }) // it only read
}

func (s *Station) open() (*history.Reader, error) {
	stored, err := history.Open(s.dirs...)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("read store %s: %w", s.subject(), disk.ErrGone)
	case err == nil && !slices.Equal(stored.Names(), []string{s.Name}): // another card is in the slot
		err = errors.Join(fmt.Errorf("read the store of %q in %s: %w", s.Name, s.subject(), disk.ErrGone), stored.Close())
	default:
		return stored, err
	}
	s.seen.outdated.Store(true)
	return nil, err
}

// Report describes the station. What keeps it from doing so is one of the report's problems.
func (s *Station) Report() health.Report {
	r, err := wait.Await(&s.office.watch, s.subject(), s.report, nil)
	if err != nil {
		r = s.office.BlankReport()
		r.Station, r.Problems = s.Name, []string{err.Error()}
	}
	return r
}

func (s *Station) report() (health.Report, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	stored, err := s.open()
	if err != nil {
		return health.Report{}, err
	}
	r, err := Report(ctx, stored, s.office.BlankReport())
	return r, errors.Join(err, stored.Close())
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
