// Package station wires a config into a running logger: devices and jobs on
// one side of the store, and the sync, exports, alarms and web page on the other.
package station

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/control"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/store"
)

// Station holds a store open for writing. Opened, it serves commands; started, it logs.
type Station struct {
	env     environment
	log     *slog.Logger
	version string
	journal journal
	clock   *clock
	alarms  *alarm.Monitor

	// parts is replaced as a whole, so readers never wait for a reload.
	parts   atomic.Pointer[parts]
	started atomic.Pointer[time.Time]
	// doubtful is the clock's state at the last round of upkeep.
	doubtful atomic.Bool
	refusal  atomic.Pointer[health.Alarm] // of the last reload

	changing   sync.Mutex // serialises Start, Reload and Close
	control    *task
	background []*task
	watchdog   watchdog
}

// environment is the world outside, which tests replace.
type environment struct {
	timeSource
	dialer func(*config.Device) dialFunc
}

// Open opens the store, and touches no instrument yet. If another process has
// the store, the error is [store.ErrLocked].
func Open(c *config.Config, version string, log *slog.Logger) (*Station, error) {
	s, err := open(c, version, log, environment{timeSource{time.Now, systemSynchronised}, systemDialer})
	if err == nil {
		s.control = startTask(func(ctx context.Context) { control.Serve(ctx, s.journal.Commands(), s) })
	}
	return s, err
}

func open(c *config.Config, version string, log *slog.Logger, env environment) (*Station, error) {
	writer, err := store.Open(c.StorePath, storeOptions(c, log))
	if err != nil {
		return nil, err
	}
	s := &Station{env: env, log: log, version: version, journal: journal{writer, log}}
	s.clock = newClock(env.timeSource, s.journal, s.journal.newestMeasured())
	s.alarms = alarm.New(c.Alarms, s.journal, log)
	fresh, err := s.assemble(c, &parts{config: &config.Config{}})
	if err != nil {
		return nil, errors.Join(err, writer.Close())
	}
	s.parts.Store(fresh)
	return s, nil
}

func storeOptions(c *config.Config, log *slog.Logger) store.Options {
	options := c.Store
	options.Log = log
	return options
}

// Start begins logging. It fails only if another program holds a serial port.
func (s *Station) Start() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	p := s.parts.Load()
	for _, port := range p.ports {
		if p.inUse(port) {
			if err := port.claim(); err != nil {
				return fmt.Errorf("%s: %w", port.devices[0].config.Name, err)
			}
		}
	}

	now := time.Now()
	s.started.Store(&now)
	if s.journal.Note(runningNote) != "" {
		s.accountForCrash(p)
	}
	s.journal.SetNote(runningNote, "yes")
	s.record(daq.KindStart, "daq "+s.version)
	s.run(p)
	s.background = append(s.background,
		startTask(s.upkeep),
		startTask(func(ctx context.Context) { s.alarms.Run(ctx, s.Report) }))
	return nil
}

// rescueDelay is how long Close waits for its parts before it commits without them.
const rescueDelay = 5 * time.Second

// Close stops everything and commits all that was measured.
func (s *Station) Close() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	// If a part has hung, a kill comes next. A failing disk reports itself.
	rescue := time.AfterFunc(rescueDelay, func() { _ = s.journal.Flush() })
	stopTasks(append(s.background, s.control)...)
	s.parts.Load().stopAllBut(&parts{})
	rescue.Stop()
	s.alarms.Save()
	if s.running() {
		s.record(daq.KindStop, "daq "+s.version)
		s.journal.SetNote(runningNote, "")
		s.syncTheRest()
	}
	return s.journal.Close()
}

// syncTheRest gives a working server a moment to take the last commit. What it
// does not get waits for the next start.
func (s *Station) syncTheRest() {
	sync := s.parts.Load().sync
	if sync == nil || sync.Status().Fault != nil || s.journal.Flush() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, _ = sync.Once(ctx)
}

// Reader returns a view of the store.
func (s *Station) Reader() (*store.Reader, error) { return s.journal.Reader() }

func (s *Station) running() bool { return s.started.Load() != nil }

func (s *Station) record(kind daq.Kind, detail string) {
	s.journal.Record(daq.Event{Time: s.clock.now(), Kind: kind, Detail: detail})
}

// upkeep does the little that no sample sets off.
func (s *Station) upkeep(ctx context.Context) {
	s.doubtful.Store(s.clock.review())
	for sleep(ctx, eventInterval) {
		s.doubtful.Store(s.clock.review())
		p := s.parts.Load()
		for _, d := range p.devices {
			d.sink.releaseEvents(func(t *throttle) (daq.Event, bool) { return t.due(time.Now()) })
			if _, _, fault := d.State(); fault != nil && p.needs(d) {
				s.log.Warn(string(daq.KindDisconnected), "device", d.config.Name, "detail", fault.Error())
			}
		}
	}
}
