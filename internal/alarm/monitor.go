package alarm

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
)

const (
	judgeEvery  = time.Second
	reportEvery = 5 * time.Second
	// saveEvery bounds how much of a silence a power cut makes the monitor forget.
	saveEvery = 10 * time.Minute
)

// Monitor raises and clears a station's alarms. It is safe for concurrent use.
type Monitor struct {
	journal Journal
	log     *slog.Logger

	config           atomic.Pointer[Config]
	rules            atomic.Pointer[ruleSet] // written under mu
	webhook, command *outbox
	unsaved          signal
	newHeartbeat     signal
	saving           sync.Mutex // keeps an older state from being saved after a newer one

	mu       sync.Mutex
	alarms   map[identity]*alarm
	trends   map[identity]trend // of the built-in checks
	previous health.Report
}

// New returns a monitor that goes on from the state saved in journal.
func New(config Config, journal Journal, log *slog.Logger) *Monitor {
	m := &Monitor{
		journal: journal, log: log, unsaved: newSignal(), newHeartbeat: newSignal(),
		alarms: map[identity]*alarm{},
	}
	m.webhook = newOutbox("webhook", m.post, m.unsaved, log)
	m.command = newOutbox("command", m.execute, m.unsaved, log)
	m.config.Store(&config)
	m.rules.Store(&ruleSet{})
	m.restore()
	m.Reconfigure(config)
	return m
}

// Reconfigure puts config in force. Unchanged rules keep their state, and the
// alarms of removed ones are cleared.
func (m *Monitor) Reconfigure(config Config) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old := m.config.Swap(&config)
	m.webhook.enable(config.Webhook != "")
	m.command.enable(len(config.Command) > 0)
	if old.Heartbeat != config.Heartbeat || old.HeartbeatEvery != config.HeartbeatEvery {
		m.newHeartbeat.send()
	}
	m.setRules(config.Rules, time.Now())
}

// Observe judges every sample of block. It waits for no I/O, and allocates only
// when an alarm is raised or cleared.
func (m *Monitor) Observe(block *daq.Block) {
	key := seriesKey{block.Device, block.Channel}
	if m.rules.Load().watches[key] == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	w := m.rules.Load().watches[key] // a reload may have had the lock first
	if w == nil {
		return
	}
	now := time.Now()
	for _, s := range w.silences {
		s.observe(block, now)
	}
	for _, l := range w.limits {
		l.observe(block, now)
	}
}

// Run watches for silences and for trouble in the reports, delivers messages
// and sends the heartbeat, until ctx ends.
func (m *Monitor) Run(ctx context.Context, report func() health.Report) {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { m.webhook.deliver(ctx) })
	workers.Go(func() { m.command.deliver(ctx) })
	workers.Go(func() { m.beat(ctx, report) })

	judging, reporting, saving := time.Tick(judgeEvery), time.Tick(reportEvery), time.Tick(saveEvery)
	for {
		select {
		case <-ctx.Done():
			return
		case <-judging:
			m.judgeTime(time.Now())
		case <-reporting:
			m.judgeReport(report(), time.Now())
		case <-saving:
			m.Save()
		case <-m.unsaved:
			m.Save()
		}
	}
}

// judgeTime does what is due because time has passed.
func (m *Monitor) judgeTime(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.rules.Load().silences {
		s.check(now)
	}
	for _, a := range m.alarms {
		a.settle(now)
	}
}

// Raised returns the alarms that are raised, oldest first. A webhook or command
// that has long been failing is among them, as nothing else could tell of it.
func (m *Monitor) Raised() []health.Alarm {
	raised := slices.Concat(m.webhook.trouble(), m.command.trouble())
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.alarms {
		if a.raised {
			raised = append(raised, health.Alarm{Name: a.Name, Since: a.since, Detail: a.detail})
		}
	}
	slices.SortFunc(raised, func(a, b health.Alarm) int {
		return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.Name, b.Name))
	})
	return raised
}

// alarm returns the alarm of id, which it creates if need be.
func (m *Monitor) alarm(id identity) *alarm {
	if m.alarms[id] == nil {
		m.alarms[id] = &alarm{identity: id, announce: m.announce}
	}
	return m.alarms[id]
}

// withdraw clears and forgets the alarms that are obsolete.
func (m *Monitor) withdraw(now time.Time, obsolete func(identity) bool) {
	for id, a := range m.alarms {
		if obsolete(id) {
			a.withdraw(now)
			delete(m.alarms, id)
		}
	}
}

func (m *Monitor) announce(a *alarm, f finding) {
	msg := newMessage(m.config.Load().Station, a, f)
	m.journal.Record(daq.Event{Time: f.time, Device: a.Device, Kind: daq.KindAlarm, Detail: msg.summary()})
	m.webhook.push(msg)
	m.command.push(msg)
	m.unsaved.send()
}

// signal wakes one goroutine. Sending never blocks.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// wait returns after d or a signal, and reports whether ctx goes on.
func (s signal) wait(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-s:
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
