package office

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/history"
)

// look is what the folders held at one time. Only outdated changes.
type look struct {
	at       time.Time
	stations map[string]*Station
	faults   []error
	// faulty has the first fault of each path. unreachable has that of those which cannot be read as a whole.
	faulty, unreachable map[string]error
	outdated            atomic.Bool // a store has since gone, or is now another station's
}

func (l *look) isOlder(age time.Duration) bool {
	return l == nil || l.outdated.Load() || time.Since(l.at) >= age
}

// sighting is what a look finds of one store.
type sighting struct {
	path, dir   string
	description *history.Description
	newest      time.Time // by the station's clock
	mark        string    // changes when the station adds to it
}

func (o *Office) look() *look {
	l := &look{stations: map[string]*Station{}, faulty: map[string]error{}, unreachable: map[string]error{}}
	for _, path := range o.Paths {
		dirs, faults := history.Find([]string{path}, &o.watch)
		stores, errs := make([]sighting, len(dirs)), make([]error, len(dirs))
		inParallel(len(dirs), lookers, func(i int) {
			stores[i], errs[i] = wait.Await(&o.watch, dirs[i], func() (sighting, error) { return sight(dirs[i]) }, nil)
		})
		readable := false
		for i, found := range stores {
			if errs[i] != nil {
				faults = append(faults, errs[i])
				continue
			}
			found.path, readable = path, true
			name := found.description.Station
			s := cmp.Or(l.stations[name], &Station{Name: name, office: o, seen: l})
			l.stations[name], s.Zone = s, cmp.Or(found.description.Location(), s.Zone)
			if found.description = nil; !slices.Contains(s.dirs(), found.dir) {
				s.stores = append(s.stores, found)
			}
		}
		for _, fault := range faults {
			if l.faulty[path] = cmp.Or(l.faulty[path], fault); !readable {
				l.unreachable[path] = cmp.Or(l.unreachable[path], fault)
			}
		}
		l.faults = append(l.faults, faults...)
	}
	l.at = time.Now()
	return l
}

func sight(dir string) (sighting, error) {
	card, err := history.OpenNamed(dir)
	if err != nil {
		return sighting{}, err
	}
	stats := card.Stats()
	found := sighting{dir: dir, description: card.Description(), mark: fmt.Sprint(stats.Samples, " ", stats.Newest)}
	if stats.Samples > 0 {
		found.newest = stats.Newest.UTC()
	}
	return found, card.Close()
}

// inParallel calls work for 0 to n-1, at most so many at a time.
func inParallel(n, atATime int, work func(i int)) {
	var workers sync.WaitGroup
	turns := make(chan struct{}, atATime)
	for i := range n {
		turns <- struct{}{}
		workers.Go(func() {
			work(i)
			<-turns
		})
	}
	workers.Wait()
}
