package office

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/store"
)

const (
	kindStation, kindArchive = "station", "archive"
	contactsKey              = "office/contacts"
	// saveEvery bounds by how much a kill delays the alarm for a station that had just died.
	saveEvery = 10 * time.Minute
)

// Watcher raises an alarm for each station that has gone silent, and one for each path that cannot be read.
type Watcher struct {
	office  *Office
	silent  time.Duration
	zone    *time.Location // for the times in messages
	log     *slog.Logger
	state   *store.Writer
	monitor *alarm.Monitor

	contacts       map[string]*lastHeard // by station. They belong to Run, as do the times.
	scanned, saved time.Time
	checks         atomic.Pointer[[]health.Check] // nil before the first scan
}

// lastHeard is when a station was last heard of, by the office's clock. The station's own may be wrong, so
// what counts is that a store has changed. Only a store that is seen for the first time is taken at its word.
type lastHeard struct {
	Station string            `json:"station"`
	Paths   []string          `json:"paths"`
	Marks   map[string]string `json:"marks"` // by store
	At      time.Time         `json:"at"`
	// Excused is the time since then that does not count. While its path could not be read, the station may not have reached it either.
	Excused time.Duration `json:"excused,omitempty"`
	silent  bool
}

// Watch makes the office show the alarms of the watcher that it returns. That keeps its state in a store of
// its own, in dir. If another has it, the error is [store.ErrLocked]. Call it before the office is shared.
func (o *Office) Watch(silent time.Duration, config alarm.Config, dir string, log *slog.Logger) (*Watcher, error) {
	state, err := store.Open(dir, store.Options{Flush: 100 * time.Millisecond, MaxSize: 64 << 20, MinFree: 1, Log: log})
	if err != nil {
		return nil, err
	}
	w := &Watcher{office: o, silent: silent, zone: config.Zone, log: log, state: state, contacts: map[string]*lastHeard{}}
	saved, err := notelist.Load[lastHeard](state, contactsKey)
	if err != nil {
		log.Warn("cannot read when a station was last heard of", "error", err)
	}
	for _, c := range saved {
		w.contacts[c.Station] = &c
	}
	stations, _ := o.Stations()
	config.Alarms = len(stations)
	w.monitor, o.watcher = alarm.New(config, state, log), w
	return w, nil
}

// Knows reports whether it has ever seen a station.
func (w *Watcher) Knows() bool { return len(w.contacts) > 0 }

// Run watches until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	var monitoring sync.WaitGroup
	defer monitoring.Wait()
	monitoring.Go(func() {
		w.monitor.Run(ctx, func() health.Report {
			if checks := w.checks.Load(); checks != nil {
				return health.Report{Running: true, Zone: w.zone, Checks: *checks}
			}
			return health.Report{}
		})
	})
	for w.judge(w.office.recent()); wait.Sleep(ctx, min(max(w.silent/10, fresh), time.Minute)); {
		w.judge(w.office.recent())
	}
}

// Close keeps the state. Run must have returned.
func (w *Watcher) Close() error {
	w.save()
	w.monitor.Save()
	return w.state.Close()
}

func (w *Watcher) save() {
	var contacts []*lastHeard
	for _, name := range slices.Sorted(maps.Keys(w.contacts)) {
		contacts = append(contacts, w.contacts[name])
	}
	if err := notelist.Save(w.state, contactsKey, contacts); err != nil {
		w.log.Warn("cannot save when a station was last heard of", "error", err)
	}
	w.saved = time.Now()
}

func (w *Watcher) judge(l *scan) {
	var checks []health.Check
	for _, path := range w.office.Paths {
		check := health.Check{Name: redacted(path) + " unreachable", Kind: kindArchive}.Is(health.Good, 0, "it can be read again")
		if fault := l.unreachable[path]; fault != nil {
			check = check.Is(health.Bad, w.silent, fmt.Sprintf("nothing is known of its stations: %v", fault))
		}
		checks = append(checks, check)
	}
	unsaved := time.Since(w.saved) >= saveEvery
	for name, s := range l.stations {
		if w.contacts[name] == nil {
			w.contacts[name], unsaved = &lastHeard{Station: name}, true
		}
		w.contacts[name].see(s, l, w.silent)
	}
	for _, name := range slices.Sorted(maps.Keys(w.contacts)) {
		c := w.contacts[name]
		if l.stations[name] == nil && !c.isIn(l.faulty) { // it was taken away, and its alarm goes with its check
			delete(w.contacts, name)
			unsaved = true
			continue
		}
		check := w.check(c, l)
		unsaved = unsaved || c.silent != (check.Verdict == health.Bad)
		checks, c.silent = append(checks, check), check.Verdict == health.Bad
	}
	if w.scanned = l.at; unsaved {
		w.save() // before an alarm can follow, or a restart would take the same marks for news
	}
	w.checks.Store(&checks)
}

func (c *lastHeard) see(s *Station, l *scan, silent time.Duration) {
	marks := map[string]string{}
	if len(l.faults) > 0 {
		maps.Copy(marks, c.Marks) // a store that comes back is no news
	} else {
		c.Paths = nil
	}
	for _, found := range s.stores {
		at := c.At
		if before, known := c.Marks[found.dir]; !known {
			at = found.newest
		} else if before != found.mark && found.mark != "" {
			at = l.at
		}
		if at.After(c.At) {
			c.At, c.Excused = at, 0
		}
		if c.Marks == nil && found.upload != nil { // its clock may be behind, which its next upload will show
			c.Excused = max(0, l.at.Sub(c.At)-max(0, silent-2*found.upload.Every))
		}
		if marks[found.dir] = cmp.Or(found.mark, c.Marks[found.dir]); !slices.Contains(c.Paths, found.path) {
			c.Paths = append(c.Paths, found.path)
		}
	}
	if c.Marks = marks; c.At.IsZero() || c.At.After(l.at) {
		c.At = l.at
	}
}

func (c *lastHeard) isIn(faults map[string]error) bool {
	return slices.ContainsFunc(c.Paths, func(path string) bool { return faults[path] != nil })
}

func (w *Watcher) check(c *lastHeard, l *scan) health.Check {
	check, s := health.Check{Name: silentName(c.Station), Kind: kindStation, Station: c.Station}, l.stations[c.Station]
	switch {
	case c.isIn(l.unreachable) && (s == nil || len(s.stores) < len(c.Marks)):
		if !w.scanned.IsZero() {
			c.Excused += l.at.Sub(w.scanned)
		}
		return check
	case l.at.Sub(c.At)-c.Excused < w.silent:
	case s != nil && s.ownReport().Running:
		c.At, c.Excused = l.at, 0
	default:
		detail := c.Station + " has been silent for over " + durations.Words(w.silent)
		if check.LastValue = c.At.UTC(); s == nil {
			detail += ", and its store cannot be read"
		}
		return check.Is(health.Bad, 0, detail)
	}
	return check.Is(health.Good, 0, "it is in contact again")
}

func silentName(station string) string { return station + " silent" }

// redacted leaves out a URL's user, and so any password.
func redacted(path string) string {
	if scheme, rest, isURL := strings.Cut(path, "://"); isURL {
		return scheme + "://" + rest[strings.LastIndex(rest, "@")+1:]
	}
	return path
}

// raised returns the watcher's alarms by station, and under "" those about none. A nil watcher has none.
func (w *Watcher) raised() map[string][]health.Alarm {
	if w == nil {
		return nil
	}
	alarms := map[string][]health.Alarm{}
	for _, a := range w.monitor.Raised() {
		station := ""
		if a.Kind == kindStation {
			station, a.Problem = strings.TrimSuffix(a.Name, silentName("")), a.Detail
		}
		alarms[station] = append(alarms[station], a)
	}
	return alarms
}

// withAlarms adds the office's alarms about a station to its report.
func withAlarms(r health.Report, alarms []health.Alarm) health.Report {
	for _, a := range alarms {
		r.Alarms, r.Problems, r.Healthy = append([]health.Alarm{a}, r.Alarms...), append([]string{a.Problem}, r.Problems...), false
	}
	return r
}
