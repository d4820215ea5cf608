package notify

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/notifytest"
)

// rig is a notifier with its journal.
type rig struct {
	*Notifier
	notifytest.Journal
	t    *testing.T
	stop func()
}

func newRig(t *testing.T, config Config) *rig {
	return (&rig{t: t, stop: func() {}}).restart(config)
}

// restart keeps nothing but the journal.
func (r *rig) restart(config Config) *rig {
	if r.stop(); r.Notifier != nil {
		r.Save()
	}
	r.Notifier = New(config, r, slog.New(slog.DiscardHandler))
	return r
}

func (r *rig) run() *rig {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx, func() {}) })
	r.stop = func() {
		cancel()
		deadline.Wait(r.t, running.Wait)
	}
	r.t.Cleanup(r.stop)
	return r
}

func limitMessage(name, state string) Message {
	about := Subject{Name: name, Kind: "limit", Device: "strain", Channel: "bridge"}
	msg := NewMessage("pier", about, state, daq.TimeOf(time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)), "strain.bridge is 51 kg")
	msg.Value, msg.Unit = new(51.0), "kg"
	return msg
}

// announce posts a message of the named alarm for each state.
func (r *rig) announce(name string, states ...string) {
	for _, state := range states {
		r.Post(limitMessage(name, state))
	}
}

func (r *rig) expectFailing(names ...string) {
	r.t.Helper()
	if got := r.Failing(); !slices.EqualFunc(got, names, func(a health.Alarm, name string) bool { return a.Name == name }) {
		r.t.Fatalf("failing are %v, want %q", got, names)
	}
}

func (r *rig) waiting(route string) []Message {
	outboxes := r.allOutboxes()
	return outboxes[slices.IndexFunc(outboxes, func(o *outbox) bool { return o.name == route })].waiting()
}

func routeTo(name string, send func(Message) error) Config {
	return Config{Routes: []Route{{Name: name, send: func(_ context.Context, msg Message) (string, error) { return "", send(msg) }}}}
}

// patienceOf returns 0 for an outage.
func patienceOf(err error) int {
	r, _ := errors.AsType[refusal](err)
	return r.patience
}
