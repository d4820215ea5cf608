package modbus

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

// errRedialled says that a request may have been lost with its connection, and that there is a new one.
var errRedialled = errors.New("the connection was replaced")

// ask returns the reply to request, and never that to an earlier one: see [unit]. An exception is an error too.
func (d *driver) ask(ctx context.Context, request modbus.Request, wait time.Duration) (a answer, err error) {
	const attempts = 3
	for redials := 0; redials < attempts; {
		if err = d.catchUp(ctx, request, wait); err == nil {
			a, err = d.exchange(ctx, request, wait)
		}
		switch {
		case errors.Is(err, errRedialled):
			redials++
		case errors.Is(err, acquire.ErrSilent) && d.absence.cause == nil && d.bus.mayBeDeaf(2*d.bus.deaf):
			// The last connection took its time too. Where idle ones are closed, every poll meets a new one.
		default:
			return d.confirm(ctx, request, a, err)
		}
	}
	return a, acquire.ErrSilent
}

// catchUp sends markers until no reply is owed that could pass for the one to request.
func (d *driver) catchUp(ctx context.Context, request modbus.Request, wait time.Duration) error {
	u := d.unit
	if since := time.Now().Add(-longestDelay * d.timeout); u.heard.Before(since) {
		u.forget(since)
	}
	// Each answered marker settles at least one request, so this ends.
	for failures := 0; u.owes(request, time.Time{}); {
		markers := d.markers(request)
		marker := markers[u.marker%len(markers)]
		_, err := d.exchange(ctx, marker, wait)
		if err != nil && !dialog.Failed(err) {
			return err
		}
		if err != nil || !alike(d.bus.credited, marker) { // an exception, which could have been another request's
			u.marker++
		}
		if err == nil {
			continue
		}
		if failures++; failures < len(markers) && d.absence.cause == nil {
			wait = d.briefWait()
			continue
		}
		if since := time.Now().Add(-horizon * d.timeout); u.owes(request, since) || u.heard.After(since) {
			return err
		}
		return d.insist(ctx, request)
	}
	return nil
}

// markers returns requests whose replies look unlike that to request. An
// exception will do, but some instruments ignore what they do not like.
func (d *driver) markers(request modbus.Request) []modbus.Request {
	resized, otherTable := request, request
	resized.Count, otherTable.Count = 1, 1
	for alike(resized, request) {
		resized.Count++
	}
	if otherTable.Table = modbus.Holding; request.Table == modbus.Holding {
		otherTable.Table = modbus.Input
	}
	if i := slices.IndexFunc(d.groups, func(g group) bool { return g[0].trouble == nil && !alike(d.requestFor(g), request) }); i >= 0 {
		return []modbus.Request{d.requestFor(d.groups[i]), resized, otherTable}
	}
	return []modbus.Request{resized, otherTable}
}

// insist asks twice, for an instrument that ignores every marker. Its unanswered requests
// were sent ten timeouts apart, so two replies in quick succession cannot both be late ones.
func (d *driver) insist(ctx context.Context, request modbus.Request) error {
	before := d.unit.replies
	for range 2 {
		if _, err := d.exchange(ctx, request, d.retryWait()); err != nil {
			return err
		}
	}
	if d.unit.replies != before+2 {
		return dialog.ErrDamaged
	}
	d.unit.forget(time.Now())
	return nil
}

// exchange sends a request once, and returns the first reply that fits.
func (d *driver) exchange(ctx context.Context, request modbus.Request, wait time.Duration) (a answer, err error) {
	b, u := d.bus, d.unit
	var silence time.Duration
	if err = b.send(ctx, request, max(d.pause, d.pace.Pause())); err == nil {
		silence = b.Sent().Sub(b.Heard())
		a, err = b.receive(ctx, wait+d.transfer(request))
	}
	switch {
	case err == nil:
		d.redialled = false
		d.pace.Note(silence, true)
		if d.framing == modbus.RTU {
			u.steady, u.answers[request] = u.answers[request] == u.sum, u.sum
		}
		if !a.Delayed {
			u.latency, u.late = max(a.At.Sub(b.Sent())-d.transfer(request), u.latency-u.latency/16), false
		}
	case dialog.Failed(err):
		d.redialled = false
		d.pace.Note(silence, false)
	case d.networked && !d.redialled && ctx.Err() == nil:
		// Gateways close idle connections, and some every one after a reply. That is no fault.
		if d.redialled = b.redial(ctx); d.redialled {
			err = errRedialled
		}
	}
	return a, err
}

// transfer returns how long a request and its reply occupy a serial line.
func (d *driver) transfer(request modbus.Request) time.Duration {
	const overhead = 8 + shortestReply
	return time.Duration(overhead+request.DataSize()) * d.character
}

// confirm listens on if there is reason to doubt that a is the true reply, which would then follow.
func (d *driver) confirm(ctx context.Context, request modbus.Request, a answer, err error) (answer, error) {
	b, u := d.bus, d.unit
	if err == nil && len(u.unanswered) > 0 { // an exception, which fits an earlier request too
		if second, secondErr := b.receive(ctx, d.briefWait()); !dialog.Failed(secondErr) {
			a, err = second, secondErr
		}
	}
	// A device server may have kept a reply from before daq started.
	doubted := d.known.Count == 0 || u.mayStray(request, time.Now().Add(-horizon*d.timeout))
	if err == nil && d.framing == modbus.RTU && (doubted || u.mayBeCopy(request)) {
		before, wait := u.changes, d.transfer(request)+2*u.latency
		if doubted || !u.steady { // registers that stay equal must not slow a fast schedule
			wait += d.transfer(request) + dialog.Linger
		}
		// A connection that closes now has sent no second reply, and the next request will notice.
		_ = b.Listen(ctx, time.Until(b.Sent().Add(wait)))
		if u.changes != before {
			err = dialog.ErrDamaged
		}
	}
	if err == nil && a.Exception != 0 {
		err = exception(a.Exception)
	}
	if isAnswered(err) {
		d.known = request
	}
	return a, err
}

// briefWait is enough for an instrument that answers as fast as it used to.
func (d *driver) briefWait() time.Duration { return min(2*d.unit.latency+frameGap, d.timeout) }
