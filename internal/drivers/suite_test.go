package drivers_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/drivers"
	"github.com/daq/daq/internal/sim"
	"github.com/daq/daq/internal/sim/simtest"
)

// subjects gives each driver its keys, and the range in which one channel of its simulator stays.
var subjects = map[string]struct {
	keys, channel string
	low, high     float64
}{
	"gsv3":  {"rate = 1220", "bridge", -0.14, 0.14},
	"gsi":   {"address = 1", "slope_distance", 152.07, 152.09},
	"gmh":   {"channels = { temperature = 2, pressure = 11 }", "temperature", 15, 20},
	"hsi88": {"modules = [1, 0, 1]", "contact_3", 0, 1},
	"plcd":  {"", "irradiance", 5, 20},
}

// trial is one driver, polling once a second or streaming, in the background.
type trial struct {
	*simtest.Bench
	t    *testing.T
	name string
	stop func()
}

func newTrial(t *testing.T, entry drivers.Entry) *trial {
	subject, ok := subjects[entry.Name]
	if !ok {
		t.Fatalf("add %s to subjects", entry.Name)
	}
	settings := simtest.Settings(entry.Model, subject.keys)
	return &trial{Bench: simtest.NewBench(t, entry.Model, settings, entry.Simulate(settings)), t: t, name: entry.Name}
}

func (tr *trial) start(streaming bool) {
	ctx, cancel := context.WithCancel(tr.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ; ctx.Err() == nil && !streaming; time.Sleep(time.Second) {
			tr.Poll(ctx)
		}
		if streaming {
			tr.Stream(ctx, 0)
		}
	}()
	tr.stop = func() {
		cancel()
		<-done
	}
	tr.t.Cleanup(tr.stop)
}

// valuesSince counts the values from a time on, and fails the test at any false one.
func (tr *trial) valuesSince(since time.Time) (n int) {
	tr.t.Helper()
	subject := subjects[tr.name]
	check := func(channel string, at time.Time, value float64) {
		if channel == subject.channel && (value < subject.low || value > subject.high) {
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

func (tr *trial) expectValuesWithin(d time.Duration) {
	tr.t.Helper()
	since := time.Now()
	time.Sleep(d)
	if tr.valuesSince(since) == 0 {
		_, _, fault := tr.State()
		tr.t.Fatalf("no value within %v (fault: %v)", d, fault)
	}
}

func (tr *trial) expectFaultWithin(d time.Duration) {
	tr.t.Helper()
	time.Sleep(d)
	if _, connected, fault := tr.State(); connected || fault == nil {
		tr.t.Fatalf("no fault noticed within %v", d)
	}
}

func forEachDriver(t *testing.T, test func(*trial)) {
	for _, entry := range drivers.All {
		t.Run(entry.Name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(newTrial(t, entry)) })
		})
	}
}

// inEachMode runs test on every driver, polling and, where it can, streaming.
func inEachMode(t *testing.T, test func(tr *trial, streaming bool)) {
	t.Run("poll", func(t *testing.T) { forEachDriver(t, func(tr *trial) { test(tr, false) }) })
	t.Run("stream", func(t *testing.T) {
		forEachDriver(t, func(tr *trial) {
			_, streams := tr.Driver.(acquire.Streamer)
			test(tr, streams)
		})
	})
}

func TestSplitReadsLoseNothing(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		tr.Wire.SetFaults(sim.Faults{MaxRead: 1})
		tr.start(streaming)
		tr.expectValuesWithin(10 * time.Second)
		for _, r := range tr.Got.Readings() {
			if !r.Status.HasValue() {
				tr.t.Errorf("got %+v", r)
			}
		}
		if trouble := append(tr.Got.Events(daq.KindGap), tr.Got.Events(daq.KindDisconnected)...); len(trouble) > 0 {
			tr.t.Errorf("got %v", trouble)
		}
		if connected := tr.Got.Events(daq.KindConnected); len(connected) != 1 || connected[0].Detail == "" {
			tr.t.Errorf("identity: %v", connected)
		}
	})
}

func TestNoiseGivesNoFalseValue(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"added": {Noise: 0.05}, "lost": {Loss: 0.05}} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) {
				tr.start(streaming)
				tr.expectValuesWithin(5 * time.Second)
				tr.Wire.SetFaults(faults)
				tr.expectValuesWithin(2 * time.Minute)
				tr.Wire.SetFaults(sim.Faults{})
				tr.expectValuesWithin(45 * time.Second)
			})
		})
	}
}

func TestAnInstrumentThatWasAbsentReturnsWithinTenSeconds(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"silence": {Mute: true}, "hang-up": {Unplugged: true}} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) {
				tr.Wire.SetFaults(faults)
				tr.start(streaming)
				for range 2 { // at the start, and in mid-run
					tr.expectFaultWithin(time.Minute)
					tr.Wire.PowerCycle()
					tr.Wire.SetFaults(sim.Faults{})
					tr.expectValuesWithin(10 * time.Second)
					tr.Wire.SetFaults(faults)
				}
			})
		})
	}
}

func TestAStalledStreamIsNoticedWithinFifteenSeconds(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		_, streams := tr.Driver.(acquire.Streamer)
		tr.start(streams)
		tr.expectValuesWithin(10 * time.Second)
		tr.Wire.SetFaults(sim.Faults{Mute: true})
		tr.expectFaultWithin(15 * time.Second)
	})
}

func TestAStreamResumesAfterAPowerCycleThatThePortDidNotSee(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		_, streams := tr.Driver.(acquire.Streamer)
		tr.start(streams)
		tr.expectValuesWithin(10 * time.Second)
		tr.Wire.PowerCycle()
		time.Sleep(100 * time.Millisecond)
		tr.expectValuesWithin(10 * time.Second)
	})
}

func TestALateReplyIsNotTakenForTheNextRequests(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		// Like a device server, this port keeps its input when it is reopened.
		conn, _ := tr.Wire.Dial(tr.t.Context())
		tr.Bus = acquire.NewBus(func(context.Context) (acquire.Conn, error) { return conn, nil })
		tr.Poll(tr.t.Context())
		if tr.valuesSince(time.Time{}) == 0 {
			tr.t.Fatal("no first value")
		}
		since := time.Now().Add(1)
		tr.Wire.SetFaults(sim.Faults{Hold: true})
		tr.Poll(tr.t.Context())
		time.Sleep(time.Minute)
		tr.Wire.SetFaults(sim.Faults{Mute: true}) // the held reply arrives, and no new one will
		readings := tr.Poll(tr.t.Context())
		if n := tr.valuesSince(since); n > 0 {
			tr.t.Errorf("%d stale values: %v", n, readings)
		}
	})
}

// pausing is a port on which the process stands still once, in the read that brings the nth bytes.
type pausing struct {
	acquire.Conn
	n       int
	resumed time.Time
}

func (p *pausing) Read(buffer []byte, wait time.Duration) (int, error) {
	n, err := p.Conn.Read(buffer, wait)
	if n > 0 {
		if p.n--; p.n == 0 {
			time.Sleep(5 * time.Second)
			p.resumed = time.Now()
		}
	}
	return n, err
}

// Write takes a while, so that only the paused read ends at the time resumed.
func (p *pausing) Write(data []byte) error {
	time.Sleep(time.Millisecond)
	return p.Conn.Write(data)
}

func TestAReadingThatWaitedOutAPauseSaysSo(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		conn, _ := tr.Wire.Dial(tr.t.Context())
		port := &pausing{Conn: conn}
		tr.Bus = acquire.NewBus(func(context.Context) (acquire.Conn, error) { return port, nil })
		doubtful := 0
		for n := range 30 {
			port.n = n
			if streaming {
				tr.Stream(tr.t.Context(), 8*time.Second)
			} else {
				tr.Poll(tr.t.Context())
			}
			for _, r := range tr.Got.Readings() {
				if r.Status == daq.OK && r.Time.Sub(port.resumed).Abs() < time.Millisecond {
					tr.t.Fatalf("after a pause in read %d: %+v", n, r)
				}
				if r.Status == daq.TimeDoubtful {
					doubtful++
				}
			}
		}
		// A stream of counts has a sample clock, which gives them their true times.
		if doubtful == 0 && len(tr.Got.Runs()) == 0 {
			tr.t.Error("no pause met a reading")
		}
	})
}

func TestCancellationEndsAnyStatePromptly(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"working": {}, "silent": {Mute: true}} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) {
				tr.Wire.SetFaults(faults)
				for _, after := range []int{1, 30, 200, 700, 5000} {
					tr.start(streaming)
					time.Sleep(time.Duration(after) * time.Millisecond)
					began := time.Now()
					tr.stop()
					tr.Close()
					if took := time.Since(began); took > 4*time.Second {
						tr.t.Errorf("stopping after %d ms took %v", after, took)
					}
				}
				if !faults.Mute && len(tr.Got.Events(daq.KindDisconnected)) > 0 {
					tr.t.Errorf("got %v", tr.Got.Events(daq.KindDisconnected))
				}
			})
		})
	}
}

func TestACaptureDecodesWithoutComplaint(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		var capture bytes.Buffer
		tr.Capture = &capture
		tr.start(streaming)
		tr.expectValuesWithin(5 * time.Second)
		tr.stop()

		entry, _ := drivers.Find(tr.name)
		values := 0
		err := entry.Decode(&capture, func(d acquire.Decoded) error {
			if d.Problem != "" {
				return errors.New(d.Problem)
			}
			if d.HasValue {
				values++
			}
			return nil
		})
		if stored := tr.valuesSince(time.Time{}); err != nil || values < stored {
			tr.t.Errorf("decoded %d values of %d: %v", values, stored, err)
		}
	})
}

func TestDecodingGarbageComplains(t *testing.T) {
	garbage := make([]byte, 3000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage)
	for _, entry := range drivers.All {
		problems := 0
		err := entry.Decode(bytes.NewReader(garbage), func(d acquire.Decoded) error {
			if d.Problem != "" {
				problems++
			} else if d.HasValue {
				t.Errorf("%s made up %+v", entry.Name, d)
			}
			return nil
		})
		if err == nil && problems == 0 {
			t.Errorf("%s did not complain", entry.Name)
		}
	}
}

func TestEveryCommandRefusesNonsenseAndStaysConnected(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		for _, command := range tr.Driver.Commands() {
			_, err := tr.Command(tr.t.Context(), command.Name, []string{"non\nsense", "1e999", "-1", "x", "y"})
			if _, refused := errors.AsType[acquire.UsageError](err); !refused || command.Help == "" {
				tr.t.Errorf("%s (%q): %v", command.Name, command.Help, err)
			}
		}
		if len(tr.Got.Events(daq.KindConnected)) != 1 || len(tr.Got.Events(daq.KindCommand)) != 0 {
			tr.t.Errorf("events: %v, %v", tr.Got.Events(daq.KindConnected), tr.Got.Events(daq.KindCommand))
		}
	})
}
