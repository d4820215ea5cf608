package modbus

import (
	"context"
	"time"

	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/modbus"
)

// absence is an instrument or a register that has stopped answering. To wait a
// timeout for it at every poll would starve the rest of the bus, so it is asked
// now and then, and awaited briefly. A reply that comes too late for that is
// still noticed, and earns it the whole timeout.
type absence struct {
	cause error // nil while it answers
	since time.Time
	next  time.Time // when it may be asked again
	// patient is when it last got the whole timeout. It does now and then, since a late reply can be lost in the others' traffic.
	patient    time.Time
	wasPatient bool
}

const (
	// All that is absent on a bus gets one part in searchShare of its time,
	// and of that one part in patientShare goes to whole timeouts.
	searchShare, patientShare = 10, 60
	// longestRest is the most that an absence's age adds between two requests. A gateway
	// may block its line for longer than daq waits, so even brief ones become rare.
	longestRest = 5 * time.Second
)

// setCause begins an absence, or with nil ends it.
func (d *driver) setCause(a *absence, cause error) {
	switch {
	case cause != nil && a.cause == nil:
		d.bus.absent++
		*a = absence{since: time.Now(), patient: time.Now()}
	case cause == nil && a.cause != nil:
		d.bus.absent--
	}
	a.cause = cause
}

// patientEvery is the time from one whole timeout to the next.
func (d *driver) patientEvery(contended bool) time.Duration {
	share := patientShare
	if !contended {
		share = 2
	}
	return time.Duration(share*d.bus.absent) * d.timeout
}

// search asks for something absent if its turn has come, and otherwise returns the last error.
func (d *driver) search(ctx context.Context, a *absence, request modbus.Request) (answer, error) {
	began, contended := time.Now(), d.bus.inUse()
	if len(d.bus.drivers) > 1 {
		_ = d.bus.Listen(ctx, 0) // for a late reply; a failure of the port shows again
	}
	if contended && began.Before(a.next) && (a.wasPatient || !d.unit.late) {
		return answer{}, a.cause
	}
	// A bus reopens its port when all have failed, but some may not be polled for an hour.
	if since := began.Add(-horizon * d.timeout); d.bus.Heard().Before(since) && d.bus.opened.Before(since) && !d.bus.mayBeDeaf(dialog.LongestDeafness) {
		d.bus.redial(ctx) // a failure shows at the request
	}
	alone := len(d.bus.drivers) == 1 && !contended
	wait := d.briefWait()
	if a.wasPatient = alone || d.unit.late || isUnreachable(a.cause) || began.Sub(a.patient) > d.patientEvery(contended); a.wasPatient {
		wait, a.patient = d.timeout, began
	}
	d.unit.late = false
	d.searches++
	reply, err := d.ask(ctx, request, wait)
	if isAnswered(err) {
		d.setCause(a, nil)
	} else if isUnanswered(err) {
		rest := (searchShare - 1) * time.Duration(d.bus.absent) * min(time.Since(began), d.timeout)
		if a.cause = err; contended {
			a.next = time.Now().Add(max(rest, min(time.Since(a.since)/4, longestRest)))
		}
	}
	return reply, err
}

// inUse reports whether any instrument on the bus answers.
func (b *bus) inUse() bool {
	for _, answers := range b.drivers {
		if answers {
			return true
		}
	}
	return false
}
