// Package alarm judges samples and the station's health.
//
// A limit, a silence or a built-in check decides whether its condition holds.
// Its alarm turns that into few raisings and clearings, each of which becomes an
// event, and a message that package notify delivers.
package alarm

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
)

const (
	judgeEvery  = time.Second
	reportEvery = 5 * time.Second
	// saveEvery bounds how much of a silence a power cut makes the monitor forget.
	saveEvery = 10 * time.Minute
)

// Config says what to watch and whom to tell.
type Config struct {
	Station string
	Rules   []Rule
	// Notify names the contacts who hear of the built-in alarms.
	Notify []string
	notify.Config
}

// Monitor raises and clears a station's alarms. It is safe for concurrent use.
type Monitor struct {
	// History returns what is stored now, which is what a change is measured from at first. Set it before Run.
	History func() (*history.Reader, error)

	journal  notify.Journal
	log      *slog.Logger
	notifier *notify.Notifier

	rules     atomic.Pointer[ruleSet] // written under mu
	unsaved   wait.Signal             // asks Run to save
	newRules  wait.Signal             // asks Run to look at them
	needsPast wait.Signal             // asks Run to recall
	saving    sync.Mutex              // keeps an older state from being saved after a newer one

	mu       sync.Mutex
	station  string
	contacts []string // see Config.Notify
	alarms   map[identity]*alarm
	trends   map[identity]trend // of the built-in alarms
	reported time.Time          // when they were last judged
}

// New returns a monitor that goes on from the state saved in journal.
func New(config Config, journal notify.Journal, log *slog.Logger) *Monitor {
	m := &Monitor{
		journal: journal, log: log, notifier: notify.New(config.Config, journal, log),
		unsaved: wait.NewSignal(), newRules: wait.NewSignal(), needsPast: wait.NewSignal(), alarms: map[identity]*alarm{},
	}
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
	m.station, m.contacts = config.Station, config.Notify
	config.Alarms += max(len(m.alarms), 3*len(config.Rules)) // a limit, a change and a silence for each
	m.notifier.Reconfigure(config.Config)
	m.setRules(config.Rules, time.Now())
	m.newRules.Send()
}

// Observe judges every sample of block. It waits for no I/O, and allocates only
// when an alarm is raised or cleared.
func (m *Monitor) Observe(block *daq.Block) {
	key := named.ChannelOf(block.Series)
	if m.rules.Load().byChannel[key] == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	w := m.rules.Load().byChannel[key] // a reload may have had the lock first
	if w == nil {
		return
	}
	now := time.Now()
	for _, s := range w.silences {
		s.observe(block, now)
	}
	for _, l := range w.limits {
		if l.within == 0 {
			l.observe(block, now)
		} else if l.observeChange(block, now) {
			m.needsPast.Send()
		}
		if l.holdSaved && !l.crossing {
			l.holdSaved = false
			m.unsaved.Send()
		}
	}
}

// Preview judges one sample that is not final, and can only rise further or only fall. So it can raise an alarm, but not clear one.
func (m *Monitor) Preview(block *daq.Block, rising bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	w := m.rules.Load().byChannel[named.ChannelOf(block.Series)]
	if w == nil {
		return
	}
	sample := block.At(0)
	for _, l := range w.limits {
		if l.within == 0 && (!sample.Status.HasValue() || rising && sample.Value > l.above || !rising && sample.Value < l.below) {
			l.observe(block, time.Now())
		}
	}
}

// Run watches for silences and for trouble in the reports, delivers messages
// and sends the heartbeat, until ctx ends.
func (m *Monitor) Run(ctx context.Context, report func() health.Report) {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { m.notifier.Run(ctx, func() { report() }) })
	workers.Go(func() {
		for m.needsPast.Sleep(ctx, time.Hour) {
			m.Recall(ctx)
		}
	})

	seconds, reporting, saving := time.Tick(judgeEvery), time.Tick(reportEvery), time.Tick(saveEvery)
	for {
		var judging <-chan time.Time // ticks that nobody waits for do not wake the process
		if by := time.Now().Add(reportEvery); m.silenceDue(by) || m.reminderDue(by) {
			judging = seconds
		}
		select {
		case <-ctx.Done():
			return
		case <-judging:
			m.judgeSilences(report(), time.Now())
			m.remind(time.Now())
		case <-reporting:
			m.judgeReport(report(), time.Now())
		case <-saving:
			m.Save()
		case <-m.unsaved:
			m.Save()
		case <-m.newRules:
		}
	}
}

// silenceDue reports whether a silence raises its alarm by then, unless a value comes.
func (m *Monitor) silenceDue(by time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.rules.Load().silences {
		if s.isDue(by) {
			return true
		}
	}
	return false
}

func (m *Monitor) judgeSilences(r health.Report, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.rules.Load().silences {
		s.check(now, &r)
	}
}

// Raised returns the alarms that are raised, oldest first. A route
// that has long been failing is among them, as nothing else could tell of it.
func (m *Monitor) Raised() []health.Alarm {
	raised := m.notifier.Failing()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.alarms {
		if a.raised {
			raised = append(raised, m.describe(a))
		}
	}
	slices.SortFunc(raised, func(a, b health.Alarm) int {
		return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.Name, b.Name))
	})
	return raised
}

func (m *Monitor) describe(a *alarm) health.Alarm {
	report := health.Alarm{
		Name: a.Name, Since: a.since, Detail: a.detail, Level: a.level(),
		Kind: a.Kind, Device: a.Device, Channel: a.Channel, Acknowledged: a.acknowledged,
	}
	if l := m.rules.Load().limits[a.identity]; l != nil {
		l.show(&report)
	}
	return report
}

// Acknowledge records that someone has seen the raised alarm of that name, or else all of the rule of that name. It stays
// raised until its condition ends. Acknowledging it again changes nothing.
func (m *Monitor) Acknowledge(name string) error {
	defer m.Save() // after the unlock
	m.mu.Lock()
	defer m.mu.Unlock()
	err := fmt.Errorf(`no alarm %.200q is raised that can be acknowledged ("daq status" lists the alarms)`, name)
	isAlarm := slices.ContainsFunc(slices.Collect(maps.Keys(m.alarms)), func(id identity) bool { return id.Name == name })
	for _, a := range m.alarms {
		if !a.raised || a.Name != name && (isAlarm || name == "" || a.rule != name) {
			continue
		}
		if err = nil; a.acknowledged.IsZero() {
			a.acknowledged = time.Now().UTC()
			m.journal.Record(daq.Event{Time: daq.TimeOf(a.acknowledged), Device: a.Device, Kind: daq.KindAlarm, Detail: "acknowledged: " + a.Name})
		}
	}
	return err
}

// Limits returns the limits of the rules in force, in the config's order.
func (m *Monitor) Limits() []health.Limit { return slices.Clone(m.rules.Load().listed) }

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

// announce makes an event and a message of a's raising or clearing.
func (m *Monitor) announce(a *alarm, f finding) {
	msg := m.post(a, f, false)
	m.journal.Record(daq.Event{Time: f.time, Device: a.Device, Kind: daq.KindAlarm, Detail: msg.Summary()})
}

func (m *Monitor) post(a *alarm, f finding, reminder bool) notify.Message {
	state := notify.Cleared
	if a.raised {
		state = notify.Raised
	}
	msg := notify.NewMessage(cmp.Or(a.Station, m.station), notify.Subject(a.identity), state, f.time, f.detail).As(a.Level, reminder)
	msg.Value, msg.Unit, a.told = f.value, f.unit, time.Now()
	m.notifier.Post(msg, a.Contacts...)
	m.unsaved.Send() // Save would need the lock that the caller holds
	return msg
}
