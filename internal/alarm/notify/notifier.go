// Package notify delivers the messages of alarms to people, and sends the heartbeat.
//
// A route is one way to reach someone, such as a chat hook or an e-mail address. Each has
// an outbox in the store, so that no route holds up another and a restart loses nothing.
package notify

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
)

// Config is [notify] and the contacts. The heartbeat's URL may hold a secret.
type Config struct {
	Routes   []Route // the contacts' too
	Contacts Contacts
	// Alarms is how many may be raised together. An outbox has room for the raising and clearing of all.
	Alarms         int
	Zone           *time.Location // the station's
	Heartbeat      string
	HeartbeatEvery time.Duration
}

// Journal keeps events and notes. It never waits for a disk.
type Journal interface {
	Record(daq.Event)
	notelist.Notes
}

// routesNote lists the routes that may have saved messages, so that a start
// can discard those of a route that was removed while daq was stopped.
const routesNote = "alarm/routes"

// Notifier sends each message by the routes that it is for. It is safe for concurrent use.
type Notifier struct {
	journal                 Journal
	log                     *slog.Logger
	config                  atomic.Pointer[Config]
	newHeartbeat, newOutbox wait.Signal

	mu       sync.Mutex
	outboxes []*outbox // only grows: that of a removed route stays, empty
}

// New returns a notifier with the undelivered messages that were saved in journal.
func New(config Config, journal Journal, log *slog.Logger) *Notifier {
	n := &Notifier{journal: journal, log: log, newHeartbeat: wait.NewSignal(), newOutbox: wait.NewSignal()}
	names, err := notelist.Load[string](journal, routesNote)
	if err != nil {
		log.Warn("cannot read the saved routes", "error", err)
	}
	for _, name := range append(names, "webhook", "command") { // the first release had these two, and no list
		n.addOutbox(name)
	}
	n.config.Store(&config)
	n.Reconfigure(config)
	return n
}

func (n *Notifier) addOutbox(name string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !slices.ContainsFunc(n.outboxes, func(o *outbox) bool { return o.name == name }) {
		n.outboxes = append(n.outboxes, newOutbox(name, n.journal, n.log))
		n.newOutbox.Send()
	}
}

func (n *Notifier) allOutboxes() []*outbox {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.outboxes
}

// Reconfigure puts config in force. A route that is gone loses its waiting messages.
func (n *Notifier) Reconfigure(config Config) {
	old := n.config.Swap(&config)
	routes := map[string]*Route{}
	for _, route := range config.Routes {
		routes[route.Name] = &route
		n.addOutbox(route.Name)
	}
	for _, o := range n.allOutboxes() {
		o.setRoute(routes[o.name], config.Zone, max(outboxSize, 2*config.Alarms))
	}
	if old.Heartbeat != config.Heartbeat || old.HeartbeatEvery != config.HeartbeatEvery {
		n.newHeartbeat.Send()
	}
}

// Post puts msg into the outboxes of [notify] and of the named contacts. It waits for no I/O.
func (n *Notifier) Post(msg Message, contacts ...string) {
	outboxes := n.allOutboxes()
	var reached []string // an address that several contacts share gets it once
	for _, route := range n.config.Load().Routes {
		if route.Contact != "" && (!slices.Contains(contacts, route.Contact) || slices.Contains(reached, route.destination)) {
			continue
		}
		reached = append(reached, route.destination)
		if i := slices.IndexFunc(outboxes, func(o *outbox) bool { return o.name == route.Name }); i >= 0 {
			outboxes[i].push(msg)
		}
	}
}

// Run delivers messages and sends the heartbeat until ctx ends. It calls probe
// before each heartbeat, so that a station that has locked up sends none.
func (n *Notifier) Run(ctx context.Context, probe func()) {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { n.sendHeartbeats(ctx, probe) })
	for started := 0; ctx.Err() == nil; n.newOutbox.Sleep(ctx, time.Hour) {
		for _, o := range n.allOutboxes()[started:] {
			workers.Go(func() { o.deliver(ctx) })
			started++
		}
	}
}

// Save hands the undelivered messages to the journal.
func (n *Notifier) Save() {
	for _, o := range n.allOutboxes() {
		o.save()
	}
	var names []string
	for _, route := range n.config.Load().Routes {
		names = append(names, route.Name)
	}
	if err := notelist.Save(n.journal, routesNote, names); err != nil {
		n.log.Warn("cannot save the routes", "error", err)
	}
}

// Failing returns an alarm for each route that has long been failing.
func (n *Notifier) Failing() (alarms []health.Alarm) {
	for _, o := range n.allOutboxes() {
		alarms = append(alarms, o.trouble()...)
	}
	return alarms
}
