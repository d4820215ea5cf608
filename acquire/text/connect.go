package text

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// swapTime is the least that it takes to plug in another instrument.
const swapTime = 10 * time.Second

func (d *driver) Connect(ctx context.Context, port *acquire.Port, sink acquire.Sink) (string, error) {
	d.attach(port)
	err := d.greet(ctx, port, sink)
	if errors.Is(err, acquire.ErrSilent) && d.booting {
		d.booting = false
		err = d.greet(ctx, port, sink)
	}
	d.silent = d.silent && err != nil
	return cmp.Or(d.identity, "text instrument"), err
}

func (d *driver) greet(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if err := d.identify(ctx, port); err != nil {
		return err
	}
	if err := d.start(ctx, port, sink); err != nil || !d.silent {
		return err
	}
	switch {
	case !d.asks():
		return d.awaitLife(ctx)
	case d.Identify == "":
		return d.probe(ctx)
	}
	return nil
}

func (d *driver) identify(ctx context.Context, port *acquire.Port) error {
	if d.Identify == "" {
		return port.CheckSerial()
	}
	reply, err := d.askIdentity(ctx)
	if err == nil && d.late.any() {
		if err = d.catchUp(ctx); err == nil {
			reply, err = d.askIdentity(ctx)
		}
	}
	if err != nil {
		return err
	}
	d.identity, d.booting, d.late = reply, false, lateReplies{answered: time.Now()}
	if err := port.CheckSerial(d.identity); err != nil {
		return err
	}
	return d.hush(ctx, pause, d.dialog.Timeout/2) // it may go on for some lines
}

func (d *driver) askIdentity(ctx context.Context) (string, error) {
	isReply := func(line []byte) bool { return !isEcho(line, d.Identify) && (d.asks() || !d.matches(line)) }
	reply, err := d.exchange(ctx, d.Identify, d.dialog.Timeout, func(m dialog.Message) dialog.Verdict {
		if isReply(m.Bytes) {
			return dialog.Reply
		}
		return dialog.Other
	})
	if dialog.Failed(err) {
		d.late.unknown = true
		_, err = d.holdBack(ctx, isReply)
		return "", cmp.Or(err, fmt.Errorf("identify = %q: %w", d.Identify, errSilent))
	}
	return strings.TrimSpace(show(withoutZeros(d.withoutEcho(reply.Bytes, d.Identify)))), err
}

// recognise makes sure that the instrument was not swapped since it was last heard.
func (d *driver) recognise(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if d.Identify == "" || !d.asks() || time.Since(d.dialog.Heard()) < swapTime {
		return nil
	}
	before := d.identity
	if err := d.identify(ctx, port); err != nil || d.identity == before {
		return err
	}
	sink.Event(daq.KindConnected, d.identity)
	return d.start(ctx, port, sink)
}

func (d *driver) start(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if port.Diagnosing() {
		if len(d.Start) > 0 {
			sink.Event(daq.KindInstrument, "the start commands are not sent, as they may change settings (if it needs them, diagnose it while daq runs)")
		}
		return nil
	}
	d.started, d.startUnsure = true, false
	for i, command := range d.Start {
		if !d.asks() && i == len(d.Start)-1 {
			d.startUnsure = d.startUnsure || d.mayBeDeaf()
			return d.startStream(ctx, command)
		}
		reply, err := d.tell(ctx, command)
		if err != nil {
			return err
		}
		if d.startUnsure = d.startUnsure || d.mayBeDeaf(); d.isError(reply) {
			sink.Event(daq.KindInstrument, fmt.Sprintf(`the start command %q got the reply "%s"`, command, show(reply)))
		}
	}
	return nil
}

// mayBeDeaf reports whether nothing has come from a device server since the connect. Some drop what they get at first.
func (d *driver) mayBeDeaf() bool { return d.remote && d.dialog.Heard().Before(d.opened) }

// repeatStart sends the start commands again to an instrument that is only listened to, if they may have been dropped.
func (d *driver) repeatStart() error {
	dropped := d.started && d.startUnsure && !d.asks() && d.mayBeDeaf() && time.Since(d.dialog.Sent()) >= defaultTimeout
	if !dropped || time.Since(d.opened) > dialog.LongestDeafness {
		return nil
	}
	for _, command := range d.Start {
		time.Sleep(pause) // not a read, which could take the first value
		if err := d.dialog.Send(d.frame(command)); err != nil {
			return err
		}
	}
	return nil
}

// startStream awaits no reply, as the first value may follow at once.
func (d *driver) startStream(ctx context.Context, command string) error {
	if err := d.dialog.Listen(ctx, pause); err != nil {
		return err
	}
	if time.Since(d.dialog.Heard()) >= pause && len(d.dialog.Pending()) == 0 {
		d.lines.inStep = true // it was silent, so it begins with a whole line
	}
	return d.dialog.Send(d.frame(command))
}

// stop sends the stop commands, and lets the instrument deal with each.
func (d *driver) stop(await func() error) error {
	if !d.started || len(d.Stop) == 0 {
		return nil
	}
	d.started = false
	for _, command := range d.Stop {
		if err := cmp.Or(d.dialog.Send(d.frame(command)), await()); err != nil {
			return err
		}
	}
	return nil
}

func (d *driver) Release(ctx context.Context, port *acquire.Port) error {
	d.attach(port)
	return d.stop(func() error { return d.dialog.Listen(ctx, pause) })
}
