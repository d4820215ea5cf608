// Package station wires a config into a running logger: devices and jobs on
// one side of the store, and the alarms and services on the other.
package station

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/internal/station/roster"
	"github.com/daq/daq/store"
)

// Station holds a store open for writing. Opened, it serves commands; started, it logs.
type Station struct {
	env      environment
	log      *slog.Logger
	version  string
	store    *store.Writer
	pipeline *pipeline.Pipeline
	alarms   *alarm.Monitor
	roster   *roster.Roster
	judge    health.Judge

	// parts is replaced as a whole, so readers never wait for a reload.
	parts   atomic.Pointer[parts]
	started atomic.Pointer[time.Time]
	// doubtful is the clock's state at the last round of upkeep.
	doubtful atomic.Bool
	refusal  atomic.Pointer[health.Alarm] // of the last reload
	reloaded wait.Signal
	moved    wait.Signal // the store, to another disk

	corrections corrections

	changing   sync.Mutex           // serialises Start, Reload and Close
	turns      map[string]wait.Turn // held by the running service of each name
	background []*task
	consumers  []string // as the store knows them
	watchdog   watchdog
}

// environment is the world outside, which tests replace.
type environment struct {
	pipeline.TimeSource
	dialer func(*config.Device) dialFunc
}

// Open opens the store, and touches no instrument yet. If another process has
// the store, the error is [store.ErrLocked].
func Open(c *config.Config, version string, log *slog.Logger) (*Station, error) {
	s, err := open(c, version, log, environment{pipeline.SystemTime, systemDialer})
	if err == nil {
		s.background = append(s.background, startTask(func(ctx context.Context) { control.Serve(ctx, s.store.Commands(), s) }))
	}
	return s, err
}

func open(c *config.Config, version string, log *slog.Logger, env environment) (*Station, error) {
	s := &Station{env: env, log: log, version: version, turns: map[string]wait.Turn{}, reloaded: wait.NewSignal(), moved: wait.NewSignal()}
	s.corrections.late = wait.NewSignal()
	var err error
	if s.store, err = store.Open(c.StorePath, s.storeOptions(&parts{config: c})); err != nil {
		return nil, err
	}
	s.pipeline = pipeline.New(s.store, env.TimeSource, s.observeBlock, log)
	s.roster = &roster.Roster{Store: s.store, IdentityKey: history.IdentityNote}
	s.alarms = alarm.New(c.Alarms, s.pipeline.Host(), log)
	s.pipeline.Preview, s.pipeline.Changed, s.alarms.History = s.alarms.Preview, s.alarms.Changed, s.flushedHistory
	s.parts.Store(&parts{config: &config.Config{}})
	fresh, err := s.assemble(c, s.parts.Load())
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.parts.Store(fresh)
	s.consumers = c.Store.Consumers
	s.pipeline.Configure(c.Station, &c.Channels, c.Stages)
	s.saveDescription(c)
	s.resumeCorrections()
	if err := s.resumeUnits(fresh); err != nil {
		log.Warn("cannot read the units of the run before", "error", err)
	}
	return s, nil
}

func (s *Station) observeBlock(block *daq.Block) {
	s.alarms.Observe(block)
	s.corrections.notice(block.Time(0))
}

func (s *Station) host() service.Host {
	return service.Host{Store: s.store, Station: s, Log: s.log, Now: s.env.Wall, Record: s.record}
}

// Start begins logging. It fails only if other programs hold all of its ports,
// as a second logger on the same config would find. Otherwise busy ports are retried.
func (s *Station) Start() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	p := s.parts.Load()
	if err := p.claimPorts(); err != nil {
		return err
	}

	now := time.Now()
	s.started.Store(&now)
	if s.store.Note(runningKey) != "" {
		s.recordCrash(p)
	}
	s.store.SetNote(runningKey, "yes")
	s.record(daq.KindStart, "daq "+s.version)
	s.run(p)
	s.background = append(s.background,
		startTask(s.upkeep),
		startTask(s.followUpStart),
		startTask(s.restoreLatest),
		startTask(s.followCorrections),
		startTask(func(ctx context.Context) { s.alarms.Run(ctx, s.Report) }))
	return nil
}

func (s *Station) running() bool { return s.started.Load() != nil }

func (s *Station) record(kind daq.Kind, detail string) {
	s.pipeline.Record(daq.Event{Time: s.pipeline.Now(), Kind: kind, Detail: detail})
}

// upkeep does the periodic work: it checks the clock, and shows the judge a report.
func (s *Station) upkeep(ctx context.Context) {
	away := s.store.Stats().Away
	// Ticks keep in step with those of the alarms, so the process wakes once for both.
	for ticks := time.Tick(health.ObserveEvery); ctx.Err() == nil; {
		s.doubtful.Store(s.pipeline.Upkeep())
		s.releaseEnded()
		if now := s.store.Stats().Away; !now.Equal(away) {
			away = now
			s.moved.Send()
		}
		report := s.describe()
		s.observe(&report)
		p := s.parts.Load()
		for _, d := range p.devices {
			if _, _, fault := d.State(); fault != nil && p.needs(d) {
				s.log.Warn(string(daq.KindDisconnected), "device", d.config.Name, "detail", fault.Error())
			}
		}
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
}
