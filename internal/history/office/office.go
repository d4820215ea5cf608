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
	"github.com/daq/daq/internal/history/corrected"
)

const (
	// fresh is how long one scan of the folders serves, so that many browsers cost no more than one.
	fresh = 2 * time.Second
	// patience is how long a slow disk may take. A logger gets half of it, so that its store can still be read.
	patience = 10 * time.Second
	// shownChannels is how many latest values a station has in the overview.
	shownChannels = 12
	// storesAtOnce is how many stores are scanned together, since each in an archive takes a round trip.
	storesAtOnce = 32
)

// Office is the stations whose stores lie in some folders. They may come, grow and go. It is safe for concurrent use.
type Office struct {
	Paths       []string
	BlankReport func() health.Report
	// Patience is how long a folder may take to answer before it counts as hung; 0 is the default.
	Patience time.Duration

	watcher  *Watcher // nil unless Watch was called
	watch    wait.Watch
	scanning sync.Mutex
	latest   atomic.Pointer[scan]
}

// Station is one station of an office, with the stores that it had at the last scan.
type Station struct {
	Name string
	Zone *time.Location // nil if its stores do not say

	stores []foundStore
	office *Office
	seen   *scan
}

// Stations returns the stations in order of name, and why some stores cannot be read.
func (o *Office) Stations() ([]*Station, []error) {
	l := o.recent()
	return slices.SortedFunc(maps.Values(l.stations), func(a, b *Station) int { return cmp.Compare(a.Name, b.Name) }), l.faults
}

// Station returns the station of that name, or nil.
func (o *Office) Station(name string) *Station {
	// A page asks every second, and each scan opens all stores.
	if l := o.latest.Load(); !l.isOlder(time.Minute) && l.stations[name] != nil {
		return l.stations[name]
	}
	return o.recent().stations[name]
}

func (o *Office) recent() *scan {
	o.scanning.Lock()
	defer o.scanning.Unlock()
	if o.latest.Load() == nil {
		o.watch.Patience = cmp.Or(o.Patience, patience)
	}
	if o.latest.Load().isOlder(fresh) {
		o.latest.Store(o.scan())
	}
	return o.latest.Load()
}

// subject names the station's stores to the watch, and so to the user.
func (s *Station) subject() string { return strings.Join(s.dirs(), " or ") }

func (s *Station) dirs() (dirs []string) {
	for _, found := range s.stores {
		dirs = append(dirs, found.dir)
	}
	return dirs
}

// History returns what the station's stores hold now, which the caller closes.
func (s *Station) History() (*history.Reader, error) {
	return wait.Await(&s.office.watch, s.subject(), s.open, func(late *history.Reader) { _ = late.Close() }) // it only read
}

func (s *Station) open() (*history.Reader, error) {
	stored, err := history.Open(s.dirs()...)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("read store %s: %w", s.subject(), disk.ErrGone)
	case err == nil && !slices.Equal(stored.Names(), []string{s.Name}): // another card is in the slot
		err = errors.Join(fmt.Errorf("read the store of %q in %s: %w", s.Name, s.subject(), disk.ErrGone), stored.Close())
	case err != nil:
		return nil, err
	default:
		return corrected.Of(stored), nil
	}
	s.seen.outdated.Store(true)
	return nil, err
}

// Report describes the station. What keeps it from doing so is one of the report's problems.
func (s *Station) Report() health.Report {
	return withAlarms(s.ownReport(), s.office.watcher.raised()[s.Name])
}

func (s *Station) ownReport() health.Report {
	r, err := wait.Await(&s.office.watch, s.subject(), s.report, nil)
	if err != nil {
		r = s.office.BlankReport()
		r.Station, r.Problems = s.Name, []string{err.Error()}
	}
	return r
}

// latest returns the store that the station has added to last.
func (s *Station) latest() foundStore {
	return slices.MaxFunc(s.stores, func(a, b foundStore) int { return a.newest.Compare(b.newest) })
}

// uploadedReport is what the station last said of itself to an archive. The latest values would otherwise take dozens of requests.
func (s *Station) uploadedReport(found foundStore) (_ health.Report, err error) {
	upload := found.upload
	if time.Since(s.seen.at) > max(upload.Every, patience) {
		if upload, err = history.Contact(found.dir); upload == nil {
			return health.Report{}, cmp.Or(err, fmt.Errorf("read store %s: %w", found.dir, disk.ErrGone))
		}
	}
	r := upload.Report
	r.Time, r.Running, r.Started, r.Store.Path = s.office.BlankReport().Time, false, time.Time{}, s.subject()
	r.Devices, r.Jobs = slices.Clone(r.Devices), slices.Clone(r.Jobs)
	for i, d := range r.Devices {
		if d.State == health.Connected { // it may have died since
			r.Devices[i].State = health.Idle
		}
	}
	for i := range r.Jobs {
		r.Jobs[i].Next = time.Time{}
	}
	for _, other := range s.stores {
		if other.upload != nil && runTogether(found.upload, other.upload) {
			problem := fmt.Sprintf("two loggers send to %s and %s under this name, and count as one (give each a name of its own)", found.dir, other.dir)
			r.Healthy, r.Problems = false, append(slices.Clip(r.Problems), problem)
		}
	}
	return r, nil
}

// runTogether reports whether another logger was still sending after the latest had started, and about as recently.
func runTogether(latest, other *history.LastContact) bool {
	a, b := &latest.Report, &other.Report
	return a.Running && b.Running && !a.Started.Equal(b.Started) && other.Time.After(a.Started) && latest.Time.Sub(other.Time) < 3*other.Every
}

func (s *Station) report() (health.Report, error) {
	if found := s.latest(); found.upload != nil {
		return s.uploadedReport(found)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	stored, err := s.open()
	if err != nil {
		return health.Report{}, err
	}
	r, err := Report(ctx, stored, s.office.BlankReport())
	return r, errors.Join(err, stored.Close())
}
