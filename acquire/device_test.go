package acquire_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// echo is an instrument that repeats every byte but zero, its dead address.
type echo struct{ heard []byte }

func (e *echo) Hear(_ time.Time, data []byte) {
	e.heard = append(e.heard, strings.ReplaceAll(string(data), "\x00", "")...)
}
func (e *echo) PowerCycle(time.Time) {}
func (e *echo) Speak(_ time.Time, dst []byte) []byte {
	dst, e.heard = append(dst, e.heard...), nil
	return dst
}

// echoDriver measures its own address, at 10 Hz when it streams.
type echoDriver struct {
	address byte
	panics  atomic.Bool
}

func (d *echoDriver) ask(ctx context.Context, port *acquire.Port) (float64, error) {
	if d.panics.Swap(false) {
		panic("a bug")
	}
	reply := []byte{d.address}
	if err := port.Write(reply); err != nil {
		return 0, err
	}
	n, err := port.Read(ctx, reply, time.Second)
	if n == 0 && err == nil {
		err = acquire.ErrSilent
	}
	return float64(reply[0]), err
}

func (d *echoDriver) Channels() []acquire.Channel {
	return []acquire.Channel{{Name: "address"}, {Name: "extra", Optional: true}}
}

func (d *echoDriver) Connect(ctx context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	_, err := d.ask(ctx, port)
	return "echo", err
}

func (d *echoDriver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	value, err := d.ask(ctx, port)
	if err == nil {
		sink.Reading(acquire.Reading{Channel: "address", Unit: "m", Time: time.Now(), Value: value})
	}
	return err
}

func (d *echoDriver) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	const period = 100 * time.Millisecond
	for {
		time.Sleep(time.Until(time.Now().Truncate(period).Add(period)))
		select {
		case <-ctx.Done():
			return nil
		default:
		}
		at := time.Now()
		if _, err := d.ask(context.WithoutCancel(ctx), port); err != nil {
			return err
		}
		sink.Run(acquire.Run{Channel: "address", Start: at, Period: period, Counts: []int32{1}})
	}
}

func (d *echoDriver) Commands() []acquire.Command {
	return []acquire.Command{{Name: "set", Run: func(_ context.Context, _ *acquire.Port, args []string) (string, bool, error) {
		if len(args) == 0 {
			return "", false, acquire.UsageError("no value")
		}
		time.Sleep(time.Second)
		return "done", true, nil
	}}}
}

type rig struct {
	wire  *sim.Wire
	bus   *acquire.Bus
	dials atomic.Int32
}

func newRig() *rig {
	r := &rig{wire: sim.NewWire(&echo{})}
	r.bus = acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
		r.dials.Add(1)
		return r.wire.Dial(ctx)
	})
	return r
}

func (r *rig) device(address byte) (*acquire.Device, *simtest.Recorder) {
	got := &simtest.Recorder{}
	return &acquire.Device{Driver: &echoDriver{address: address}, Bus: r.bus, Sink: got}, got
}

func expectOneGapThatAccountsForAll(t *testing.T, got *simtest.Recorder, why string) {
	t.Helper()
	runs, gaps := got.Runs(), got.Events(daq.KindGap)
	last := runs[len(runs)-1]
	if time.Since(last.Start) > time.Second || len(gaps) != 1 || gaps[0].Detail != why {
		t.Fatalf("last sample %v ago, gaps %v", time.Since(last.Start), gaps)
	}
	if due := int64(last.Start.Sub(runs[0].Start)/last.Period) + 1; int64(len(runs))+gaps[0].Lost != due {
		t.Errorf("%d stored and %d lost, of %d", len(runs), gaps[0].Lost, due)
	}
}

func TestAStreamOutlastsEveryFaultAndAccountsForItsGaps(t *testing.T) {
	faults := map[string]func(*rig, *acquire.Device){
		"unplugged": func(r *rig, _ *acquire.Device) { r.wire.SetFaults(sim.Faults{Unplugged: true}) },
		"stalled":   func(r *rig, _ *acquire.Device) { r.wire.SetFaults(sim.Faults{Mute: true}) },
		"panic":     func(_ *rig, d *acquire.Device) { d.Driver.(*echoDriver).panics.Store(true) },
	}
	for name, inject := range faults {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig()
				device, got := r.device(7)
				simtest.Background(t, func(ctx context.Context) { device.Stream(ctx, 0) })
				time.Sleep(5 * time.Second)
				inject(r, device)
				time.Sleep(time.Hour)
				r.wire.SetFaults(sim.Faults{})
				time.Sleep(3 * time.Second)

				expectOneGapThatAccountsForAll(t, got, "the instrument was disconnected")
				if down, up := got.Events(daq.KindDisconnected), got.Events(daq.KindConnected); len(down) != 1 || len(up) != 2 {
					t.Errorf("events: %v, %v", down, up)
				}
			})
		})
	}
}

func TestALimitedStreamRunsItsLengthAndGivesUpOnAnAbsentInstrument(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		device, got := r.device(7)
		device.Stream(t.Context(), 30*time.Second)
		if n := len(got.Runs()); n < 300 || n > 301 {
			t.Errorf("%d samples in 30 s at 10 Hz", n)
		}
		r.wire.SetFaults(sim.Faults{Unplugged: true})
		began := time.Now()
		device.Stream(t.Context(), 30*time.Second)
		if took := time.Since(began); took > 41*time.Second {
			t.Errorf("took %v", took)
		}
	})
}

func TestAStreamThatEndsInAnOutageAccountsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		device, got := r.device(7)
		time.AfterFunc(10*time.Second, func() { r.wire.SetFaults(sim.Faults{Unplugged: true}) })
		device.Stream(t.Context(), 30*time.Second)
		if gaps := got.Events(daq.KindGap); len(gaps) != 1 || len(got.Runs())+int(gaps[0].Lost) != 300 {
			t.Errorf("%d samples and the gaps %v, in 30 s at 10 Hz", len(got.Runs()), gaps)
		}
	})
}

func TestACommandPausesAStreamAndIsRecorded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device, got := newRig().device(7)
		simtest.Background(t, func(ctx context.Context) { device.Stream(ctx, 0) })
		time.Sleep(time.Second)
		if text, err := device.Command(t.Context(), "SET", []string{"5"}); text != "done" || err != nil {
			t.Fatal(text, err)
		}
		time.Sleep(time.Second)
		expectOneGapThatAccountsForAll(t, got, "a command interrupted the stream")
		for _, name := range []string{"set", "unknown"} {
			_, err := device.Command(t.Context(), name, nil)
			if _, refused := errors.AsType[acquire.UsageError](err); !refused {
				t.Errorf("%s: %v", name, err)
			}
		}
		if commands := got.Events(daq.KindCommand); len(commands) != 1 || commands[0].Detail != "set 5: done" {
			t.Errorf("commands: %v", commands)
		}
		if down := got.Events(daq.KindDisconnected); len(down) != 0 {
			t.Errorf("disconnected: %v", down)
		}
	})
}

func TestDevicesTakeTurnsAndADeadOneDisturbsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		var recorders []*simtest.Recorder
		for _, address := range []byte{1, 2, 3} {
			device, got := r.device(address)
			recorders = append(recorders, got)
			device.Poll(t.Context())
			simtest.Background(t, func(ctx context.Context) {
				for ctx.Err() == nil {
					device.Poll(ctx)
				}
			})
		}
		dead, _ := r.device(0)
		simtest.Background(t, dead.Watch)
		time.Sleep(time.Minute)

		for i, got := range recorders {
			// A poll takes one batch of 16 ms; the dead device may have a fifth of the time.
			if n := len(got.Readings()); n < 1000 {
				t.Errorf("device %d got %d turns", i+1, n)
			}
			for _, reading := range got.Readings() {
				if reading.Value != float64(i+1) {
					t.Fatalf("device %d read %v", i+1, reading)
				}
			}
		}
		if r.dials.Load() != 1 {
			t.Errorf("the port was opened %d times", r.dials.Load())
		}
	})
}

func TestAPollSurvivesAReplugAndLeavesATraceWhenItFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		device, got := r.device(7)
		device.Poll(t.Context())
		r.wire.SetFaults(sim.Faults{Unplugged: true})
		r.wire.SetFaults(sim.Faults{})
		if readings := device.Poll(t.Context()); len(readings) != 1 || readings[0].Value != 7 {
			t.Errorf("after a replug: %v", readings)
		}
		r.wire.SetFaults(sim.Faults{Mute: true})
		readings := device.Poll(t.Context())
		if len(readings) != 1 || readings[0].Status != daq.Timeout || readings[0].Unit != "m" || len(got.Readings()) != 3 {
			t.Errorf("from a mute instrument: %v", readings)
		}
	})
}
