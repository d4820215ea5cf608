// Package dialog is how drivers ask an instrument and await its reply. It cuts
// the bytes into messages, stamps them with their arrival, and deals with
// timeouts, retries, echoes, late replies and pauses of the process.
//
// A driver keeps one [Dialog], and starts each of its calls with [Dialog.Attach].
// Nothing allocates once the buffers have grown.
package dialog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/daq/daq/acquire"
)

// ErrDamaged says that something came in place of a reply. If nothing did, the error is [acquire.ErrSilent].
var ErrDamaged = errors.New("the reply is damaged (check the baud rate and the cable)")

// Failed reports whether err only means that no sound reply came: the port itself works.
func Failed(err error) bool { return errors.Is(err, ErrDamaged) || errors.Is(err, acquire.ErrSilent) }

// mismatch is a failed wait during which a sound reply came that did not fit the request. See [Dialog.Refuse].
type mismatch struct {
	cause      error
	difference string
}

func (m mismatch) Error() string { return m.difference }
func (m mismatch) Unwrap() error { return m.cause }

// IsMismatch reports whether err says how a reply differed, so that advice about power and cables would mislead.
func IsMismatch(err error) bool {
	_, is := errors.AsType[mismatch](err)
	return is
}

// LongestDeafness is how long after a connect a gateway or device server may drop requests.
const LongestDeafness = 10 * time.Second

// Message is a piece of the input. Its bytes are valid until the dialog's next call.
type Message struct {
	Bytes []byte
	Stamp
	Junk bool // it is unreadable, or may be joined from two by an overflow

	stale bool // it began before the last request, so it cannot answer it
}

// Judge says what a whole message is to the request that awaits its reply. A nil Judge takes the first.
type Judge func(Message) Verdict

// Verdict is the answer of a [Judge].
type Verdict int

// The verdicts. Only a Reply ends the wait.
const (
	Reply   Verdict = iota
	Other           // it has nothing to do with the request, and goes to Unasked
	Damaged         // it was the reply, unless a sound one follows
)

// Dialog is a driver's exchange with its instrument. Split and Timeout must be set.
type Dialog struct {
	Split   Split
	Timeout time.Duration // for a reply to begin

	Retries    int           // how often Ask repeats a request that failed
	RetryPause time.Duration // how long Ask lets a late reply go by after each failure
	// Turnaround is the least time from the instrument's last byte to the next request. See [Pace] too.
	Turnaround time.Duration
	// Quiet is a silence that is never found within a message; 100 ms if not set.
	Quiet time.Duration
	// AfterDamage, if set, is the silence after damage that ends the wait ahead of the timeout.
	AfterDamage time.Duration
	// Shortest is the size of the shortest reply. Fewer unreadable bytes count as silence, not as damage.
	Shortest int
	// Unasked, if set, gets the junk and the messages that are no reply. It must not call the dialog.
	Unasked func(Message)

	// Behind is set by each failed wait: that reply may yet come, and pass for
	// a later one. A driver whose replies do not name their request clears it
	// once it has made sure, as by a request with another kind of reply.
	Behind bool

	input
	pace  Pace
	echo  []byte // the last request without its line end, until it has come back
	sent  time.Time
	stale int // how many of the pending bytes came before the last request

	difference string // see Refuse
}

// Attach takes the port of a driver's call. It goes on where the last call
// stopped, unless that was long ago: then it discards what is waiting.
func (d *Dialog) Attach(ctx context.Context, port *acquire.Port) error {
	if d.port = port; !d.WasAway() {
		return nil
	}
	return d.Drain(ctx, 0, max(d.Timeout, away))
}

// Follow is [Dialog.Attach] for a driver that reads past what is waiting, to learn
// where the next message begins. It reports whether the input goes on from this
// dialog's last read, and not on a new connection or after another device's.
func (d *Dialog) Follow(port *acquire.Port) (unbroken bool) {
	if d.port = port; d.WasAway() {
		d.looked = time.Now()
	}
	if unbroken = d.position == positionOf(port); !unbroken {
		d.take(len(d.pending))
		d.position, d.stale = positionOf(port), 0
	}
	return unbroken
}

// Drain discards input until the line has been silent for quiet, and fails if that has not happened within limit.
func (d *Dialog) Drain(ctx context.Context, quiet, limit time.Duration) error {
	err := d.port.Drain(ctx, quiet, limit)
	d.take(len(d.pending))
	d.looked, d.resumed, d.stale = time.Now(), time.Time{}, 0
	return err
}

// Ask is [Dialog.Exchange] with the dialog's timeout and retries.
func (d *Dialog) Ask(ctx context.Context, request []byte, judge Judge) (reply Message, err error) {
	for range 1 + d.Retries {
		if reply, err = d.Exchange(ctx, request, d.Timeout, judge); !Failed(err) {
			break
		}
		if err := d.Listen(ctx, d.RetryPause); err != nil {
			return Message{}, err
		}
	}
	return reply, err
}

// Exchange sends a request once and awaits its reply. What came before the request goes to Unasked.
func (d *Dialog) Exchange(ctx context.Context, request []byte, wait time.Duration, judge Judge) (Message, error) {
	if err := d.settle(ctx); err != nil {
		return Message{}, err
	}
	silence := time.Since(d.heard)
	if err := d.Send(request); err != nil {
		return Message{}, err
	}
	reply, err := d.Await(ctx, wait, judge)
	if err == nil || errors.Is(err, acquire.ErrSilent) {
		d.pace.Note(silence, err == nil)
	}
	return reply, err
}

// settle makes way for a request. It hears out a message that has begun, and drops one that broke off.
func (d *Dialog) settle(ctx context.Context) error {
	if err := d.Listen(ctx, 0); err != nil {
		return err
	}
	d.stale = len(d.pending)
	for limit := time.Now().Add(d.Timeout); d.stale > 0 && time.Now().Before(limit); {
		if err := d.Listen(ctx, Linger); err != nil {
			return err
		}
		if d.stale > 0 && d.looked.Sub(d.heard) >= d.quiet() {
			brokenOff := d.take(len(d.pending))
			brokenOff.Junk, d.stale = true, 0
			d.pass(brokenOff)
		}
	}
	if rest := time.Until(d.heard.Add(max(d.Turnaround, d.pace.Pause()))); rest > 0 {
		return d.Listen(ctx, rest)
	}
	return nil
}

// Send writes a request at once. The first message that equals it is dropped
// as its echo; a Split that cuts by length has to tell an echo itself.
func (d *Dialog) Send(request []byte) error {
	d.echo, d.stale = append(d.echo[:0], bytes.TrimRight(request, "\r\n")...), len(d.pending)
	d.sent, d.difference = time.Now(), ""
	return d.port.Write(request)
}

// Sent returns when the last request was written.
func (d *Dialog) Sent() time.Time { return d.sent }

// Await returns the message that judge takes for the reply. It must begin
// within wait, and may then take as long again.
func (d *Dialog) Await(ctx context.Context, wait time.Duration, judge Judge) (Message, error) {
	began, damage := time.Now(), 0
	var limit time.Time // for a message that is under way at the deadline
	for {
		deadline, isDamaged := began.Add(wait), damage >= max(d.Shortest, 1)
		if isDamaged && d.AfterDamage > 0 {
			deadline = earlier(deadline, d.heard.Add(d.AfterDamage))
		}
		if rest := d.heard.Add(d.quiet()); len(d.pending) > 0 && rest.After(deadline) {
			limit = cmp.Or(limit, rest.Add(wait))
			deadline = earlier(rest, limit)
		}
		heard := d.heard
		message, err := d.Next(ctx, deadline)
		switch {
		case errors.Is(err, acquire.ErrSilent) && d.heard != heard:
			continue // the deadline may have moved
		case errors.Is(err, acquire.ErrSilent):
			if d.Behind = true; damage+len(d.pending) >= max(d.Shortest, 1) {
				err = ErrDamaged
			}
			if d.difference != "" {
				err = mismatch{err, d.difference}
			}
			return Message{}, err
		case err != nil:
			return Message{}, err
		}
		verdict := Reply
		if message.Junk || message.stale {
			verdict = Other
		} else if judge != nil {
			verdict = judge(message)
		}
		switch verdict {
		case Reply:
			return message, nil
		case Other:
			d.pass(message)
		case Damaged:
			damage += max(len(message.Bytes), d.Shortest)
		}
		if message.Junk {
			damage += len(message.Bytes)
		}
	}
}

// Refuse lets a [Judge] say how a sound message differs from the reply. If none comes, that is the error's text.
func (d *Dialog) Refuse(difference string) { d.difference = difference }

// Listen hands Unasked all that is waiting or comes within period.
func (d *Dialog) Listen(ctx context.Context, period time.Duration) error {
	for deadline := time.Now().Add(period); ; {
		message, err := d.Next(ctx, deadline)
		if errors.Is(err, acquire.ErrSilent) {
			return nil
		}
		if err != nil {
			return err
		}
		d.pass(message)
	}
}

// Next returns the next message or junk, or [acquire.ErrSilent] at the
// deadline. Even after that it takes what is waiting in the port, since the
// process may have been paused.
func (d *Dialog) Next(ctx context.Context, deadline time.Time) (Message, error) {
	for over := false; ; {
		quiet := d.looked.Sub(d.heard)
		if message, found := d.cut(quiet); found {
			return message, nil
		}
		// A line that never falls silent must not hold up the caller.
		if over || d.looked.Sub(deadline) > overrun && time.Since(d.resumed) >= away {
			return Message{}, acquire.ErrSilent
		}
		wait := time.Until(deadline)
		if len(d.pending) > 0 {
			wait = min(wait, max(quiet, Linger)) // Split may be waiting for silence
		}
		n, err := d.receive(ctx, wait)
		if err != nil {
			// A message that only lingered is not lost. The failure shows again at the next read.
			if message, found := d.cut(max(quiet, Linger)); found {
				return message, nil
			}
			return Message{}, err
		}
		over = n == 0 && !d.looked.Before(deadline)
	}
}

// overrun is how long past its deadline Next goes on reading.
const overrun = 200 * time.Millisecond

// cut takes the next message or junk out of the pending bytes.
func (d *Dialog) cut(quiet time.Duration) (Message, bool) {
	for {
		size, kind := d.Split.cut(d.pending, quiet)
		if size == 0 {
			return Message{}, false
		}
		message := d.take(size)
		message.Junk, message.stale = kind == Junk || message.Overflow, d.stale > 0
		d.stale = max(d.stale-size, 0)
		if kind == Whole && !message.stale && bytes.Equal(message.Bytes, d.echo) {
			d.echo = d.echo[:0]
		} else if kind != Filler {
			return message, true
		}
	}
}

func (d *Dialog) pass(message Message) {
	if d.Unasked != nil {
		d.Unasked(message)
	}
}

func (d *Dialog) quiet() time.Duration { return cmp.Or(d.Quiet, 100*time.Millisecond) }

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
