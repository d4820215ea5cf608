package alarm

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/notifytest"
)

const period = 819200 * time.Nanosecond

var bridge = daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg"}

// rig is a monitor with its journal, its log and a report that the test writes.
type rig struct {
	*Monitor
	notifytest.Journal
	t     testing.TB
	block daq.Block // the last one streamed
	stop  func()
	taken int // events

	mu     sync.Mutex
	logged strings.Builder
	report health.Report
}

func newRig(t testing.TB, config Config) *rig {
	r := &rig{t: t, report: health.Report{Running: true}, stop: func() {}}
	r.block = daq.Block{Series: bridge, Epoch: 1, StartNanos: 1772359200e9, Period: period, Scale: daq.NewScale(0, 1, -100, 100)}
	r.restart(config)
	return r
}

func watching(t testing.TB, rules ...Rule) *rig { return newRig(t, withRules(rules...)) }

func withRules(rules ...Rule) Config {
	for i := range rules {
		rules[i].Device, rules[i].Channel = bridge.Device, bridge.Channel
	}
	return Config{Station: "pier", Rules: rules}
}

// restart keeps nothing but the journal.
func (r *rig) restart(config Config) *rig {
	if r.stop(); r.Monitor != nil {
		r.Save()
	}
	r.Monitor = New(config, r, slog.New(slog.NewTextHandler(r, nil)))
	return r
}

func (r *rig) run() *rig {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	var judge health.Judge
	running.Go(func() {
		r.Run(ctx, func() health.Report {
			r.mu.Lock()
			defer r.mu.Unlock()
			report := r.report
			judge.Judge(&report)
			judge.Observe(&report)
			return report
		})
	})
	r.stop = func() {
		cancel()
		running.Wait()
	}
	r.t.Cleanup(r.stop)
	return r
}

func (r *rig) reports(report health.Report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report, r.report.Running = report, true
}

func (r *rig) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logged.Write(p)
}

func (r *rig) log() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.logged.String()
}

// stream observes counts that follow the last ones. A count is one kg.
func (r *rig) stream(counts ...int32) {
	r.block.StartNanos += int64(len(r.block.Counts)) * int64(period)
	r.block.Counts = counts
	r.Observe(&r.block)
}

func (r *rig) poll(value float64, status daq.Status) {
	r.Observe(&daq.Block{Series: bridge, Epoch: 1, Samples: []daq.Sample{{Time: daq.TimeOf(time.Now()), Value: value, Status: status}}})
}

// expect takes the events since it was last called. Each must begin as wanted.
func (r *rig) expect(want ...string) []daq.Event {
	r.t.Helper()
	events := r.Events()[r.taken:]
	r.taken += len(events)
	if !slices.EqualFunc(events, want, func(e daq.Event, start string) bool {
		return e.Kind == daq.KindAlarm && strings.HasPrefix(e.Detail, start)
	}) {
		r.t.Fatalf("got the events %v, want %q", events, want)
	}
	return events
}

func (r *rig) expectRaised(names ...string) {
	r.t.Helper()
	if raised := r.Raised(); !slices.EqualFunc(raised, names, func(a health.Alarm, name string) bool { return a.Name == name }) {
		r.t.Fatalf("raised are %v, want %q", raised, names)
	}
}
