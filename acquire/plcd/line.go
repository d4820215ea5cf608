package plcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/plcd"
)

const (
	// retryPause is the manual's interval before a command is sent again.
	retryPause = 200 * time.Millisecond
	attempts   = 2
	// away is the pause in reading after which waiting bytes are of unknown age.
	away = time.Second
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
	fault   error // errDamaged or errRefused, wrapped or not
	at      time.Time
	delayed bool // it may have waited in the port for long
}

// line exchanges commands and replies with the sensor.
type line struct {
	port    *acquire.Port
	timeout time.Duration

	buffer  [4096]byte // as large as a serial port's, so one read takes the backlog of a pause
	inbox   []byte
	arrived time.Time // of the newest bytes
	delayed bool      // they may have waited for long
	looked  time.Time // when the last read ended

	// unasked holds the results that the sensor sent by itself, for a stream to deliver.
	unasked []reply
}

// attach goes on where the last call stopped, unless that was long ago.
func (l *line) attach(ctx context.Context, port *acquire.Port) error {
	l.port = port
	if time.Since(l.looked) < away {
		return nil
	}
	err := port.Drain(ctx, 0, away)
	l.inbox, l.unasked, l.looked = l.inbox[:0], nil, time.Now()
	return err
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
	if err := l.port.Write(command); err != nil {
		return reply{}, err
	}
	// A damaged line is the reply, unless the reply follows.
	var damaged []reply
	for deadline := time.Now().Add(l.timeout); ; {
		got, err := l.next(ctx, deadline)
		switch {
		case errors.Is(err, errIdle):
			brokenOff := len(l.inbox) >= shortestReply
			l.inbox = l.inbox[:0]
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
		if text, size := plcd.Cut(l.inbox); size > 0 {
			got, counts := l.interpret(slices.Clone(text))
			l.inbox = slices.Delete(l.inbox, 0, size)
			if counts {
				return got, nil
			}
			continue
		}
		// A line that never falls silent must not hold up the caller.
		if l.looked.Sub(deadline) > l.timeout && !l.delayed {
			return reply{}, errIdle
		}
		n, err := l.receive(ctx, time.Until(deadline))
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
	got := reply{Reply: parsed, at: l.arrived, delayed: l.delayed}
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

func (l *line) receive(ctx context.Context, wait time.Duration) (int, error) {
	n, err := l.port.Read(ctx, l.buffer[:], wait)
	now := time.Now()
	l.delayed, l.looked = now.Sub(l.looked) > max(wait, 0)+away, now
	if n > 0 {
		l.inbox, l.arrived = append(l.inbox, l.buffer[:n]...), now
	}
	return n, err
}
