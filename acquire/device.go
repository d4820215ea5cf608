package acquire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/telnet"
	"github.com/daq/daq/internal/base/wait"
)

const (
	retryPause     = time.Second
	releaseTimeout = 3 * time.Second
)

// Device keeps one driver connected to its instrument. Its methods may be
// called concurrently; they take turns with each other and with the other
// devices of the bus. Set the exported fields before the first call.
type Device struct {
	Driver  Driver
	Bus     *Bus
	Sink    Sink
	Capture io.Writer // see [Port.Capture]

	// Admit, if set, is shown the instrument's serial numbers before any setting is
	// written or any value delivered. Its error is the device's fault.
	Admit func(serialNumbers []string) error
	// Diagnosis, if set, leaves the instrument's settings as they are, and hears
	// which of the driver's assumptions about the instrument hold.
	Diagnosis func(assumption string, held bool)

	tracker   tracker
	described sync.Once
	commands  []Command
	refused   bool // by Admit, when last asked; guarded by the bus's turn
	polling   bool // guarded likewise

	mu        sync.Mutex
	identity  string
	connected bool
	fault     error
	lost      chan struct{}      // see whileConnected
	waiting   int                // how many commands wait for the turn
	interrupt context.CancelFunc // ends the running stream
}

// Channels is [Driver.Channels], but may be called while the driver is at work.
// The caller must not change the list.
func (d *Device) Channels() []Channel {
	d.describe()
	d.tracker.mu.Lock()
	defer d.tracker.mu.Unlock()
	return d.tracker.channels
}

// Commands is [Driver.Commands], but may be called while the driver is at work.
// The caller must not change the list.
func (d *Device) Commands() []Command {
	d.describe()
	return d.commands
}

// describe asks the driver what it offers, ahead of its first work.
func (d *Device) describe() {
	d.described.Do(func() {
		d.commands = d.Driver.Commands()
		d.updateChannels()
	})
}

func (d *Device) updateChannels() {
	channels := d.Driver.Channels()
	d.tracker.mu.Lock()
	defer d.tracker.mu.Unlock()
	d.tracker.channels = channels
}

// State returns the instrument's last known identity, whether it is connected,
// and the fault that ended or prevents the connection. Before the first
// attempt it is neither connected nor faulty.
func (d *Device) State() (identity string, connected bool, fault error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.identity, d.connected, d.fault
}

// Prepare makes the first attempt to connect, unless there has been one. Unlike a
// first poll, it waits for an instrument that is slow to start. See State for the outcome.
func (d *Device) Prepare(ctx context.Context) {
	tried := func() bool {
		_, connected, fault := d.State()
		return connected || fault != nil
	}
	if tried() || d.Bus.turn.Take(ctx) != nil {
		return
	}
	defer d.Bus.turn.Give()
	if !tried() {
		d.tryConnect(ctx)
	}
}

// Watch connects a device that is polled now and then, and reconnects it after
// a fault, until ctx ends. So trouble shows, and ends, ahead of the next poll.
func (d *Device) Watch(ctx context.Context) {
	for pause := time.Duration(0); wait.Sleep(ctx, pause); {
		pause = retryPause
		if lost := d.whileConnected(); lost != nil {
			select {
			case <-lost:
			case <-ctx.Done():
			}
			continue
		}
		if d.Bus.turn.Take(ctx) != nil {
			return
		}
		began := time.Now()
		d.tryConnect(ctx)
		if len(d.Bus.answering) > 0 {
			// A dead address gets no more than a fifth of a line that others use.
			pause += 4 * time.Since(began)
		}
		d.Bus.turn.Give()
	}
}

// whileConnected returns a channel that the next fault closes, or nil if the device is not connected.
func (d *Device) whileConnected() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.connected && d.lost == nil {
		d.lost = make(chan struct{})
	}
	return d.lost
}

// Close lets go of the instrument. The bus stays open.
func (d *Device) Close() {
	d.Bus.turn.Lock()
	defer d.Bus.turn.Give()
	if releaser, ok := d.Driver.(Releaser); ok && d.Bus.conn != nil && d.identified() && !d.refused {
		ctx, cancel := context.WithTimeout(context.Background(), releaseTimeout)
		defer cancel()
		// Nothing more can be done for an instrument that fails now.
		_ = catchPanic(func() error { return releaser.Release(ctx, d.port()) })
	}
	delete(d.Bus.answering, d)
	d.Bus.clearInterrupted(d)
}

func (d *Device) identified() bool {
	identity, _, _ := d.State()
	return identity != ""
}

func (d *Device) port() *Port { return &Port{Conn: d.Bus.conn, Capture: d.Capture, device: d} }

// Use runs work on the connected instrument, for what a driver can do besides polls and commands.
// An error of work is a fault of the device. If the port had died while it was idle, work runs again on a new one.
func (d *Device) Use(ctx context.Context, work func(*Port) error) error {
	if err := d.Bus.turn.Take(ctx); err != nil {
		return err
	}
	defer d.Bus.turn.Give()
	return d.useWithRedial(ctx, work)
}

// use runs work on a connected instrument and deals with its failure. The
// caller holds the turn.
func (d *Device) use(ctx context.Context, work func(*Port) error) error {
	d.stopInterrupted(ctx)
	err := catchPanic(func() error {
		d.describe()
		if err := d.connect(ctx); err != nil {
			return err
		}
		return work(d.port())
	})
	_, misused := errors.AsType[UsageError](err)
	switch {
	case err == nil || misused:
		d.Bus.clearInterrupted(d)
	case ctx.Err() != nil && !d.Bus.broken():
		// No fault, but the instrument was left in an unknown state.
		delete(d.Bus.answering, d)
		d.Bus.interrupted = cmp.Or(d.Bus.interrupted, d)
	default:
		if conn := d.Bus.conn; conn != nil && conn.telnet.Detected() && !conn.failed && !d.refused {
			// The driver's own advice would be to check the baud rate.
			symptom, _, _ := strings.Cut(err.Error(), " (")
			err = fmt.Errorf("%s: %w", symptom, telnet.ErrMode)
		}
		d.Bus.drop(d)
		d.noteFault(err)
	}
	return err
}

// tryConnect is use without any work. A failure becomes the device's fault.
func (d *Device) tryConnect(ctx context.Context) { _ = d.use(ctx, func(*Port) error { return nil }) }

// stopInterrupted connects a device whose work was cut short, which stops its
// instrument: d would take what that still sends for its own replies.
func (d *Device) stopInterrupted(ctx context.Context) {
	if other := d.Bus.interrupted; other != nil && other != d {
		other.tryConnect(ctx)
	}
}

// useWithRedial is use with a second attempt if the port had died while it was
// idle, so that a replugged adapter costs no measurement.
func (d *Device) useWithRedial(ctx context.Context, work func(*Port) error) error {
	idle := d.Bus.conn
	err := d.use(ctx, work)
	if err != nil && idle != nil && idle.failed {
		return d.use(ctx, work)
	}
	return err
}

func (d *Device) connect(ctx context.Context) error {
	if d.Bus.answering[d] {
		return nil
	}
	if err := d.Bus.open(ctx); err != nil {
		return err
	}
	identity, err := d.Driver.Connect(ctx, d.port(), d.Sink)
	if err != nil {
		return err
	}
	d.Bus.answering[d] = true
	d.updateChannels()

	d.mu.Lock()
	isNews := !d.connected || identity != d.identity
	d.identity, d.connected, d.fault = identity, true, nil
	d.mu.Unlock()
	if isNews {
		d.Sink.Event(daq.KindConnected, identity)
	}
	if isNews && d.Bus.conn.telnet.Detected() { // a protocol of plain text may work all the same
		d.Sink.Event(daq.KindInstrument, telnet.ErrMode.Error())
	}
	return nil
}

// noteFault records the start of an outage, and not each failed retry.
func (d *Device) noteFault(err error) {
	d.mu.Lock()
	isNews := d.fault == nil
	d.connected, d.fault = false, err
	if d.lost != nil {
		close(d.lost)
		d.lost = nil
	}
	d.mu.Unlock()
	if isNews {
		d.Sink.Event(daq.KindDisconnected, err.Error())
	}
}

func catchPanic(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the driver panicked: %v (please report this)", cause)
		}
	}()
	return work()
}
