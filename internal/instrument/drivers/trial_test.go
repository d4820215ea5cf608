package drivers_test

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/drivers"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// trial is one driver and one simulator. The driver polls once a second or streams, in the background.
type trial struct {
	*simtest.Bench
	subject
	t        testing.TB
	model    acquire.Model
	settings acquire.Settings
	said     *witness
	stop     func()

	isVariant bool
}

func newTrial(t testing.TB, entry drivers.Entry, variant string) *trial {
	subject, ok := subjects[entry.Name]
	if !ok {
		t.Fatalf("add %s to subjects", entry.Name)
	}
	if variant != "" {
		entry.Simulate, subject.keys = subject.variants[variant], cmp.Or(subject.variantKeys, subject.keys)
	}
	settings := simtest.Settings(entry.Model, subject.keys)
	settings.Timeout = subject.timeout
	said := &witness{Instrument: entry.Simulate(settings)}
	return &trial{Bench: simtest.NewBench(t, entry.Model, settings, said), subject: subject, t: t, model: entry.Model, settings: settings, said: said, isVariant: variant != ""}
}

// forEachDriver runs test on every driver, with its usual simulator and with each variant.
func forEachDriver(t *testing.T, test func(*trial)) {
	entries := slices.Clone(drivers.All)
	for _, name := range slices.Sorted(maps.Keys(subjects)) {
		if driver, _, hasWay := strings.Cut(name, ","); hasWay {
			entry, _ := drivers.Find(driver)
			entry.Name = name
			entries = append(entries, entry)
		}
	}
	for _, entry := range entries {
		for _, variant := range append([]string{""}, slices.Sorted(maps.Keys(subjects[entry.Name].variants))...) {
			t.Run(strings.TrimSuffix(entry.Name+","+variant, ","), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { test(newTrial(t, entry, variant)) })
			})
		}
	}
}

// inEachMode runs test on every driver, polling and, where it can, streaming.
func inEachMode(t *testing.T, test func(tr *trial, streaming bool)) {
	t.Run("poll", func(t *testing.T) { forEachDriver(t, func(tr *trial) { test(tr, false) }) })
	t.Run("stream", func(t *testing.T) {
		forEachDriver(t, func(tr *trial) {
			if tr.streams() {
				test(tr, true)
			}
		})
	})
}

func (tr *trial) streams() bool {
	_, streams := tr.Driver.(acquire.Streamer)
	return streams
}

func (tr *trial) start(streaming bool) {
	tr.stop = simtest.Background(tr.t, func(ctx context.Context) {
		for ; ctx.Err() == nil && !streaming; time.Sleep(time.Second) {
			tr.Poll(ctx)
		}
		if streaming {
			tr.Stream(ctx, 0)
		}
	})
}

// valuesSince counts the values from a time on, and fails the test at any false one.
func (tr *trial) valuesSince(since time.Time) (n int) {
	tr.t.Helper()
	check := func(channel string, at time.Time, value float64) {
		if channel == tr.channel && (value < tr.low || value > tr.high) {
			tr.t.Fatalf("false value %v at %v", value, at)
		}
		if !at.Before(since) {
			n++
		}
	}
	for _, r := range tr.Got.Readings() {
		if r.Status.HasValue() {
			check(r.Channel, r.Time, r.Value)
		}
	}
	for _, run := range tr.Got.Runs() {
		for i, count := range run.Counts {
			check(run.Channel, run.Start.Add(time.Duration(i)*run.Period), run.Scale.Value(count))
		}
	}
	return n
}

func (tr *trial) expectValuesWithin(d time.Duration) (n int) {
	tr.t.Helper()
	since := time.Now()
	time.Sleep(d)
	if n = tr.valuesSince(since); n == 0 {
		_, _, fault := tr.State()
		tr.t.Fatalf("no value within %v (fault: %v)", d, fault)
	}
	return n
}

func (tr *trial) expectFaultWithin(d time.Duration) {
	tr.t.Helper()
	time.Sleep(d)
	if _, connected, fault := tr.State(); connected || fault == nil {
		tr.t.Fatalf("no fault noticed within %v", d)
	}
}

// witness keeps what an instrument has sent, before the wire damages it.
type witness struct {
	sim.Instrument
	sent []timed[[]byte]
	lead []byte // is put before what follows a silence
}

type timed[T any] struct {
	at   time.Time
	what T
}

func (w *witness) Speak(now time.Time, dst []byte) []byte {
	before := len(dst)
	if dst = w.Instrument.Speak(now, dst); len(dst) > before {
		if len(w.sent) == 0 || now.Sub(w.sent[len(w.sent)-1].at) > sim.Batch {
			dst = slices.Insert(dst, before, w.lead...)
		}
		w.sent = append(w.sent, timed[[]byte]{now, slices.Clone(dst[before:])})
	}
	return dst
}

// expectTrueChanges fails unless the instrument has reported each value of a
// channel that is sent on change. A range cannot show that: a contact is 0 or 1 either way.
func (tr *trial) expectTrueChanges() {
	tr.t.Helper()
	if !slices.ContainsFunc(tr.Channels(), func(c acquire.Channel) bool { return c.OnChange }) {
		return
	}
	reports := map[string][]timed[float64]{}
	tr.Wire.Do(func() {
		for _, sent := range tr.said.sent {
			_ = tr.model.Decode(bytes.NewReader(sent.what), func(d acquire.Decoded) error { // emit never fails
				reports[d.Channel] = append(reports[d.Channel], timed[float64]{sent.at, d.Value})
				return nil
			})
		}
	})
	for _, r := range tr.Got.Readings() {
		reported := slices.ContainsFunc(reports[r.Channel], func(report timed[float64]) bool {
			return report.what == r.Value && report.at.Sub(r.Time).Abs() <= 500*time.Millisecond
		})
		if r.Status == daq.OK && !reported {
			tr.t.Fatalf("false change %+v", r)
		}
	}
}
