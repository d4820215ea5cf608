//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/daq/daq/internal/instrument/sim"
)

// fault begins, and returns how to end it.
type fault struct {
	name  string
	begin func(*bench, *instrument) (end func() error)
}

func onWire(faults sim.Faults) func(*bench, *instrument) func() error {
	return func(_ *bench, in *instrument) func() error {
		in.wire.SetFaults(faults)
		return func() error {
			in.wire.SetFaults(sim.Faults{})
			return nil
		}
	}
}

var faults = []fault{
	{"unplugged", func(_ *bench, in *instrument) func() error {
		in.unplug()
		return in.plug
	}},
	{"power cycle", func(b *bench, in *instrument) func() error {
		end := onWire(sim.Faults{Mute: true})(b, in)
		return func() error {
			in.wire.PowerCycle()
			return end()
		}
	}},
	{"silent", onWire(sim.Faults{Mute: true})},
	{"held back", onWire(sim.Faults{Hold: true})},
	{"lost bytes", onWire(sim.Faults{Loss: 0.1})},
	{"added bytes", onWire(sim.Faults{Noise: 0.1})},
	{"server down", func(b *bench, _ *instrument) func() error {
		b.influx.Stop()
		return b.influx.Restart
	}},
	{"process paused", func(b *bench, _ *instrument) func() error {
		_ = b.logger.Process.Signal(syscall.SIGSTOP) // the next signal shows a dead logger
		return func() error { return b.logger.Process.Signal(syscall.SIGCONT) }
	}},
	{"disk unmounted", func(b *bench, _ *instrument) func() error {
		err := b.disk.Unmount()
		return func() error { return errors.Join(err, b.disk.Mount()) }
	}},
	{"disk frozen", func(b *bench, _ *instrument) func() error {
		err := b.disk.Freeze()
		_ = b.logger.Process.Signal(syscall.SIGHUP) // a reload must not wait for it
		return func() error { return errors.Join(err, b.disk.Thaw()) }
	}},
	{"disk failed", func(b *bench, _ *instrument) func() error {
		err := b.disk.Fail()
		return func() error { return errors.Join(err, b.replug()) }
	}},
	{"reload and export", func(b *bench, _ *instrument) func() error {
		_ = b.logger.Process.Signal(syscall.SIGHUP) // likewise
		return func() error { return run(b.daq("export", "--every", "1m")) }
	}},
}

// replug mounts a failed disk anew, as soon as the logger has let go of it.
func (b *bench) replug() error {
	deadline := time.Now().Add(30 * time.Second)
	for {
		err := syscall.Unmount(b.disk.Dir, 0)
		if err == nil {
			return b.disk.Mount()
		}
		if !errors.Is(err, syscall.EBUSY) || time.Now().After(deadline) {
			return fmt.Errorf("unmount: %w", err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

// injectFaults makes one fault after another, of up to 6 s and up to 4 s apart.
func (b *bench) injectFaults(ctx context.Context) error {
	pause := func(most time.Duration) { time.Sleep(time.Duration(b.random.Int64N(int64(most)))) }
	counts := map[string]int{}
	for ctx.Err() == nil {
		f := b.faults[b.random.IntN(len(b.faults))]
		// The stream gets a third of them.
		in := b.instruments[b.random.IntN(len(b.instruments)+1)%len(b.instruments)]
		end := f.begin(b, in)
		b.log.Info("fault begins", "fault", f.name, "port", in.port)
		pause(6 * time.Second)
		b.log.Info("fault ends")
		if err := end(); err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		counts[f.name]++
		pause(4 * time.Second)
	}
	fmt.Println("faults:", counts)
	return nil
}
