package notify

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
)

const (
	firstRetry   = time.Second
	longestRetry = 30 * time.Second
	// untriedPause spaces the first attempts at messages that wait behind a refused one.
	untriedPause = 250 * time.Millisecond
	// deliveryGrace is how long deliveries may fail before the report shows it.
	deliveryGrace = 10 * time.Minute
	// A queue of more than longQueue is saved only every longSave while it drains. A kill then repeats more, and loses none.
	longQueue, longSave = 100, 5 * time.Second
)

// outbox delivers messages by one route, in order and at least once.
//
// A refusal alone does not tell a bad message from a bad route: a wrong URL gets
// the same 404 as a chat room that does not exist. So a refused message is kept,
// and another is tried. Only when the route takes that one, and then refuses the
// first again, is the first given up.
type outbox struct {
	name         string
	journal      Journal
	log          *slog.Logger
	reconfigured wait.Signal // ends any pause
	changed      wait.Signal // ends the wait for a message; also sent on reconfiguring
	saving       sync.Mutex  // keeps an older queue from being saved after a newer one
	hold         hold        // belongs to deliver
	saved        time.Time   // so does this

	mu       sync.Mutex
	route    *Route // nil if the config has none of this name
	zone     *time.Location
	abort    func() // ends the attempt under way
	queue    queue
	size     int
	dropped  int // by overflow, since that was last logged
	fault    error
	failing  time.Time // since when
	refusing time.Time // since when every failure has been a lasting one; or zero
}

// newOutbox returns the outbox of a route, with the messages that it last saved.
func newOutbox(name string, journal Journal, log *slog.Logger) *outbox {
	o := &outbox{name: name, journal: journal, log: log, reconfigured: wait.NewSignal(), changed: wait.NewSignal(), abort: func() {}}
	saved, err := notelist.Load[Message](journal, o.note())
	if err != nil {
		o.log.Warn("cannot read a saved message", "route", name, "error", err)
	}
	for _, msg := range saved {
		o.queue = append(o.queue, &entry{Message: msg})
	}
	if holds, _ := notelist.Load[hold](journal, o.holdNote()); len(holds) > 0 { // an unreadable one costs an early attempt
		o.hold = holds[0]
	}
	return o
}

func (o *outbox) note() string { return "alarm/" + o.name }

func (o *outbox) save() {
	o.saving.Lock()
	defer o.saving.Unlock()
	if err := notelist.Save(o.journal, o.note(), o.waiting()); err != nil {
		o.log.Warn("cannot save a message", "route", o.name, "error", err)
	}
}

func (o *outbox) waiting() (messages []Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, e := range o.queue {
		messages = append(messages, e.Message)
	}
	return messages
}

// setRoute puts a route in force, or with nil empties the outbox. A corrected route is tried at once.
func (o *outbox) setRoute(route *Route, zone *time.Location, size int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.route != nil && (route == nil || route.settings != o.route.settings) {
		o.abort() // a wrong server may keep it waiting for minutes
		o.reconfigured.Send()
		o.refusing = time.Time{}
	} else if o.route != nil {
		route.timeout = o.route.timeout
	}
	if o.route, o.zone, o.size = route, zone, size; route == nil {
		if len(o.queue) > 0 {
			o.log.Warn("a route was removed while messages waited", "route", o.name, "dropped", len(o.queue), "remedy", "daq events lists every alarm")
		}
		o.queue, o.fault = nil, nil
	}
	if o.fault != nil {
		o.reconfigured.Send()
		o.changed.Send()
	}
}

func (o *outbox) push(msg Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	// Reminders do not pile up behind a message that has yet to say the same.
	if o.route == nil || msg.Reminder && slices.ContainsFunc(o.queue, func(e *entry) bool { return e.Subject == msg.Subject && e.State == Raised }) {
		return
	}
	if o.queue.push(msg, o.size) {
		o.dropped++
	}
	o.changed.Send()
}

// deliver works off the queue until ctx ends.
func (o *outbox) deliver(ctx context.Context) {
	for backoff := firstRetry; ctx.Err() == nil; {
		first := o.first()
		if first == nil {
			o.changed.Sleep(ctx, time.Hour)
			continue
		}
		if rest := max(o.heldFor(), o.groupWait(first)); rest > 0 {
			o.reconfigured.Sleep(ctx, rest)
			continue
		}
		err := o.attempt(ctx, first)
		overtaking := o.mayOvertake(first, err)
		if overtaking {
			if other := o.overtaker(first); other != nil {
				err = o.attempt(ctx, other)
			}
		}
		limit, _ := errors.AsType[rateLimit](err)
		r, isRefusal := errors.AsType[refusal](err)
		switch next := o.overtaker(first); {
		case err == nil:
			backoff = firstRetry
			continue
		case !overtaking || !isRefusal:
			o.reconfigured.Sleep(ctx, max(backoff, limit.wait))
		case next != nil && next.refusals == 0:
			o.reconfigured.Sleep(ctx, untriedPause)
		case r.lasting:
			o.changed.Sleep(ctx, o.longRetry()) // a new message may fare better
		default:
			o.changed.Sleep(ctx, backoff)
		}
		backoff = min(2*backoff, longestRetry)
	}
}

func (o *outbox) first() *entry {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue) == 0 {
		return nil
	}
	return o.queue[0]
}

// mayOvertake reports whether another message may go before first, which has failed with err.
func (o *outbox) mayOvertake(first *entry, err error) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	r, isRefusal := errors.AsType[refusal](err)
	return isRefusal && (first.refusals >= r.patience || o.queue.overtaken())
}

func (o *outbox) overtaker(first *entry) *entry {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.queue.overtaker(first)
}

// attempt sends e once, to a person with the others that can go with it. It returns nil when e is done with: delivered or given up.
func (o *outbox) attempt(ctx context.Context, e *entry) error {
	ctx, abort := context.WithCancel(ctx)
	defer abort()
	o.mu.Lock()
	route, msg := o.route, e.Message
	o.abort, msg.Zone = abort, o.zone
	var others []*entry
	if route != nil && route.personal {
		others = o.queue.groupedWith(e)
	}
	long := len(o.queue)-len(others) > longQueue
	o.mu.Unlock()
	if route == nil {
		return nil // a reload has just removed it, and e with it
	}
	_, err := route.Send(ctx, digest(msg, others))
	o.adapt(route, err)
	switch {
	case err == nil:
		o.delivered(e, others)
	case ctx.Err() != nil:
		return err
	case o.failed(e, err):
		o.log.Warn("gave up a message that is refused while others are taken", "route", o.name, "alarm", e.Name, "error", err)
		detail := fmt.Sprintf("undelivered: %s: %s refused the message that it was %s: %v", e.Name, o.name, e.State, err)
		o.journal.Record(daq.Event{Time: daq.TimeOf(time.Now()), Device: e.Device, Kind: daq.KindAlarm, Detail: ShortLine(detail)})
	default:
		o.log.Warn("cannot deliver an alarm by "+o.name, "error", err)
		return err
	}
	if !long || time.Since(o.saved) >= longSave {
		o.save()
		o.saved = time.Now()
	}
	return nil
}

func (o *outbox) delivered(e *entry, others []*entry) {
	o.mu.Lock()
	o.queue.remove(others...)
	o.queue.markSent(e)
	fault, dropped := o.fault, o.dropped
	o.fault, o.dropped = nil, 0
	o.mu.Unlock()

	if fault != nil {
		o.log.Info("alarms are delivered by " + o.name + " again")
	}
	if dropped > 0 {
		o.log.Warn("the outbox overflowed", "route", o.name, "dropped", dropped, "remedy", "daq events lists every alarm")
	}
}

// failed notes a failed attempt, and gives e up if the fault is shown to be its own.
func (o *outbox) failed(e *entry, err error) (givenUp bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if r, isRefusal := errors.AsType[refusal](err); isRefusal {
		if e.refusals++; e.refusals > r.patience && o.queue.overtaken() && o.queue[0] == e {
			o.queue.remove(e)
			o.fault = nil
			return true
		}
	}
	if o.fault == nil {
		o.failing = time.Now()
	}
	o.fault = err
	return false
}

// trouble returns an alarm if deliveries have long been failing.
func (o *outbox) trouble() []health.Alarm {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.fault == nil || len(o.queue) == 0 || time.Since(o.failing) < deliveryGrace {
		return nil
	}
	detail := ShortLine(fmt.Sprintf("%v; messages waiting: %d", o.fault, len(o.queue)))
	return []health.Alarm{{Name: o.name + " failing", Since: o.failing.UTC(), Detail: detail}}
}
