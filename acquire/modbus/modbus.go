// Package modbus is the driver for any instrument that speaks Modbus RTU or
// Modbus TCP. The config lists its registers. The driver only ever reads.
package modbus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

// Model describes a Modbus instrument. Its drivers are an [acquire.Decoder].
var Model = acquire.Model{
	Name:   "modbus",
	Title:  "Instrument that speaks Modbus RTU or Modbus TCP",
	Line:   acquire.Line{Baud: 19200, DataBits: 8, Parity: 'E', StopBits: 1},
	New:    newDriver,
	Decode: decodeRaw,
}

const (
	// retryPause lets a disturbance pass, or a busy instrument finish.
	retryPause = dialog.Rest
	// replanAfter is how long a group stays divided before it is tried whole again.
	replanAfter = 10 * time.Minute
)

type driver struct {
	*description
	bus  *bus
	unit *unit

	groups []group
	replan time.Time // when to group the registers anew; zero if there is no need

	pace      dialog.Pace
	toldPace  bool
	absence   absence
	searches  int
	known     modbus.Request // the last that the instrument answered; without a Count if none
	redialled bool           // the connection is new, and has yet to carry a request
	told      exception      // the gateway's last exception, so that it makes only one event

	unreachable atomic.Bool
}

func newDriver(settings acquire.Settings) (acquire.Driver, error) {
	described, err := describe(settings)
	if err != nil {
		return nil, err
	}
	return &driver{description: described, groups: described.plan()}, nil
}

func (d *driver) Channels() []acquire.Channel {
	channels := make([]acquire.Channel, len(d.registers))
	for i, r := range d.registers {
		channels[i] = r.Channel
	}
	return channels
}

func (d *driver) attach(port *acquire.Port) {
	d.bus = busOf(port, d.bus)
	if d.bus.units[d.address] == nil {
		d.bus.units[d.address] = &unit{answers: map[modbus.Request]uint32{}}
	}
	d.unit, d.redialled = d.bus.units[d.address], false
	d.bus.drivers[d] = d.known.Count > 0 && d.absence.cause == nil
	d.bus.attach(port, d.description)
}

// Connect makes sure that something answers. Few instruments can tell what they are, so it does not ask.
func (d *driver) Connect(ctx context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	d.attach(port)
	err := d.find(ctx)
	if isUnreachable(err) {
		err = nil // Poll stores the gateway's exception
	}
	framing := map[modbus.Framing]string{modbus.RTU: "RTU", modbus.TCP: "TCP"}[d.framing]
	return fmt.Sprintf("Modbus %s, address %d", framing, d.address), d.explain(err)
}

// find returns nil once the instrument is known to answer. It varies the
// request, since some instruments ignore one that has a wrong register.
func (d *driver) find(ctx context.Context) (err error) {
	request := d.requestFor(d.groups[0])
	single := d.requestFor(group{d.registers[len(d.registers)-1-d.searches/2%len(d.registers)]})
	switch {
	case d.absence.cause != nil:
		if d.searches%2 == 1 {
			request = single
		} else if d.known.Count > 0 {
			request = d.known
		}
		_, err = d.search(ctx, &d.absence, request)
	case d.known.Count == 0:
		if _, err = d.ask(ctx, request, d.timeout); dialog.Failed(err) {
			_, err = d.ask(ctx, single, d.retryWait())
		}
	}
	return d.noteLife(ctx, err)
}

// noteLife draws the conclusion from err, which it returns unless the instrument has answered.
func (d *driver) noteLife(ctx context.Context, err error) error {
	if isAnswered(err) {
		err = nil
	}
	if err == nil || ctx.Err() == nil {
		d.setCause(&d.absence, err)
		d.bus.drivers[d] = err == nil
		d.unreachable.Store(isUnreachable(err))
	}
	return err
}

// Unreachable reports whether only a gateway answers, in the instrument's place. Any goroutine may call it.
func (d *driver) Unreachable() bool { return d.unreachable.Load() }

// retryWait is brief if others are waiting for the bus.
func (d *driver) retryWait() time.Duration {
	if len(d.bus.drivers) > 1 {
		return d.briefWait()
	}
	return d.timeout
}

func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	d.attach(port)
	if !d.replan.IsZero() && !time.Now().Before(d.replan) {
		d.groups, d.replan = d.plan(), time.Time{}
	}
	for _, r := range d.registers {
		r.reading.Time = time.Time{}
	}
	err := d.find(ctx)
	if err == nil {
		err = d.noteLife(ctx, d.readGroups(ctx, sink))
	}
	for _, r := range d.registers {
		if r.reading.Time.IsZero() && isUnanswered(err) {
			r.fail(err)
		}
		if !r.reading.Time.IsZero() {
			sink.Reading(r.reading)
		}
		if r.rounded && !r.toldRounded {
			r.toldRounded = true
			sink.Event(daq.KindInstrument, fmt.Sprintf("%v: numbers beyond 2^53 are rounded to about 16 digits "+
				"(check order and invalid; to keep every digit, read it as two of 32 bits)", r))
		}
	}
	if news := exceptionIn(err); news != d.told && ctx.Err() == nil {
		if d.told = news; news != 0 {
			sink.Event(daq.KindInstrument, news.Error())
		}
	}
	if !d.toldPace && d.pace.Pause() > 0 {
		d.toldPace = true
		sink.Event(daq.KindInstrument, fmt.Sprintf("it misses requests that follow a reply at once, so daq pauses for %v "+
			`(add a line such as pause = "50ms")`, dialog.Rest))
	}
	if err == nil && d.framing == modbus.RTU {
		port.Assumed("the adapter does not send requests back", !d.bus.echoes)
	}
	if isUnreachable(err) {
		return nil
	}
	return d.explain(err)
}

// Release lets a reply go by that is still on its way. The port's next user would know nothing of it.
func (d *driver) Release(ctx context.Context, port *acquire.Port) error {
	d.attach(port)
	for d.framing == modbus.RTU && d.absence.cause == nil && d.unit.owes(d.bus.request, time.Now().Add(-d.timeout)) {
		if err := d.bus.Listen(ctx, dialog.Linger); err != nil {
			return err
		}
	}
	return nil
}

// readGroups gives the registers their readings. It halves a group that fails
// until the cause stands alone, and ends early only if the instrument is lost.
func (d *driver) readGroups(ctx context.Context, sink acquire.Sink) error {
	for i := 0; i < len(d.groups); {
		g := d.groups[i]
		request := d.requestFor(g)
		a, failure, err := d.read(ctx, g, request)
		if err != nil {
			return err
		}
		if len(g) > 1 && !isBusy(failure) {
			d.bus.port.Assumed("neighbouring registers can be read together", failure == nil)
			if failure != nil {
				d.groups = slices.Replace(d.groups, i, i+1, g[:len(g)/2], g[len(g)/2:])
				d.replan = time.Now().Add(replanAfter)
				continue
			}
		}
		for _, r := range g {
			if failure != nil {
				r.fail(failure)
				continue
			}
			r.reading = r.read(request, a.Reply)
			if r.reading.Time = a.At; r.reading.Status == daq.OK {
				r.reading.Status = a.Status()
			}
		}
		if len(g) == 1 {
			d.noteTrouble(g[0], failure, sink)
		}
		i++
	}
	return nil
}

// read asks for a group, twice if need be. The failure is the group's own; err means that the instrument is lost.
func (d *driver) read(ctx context.Context, g group, request modbus.Request) (a answer, failure, err error) {
	if absent := &g[0].absence; absent.cause != nil {
		if a, failure = d.search(ctx, absent, request); !isAnswered(failure) && !isUnanswered(failure) || d.allAbsent() {
			return a, nil, failure
		}
		return a, failure, nil
	}
	a, failure = d.ask(ctx, request, d.timeout)
	if dialog.Failed(failure) || isBusy(failure) {
		a, failure = d.retry(ctx, request)
	}
	switch {
	case isAnswered(failure):
		return a, failure, nil
	case !isUnanswered(failure) || d.known == request:
		return a, nil, failure
	case isUnreachable(failure):
		_, err = d.ask(ctx, d.known, d.timeout)
	default:
		_, err = d.retry(ctx, d.known)
	}
	if isAnswered(err) {
		return a, failure, nil
	}
	return a, nil, err
}

func (d *driver) allAbsent() bool {
	return !slices.ContainsFunc(d.registers, func(r *register) bool { return r.absence.cause == nil })
}

// retry leaves a pause before each request, in case the lack of one was the cause.
func (d *driver) retry(ctx context.Context, request modbus.Request) (answer, error) {
	defer func(usual time.Duration) { d.pause, d.bus.pause = usual, usual }(d.pause)
	d.pause = max(d.pause, retryPause)
	return d.ask(ctx, request, d.retryWait())
}

// noteTrouble remembers how a register fared by itself, and tells of a new fault.
func (d *driver) noteTrouble(r *register, failure error, sink acquire.Sink) {
	if errors.Is(failure, acquire.ErrSilent) || isUnreachable(failure) {
		d.setCause(&r.absence, failure)
	}
	switch {
	case errors.Is(failure, r.trouble):
	case failure == nil:
		d.replan = time.Now()
	case errors.Is(failure, acquire.ErrSilent) && !dialog.IsMismatch(failure):
		sink.Event(daq.KindInstrument, fmt.Sprintf("%v: the instrument ignores this register (check its table and address)", r))
	default:
		sink.Event(daq.KindInstrument, fmt.Sprintf("%v: %v", r, failure))
	}
	r.trouble = failure
}
