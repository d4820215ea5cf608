package gsv3_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	driver "github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

type registers = map[gsv3.Command]uint64

type sample struct {
	at    time.Time
	count int32
}

// rig is the driver and a simulated amplifier, with a record of what that has sent.
type rig struct {
	*simtest.Bench
	t    *testing.T
	amp  *gsv3sim.Amplifier
	sent []sample
}

// withRig runs test under a fake clock.
func withRig(t *testing.T, keys string, options gsv3sim.Options, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		options.Sent = func(_ int64, at time.Time, count uint16) { r.sent = append(r.sent, sample{at, int32(count)}) }
		r.amp = gsv3sim.New(options)
		r.Bench = simtest.NewBench(t, driver.Model, simtest.Settings(driver.Model, keys), r.amp)
		test(t, r)
	})
}

func counter(n int64) uint16 { return uint16(n) }

func constant(count uint16) func(int64) uint16 { return func(int64) uint16 { return count } }

// stream runs script while the device streams.
func (r *rig) stream(script func()) {
	defer simtest.Background(r.t, func(ctx context.Context) { r.Stream(ctx, 0) })()
	script()
}

func (r *rig) stored() (samples []sample) {
	for _, run := range r.Got.Runs() {
		for i, count := range run.Counts {
			samples = append(samples, sample{run.Start.Add(time.Duration(i) * run.Period), count})
		}
	}
	return samples
}

func (r *rig) lost() (lost int64) {
	for _, gap := range r.Got.Events(daq.KindGap) {
		lost += gap.Lost
	}
	return lost
}

// expectTrue fails unless times rise, and each stored count was sent within limit of its time.
func (r *rig) expectTrue(limit time.Duration) {
	r.t.Helper()
	stored := r.stored()
	if len(stored) == 0 {
		r.t.Fatal("nothing was stored")
	}
	for i, s := range stored {
		from, _ := slices.BinarySearchFunc(r.sent, s.at.Add(-limit), func(s sample, at time.Time) int { return s.at.Compare(at) })
		found := false
		for ; from < len(r.sent) && r.sent[from].at.Sub(s.at) <= limit; from++ {
			found = found || r.sent[from].count == s.count
		}
		if !found || i > 0 && !s.at.After(stored[i-1].at) {
			r.t.Fatalf("sample %d, %#x at %v, is false or out of order", i, s.count, s.at)
		}
	}
}

// expectComplete fails unless all that was sent from the first stored sample on is stored, without an event.
func (r *rig) expectComplete() {
	r.t.Helper()
	stored := r.stored()
	if len(stored) == 0 || len(stored) > len(r.sent) {
		r.t.Fatalf("stored %d of %d", len(stored), len(r.sent))
	}
	sent := r.sent[len(r.sent)-len(stored):]
	if !slices.EqualFunc(stored, sent, func(a, b sample) bool { return a.count == b.count }) {
		r.t.Errorf("the %d stored samples are not the last that were sent", len(stored))
	}
	r.expectNo(daq.KindGap, daq.KindDisconnected)
}

func (r *rig) expectNo(kinds ...daq.Kind) {
	r.t.Helper()
	for _, kind := range kinds {
		if events := r.Got.Events(kind); len(events) > 0 {
			r.t.Errorf("got %v", events)
		}
	}
}

func (r *rig) writes() (writes []gsv3.Command) {
	r.Wire.Do(func() { writes = slices.Clone(r.amp.Writes) })
	return writes
}

// pausing is a port whose next read stands still, as in a process that is stopped.
type pausing struct {
	acquire.Conn
	pauses chan time.Duration
}

func (p pausing) Read(buffer []byte, wait time.Duration) (int, error) {
	select {
	case pause := <-p.pauses:
		time.Sleep(pause)
	default:
	}
	return p.Conn.Read(buffer, wait)
}

func (r *rig) pausable() chan<- time.Duration {
	pauses := make(chan time.Duration, 1)
	r.Bus = acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
		conn, err := r.Wire.Dial(ctx)
		return pausing{conn, pauses}, err
	})
	return pauses
}
