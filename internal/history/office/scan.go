package office

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history"
)

// scan is what the folders held at one time. Only outdated changes.
type scan struct {
	at       time.Time
	stations map[string]*Station
	faults   []error
	// faulty has the first fault of each path. unreachable has that of those which cannot be read as a whole.
	faulty, unreachable map[string]error
	outdated            atomic.Bool // a store has since gone, or is now another station's
}

func (l *scan) isOlder(age time.Duration) bool {
	return l == nil || l.outdated.Load() || time.Since(l.at) >= age
}

// foundStore is what a scan finds of one store.
type foundStore struct {
	path, dir string
	station   string
	zone      *time.Location
	upload    *history.LastContact // nil unless it is in an archive
	newest    time.Time            // by the station's clock
	mark      string               // changes when the station adds to it; empty if that cannot be told
}

func (o *Office) scan() *scan {
	l := &scan{stations: map[string]*Station{}, faulty: map[string]error{}, unreachable: map[string]error{}}
	for _, path := range o.Paths {
		dirs, faults := history.Find([]string{path}, &o.watch)
		stores, errs := make([]foundStore, len(dirs)), make([]error, len(dirs))
		wait.InParallel(len(dirs), storesAtOnce, func(i int) {
			stores[i], errs[i] = wait.Await(&o.watch, dirs[i], func() (foundStore, error) { return inspect(dirs[i]) }, nil)
		})
		// A folder that hangs may be one station's share, but a server is the same for all.
		readable, isURL := false, strings.Contains(path, "://")
		for i, found := range stores {
			if errs[i] != nil {
				faults = append(faults, errs[i])
				continue
			}
			found.path, readable = path, true
			s := cmp.Or(l.stations[found.station], &Station{Name: found.station, office: o, seen: l})
			l.stations[s.Name], s.Zone = s, cmp.Or(found.zone, s.Zone)
			if !slices.Contains(s.dirs(), found.dir) {
				s.stores = append(s.stores, found)
			}
		}
		for _, fault := range faults {
			if l.faulty[path] = cmp.Or(l.faulty[path], fault); !readable || errors.Is(fault, history.ErrUnreachable) || isURL && errors.Is(fault, wait.ErrNoAnswer) {
				l.unreachable[path] = cmp.Or(l.unreachable[path], fault)
			}
		}
		l.faults = append(l.faults, faults...)
	}
	l.at = time.Now()
	return l
}

func inspect(dir string) (foundStore, error) {
	upload, lost := history.Contact(dir)
	if errors.Is(lost, history.ErrUnreachable) {
		return foundStore{}, lost
	}
	if lost == nil && upload != nil {
		found := foundStore{dir: dir, station: upload.Description.Station, zone: upload.Description.Location(), upload: upload, newest: upload.Time}
		found.mark, upload.Description = fmt.Sprint(upload.Serial, " ", upload.Time.UnixMicro()), nil
		return found, nil
	}
	card, err := history.OpenNamed(dir)
	if err != nil {
		return foundStore{}, err
	}
	found, stats := foundStore{dir: dir, station: card.Name(), zone: card.Description().Location()}, card.Stats()
	if lost == nil {
		found.mark = fmt.Sprint(stats.Samples, " ", stats.Newest)
	}
	if stats.Samples > 0 {
		found.newest = stats.Newest.UTC()
	}
	return found, card.Close()
}
