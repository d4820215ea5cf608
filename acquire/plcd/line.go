package plcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/inbox"
	"github.com/daq/daq/codec/plcd"
)

const (
	// retryPause is the manual's interval before a command is sent again.
	retryPause = 200 * time.Millisecond
	attempts   = 2
	// shortestReply tells a damaged reply from a few stray bytes.
	shortestReply = 8
	maxUnasked    = 1024
)

var (
	errIdle    = errors.New("nothing has arrived")
	errDamaged = errors.New("the reply is damaged (check the baud rate and the cable)")
	errRefused = errors.New("the sensor does not support this (NACK; check its firmware)")
	errSilent  = fmt.Errorf("%w (check its power and the cable; it needs some seconds to start)", acquire.ErrSilent)
)

// reply is a line from the sensor, and when it came.
type reply struct {
	plcd.Reply
	inbox.Stamp
	fault error // errDamaged or errRefused, wrapped or not
}

// line exchanges commands and replies with the sensor.
type line struct {
	inbox.Inbox
	timeout time.Duration

	// unasked holds the results that the sensor sent by itself, for a stream to deliver.
	unasked []reply
}

// attach goes on where the last call stopped, unless that was long ago.
func (l *line) attach(ctx context.Context, port *acquire.Port) error {
	l.Port = port
	if !l.WasAway() {
		return nil
	}
	l.unasked = nil
	return l.Drain(ctx, 0, time.Second)
}

func (l *line) query(ctx context.Context, name plcd.Name) (reply, error) {
	return l.ask(ctx, name, plcd.AppendQuery(nil, name))
}

// text returns "" for what the sensor's firmware does not have.
func (l *line) text(ctx context.Context, name plcd.Name) (string, error) {
	got, err := l.query(ctx, name)
	if errors.Is(err, errRefused) {
		return "", nil
	}
	return string(got.AppendText(nil)), err
}

// ask sends a command, and once more after any failure: even a NACK may only
// mean that the command was damaged.
func (l *line) ask(ctx context.Context, name plcd.Name, command []byte) (got reply, err error) {
	for range attempts {
		got, err = l.exchange(ctx, name, command)
		if !errors.Is(err, errDamaged) && !errors.Is(err, errRefused) && !errors.Is(err, errSilent) {
			return got, err
		}
		// What comes now is late.
		if err := l.listen(ctx, retryPause); err != nil {
			return reply{}, err
		}
	}
	return reply{}, fmt.Errorf("DS_%s: %w", name, err)
}

func (l *line) exchange(ctx context.Context, name plcd.Name, command []byte) (reply, error) {
	if err := l.listen(ctx, 0); err != nil {
		return reply{}, err
	}
	if err := l.Port.Write(command); err != nil {
		return reply{}, err
	}
	// A damaged line is the reply, unless the reply follows.
	var damaged []reply
	for deadline := time.Now().Add(l.timeout); ; {
		got, err := l.next(ctx, deadline)
		switch {
		case errors.Is(err, errIdle):
			brokenOff := len(l.Bytes) >= shortestReply
			l.Clear()
			if brokenOff || len(damaged) > 0 {
				return reply{}, errDamaged
			}
			return reply{}, errSilent
		case err != nil:
			return reply{}, err
		case errors.Is(got.fault, errRefused), got.Is(name) && got.fault == nil:
			for _, other := range damaged {
				l.keep(other)
			}
			return got, got.fault
		case got.Is(name) || got.fault != nil && !got.Is(plcd.MeasResult):
			damaged = append(damaged, got)
		default:
			l.keep(got)
		}
	}
}

// listen keeps the results that are waiting or come within period.
func (l *line) listen(ctx context.Context, period time.Duration) error {
	for deadline := time.Now().Add(period); ; {
		got, err := l.next(ctx, deadline)
		if errors.Is(err, errIdle) {
			return nil
		}
		if err != nil {
			return err
		}
		l.keep(got)
	}
}

// keep takes results, and damaged lines, which may have been results.
func (l *line) keep(got reply) {
	if (got.Is(plcd.MeasResult) || errors.Is(got.fault, errDamaged)) && len(l.unasked) < maxUnasked {
		l.unasked = append(l.unasked, got)
	}
}

// next returns the next line, or errIdle at the deadline. It looks at the port
// once more after that, since the process may have been paused.
func (l *line) next(ctx context.Context, deadline time.Time) (reply, error) {
	for {
		if text, size := plcd.Cut(l.Bytes); size > 0 {
			got, counts := l.interpret(slices.Clone(text))
			l.Drop(size)
			if counts {
				return got, nil
			}
			continue
		}
		// A line that never falls silent must not hold up the caller.
		if l.Looked.Sub(deadline) > l.timeout && !l.Newest.Delayed {
			return reply{}, errIdle
		}
		n, err := l.Receive(ctx, time.Until(deadline))
		if err != nil {
			return reply{}, err
		}
		if n == 0 {
			return reply{}, errIdle
		}
	}
}

// interpret reports false for echoes and stray bytes.
func (l *line) interpret(text []byte) (reply, bool) {
	parsed, err := plcd.Parse(text)
	got := reply{Reply: parsed, Stamp: l.Newest}
	switch {
	case errors.Is(err, plcd.ErrRefused):
		got.fault = errRefused
	case errors.Is(err, plcd.ErrEcho), err != nil && len(text) < shortestReply:
		return got, false
	case err != nil:
		got.fault = errDamaged
	}
	return got, true
}
