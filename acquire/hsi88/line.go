package hsi88

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/inbox"
	"github.com/daq/daq/codec/hsi88"
)

const (
	// afterMessage is how long a message waits for a byte that would put it in
	// doubt: a little more than a USB adapter holds bytes back.
	afterMessage = 20 * time.Millisecond
	// brokenOff is the silence after which the rest of a message is given up.
	brokenOff = 300 * time.Millisecond
	maxKept   = 256
)

var (
	errIdle    = errors.New("nothing has arrived")
	errGarbled = errors.New("the interface's reply is garbled (check the baud rate and the cable)")
)

// message is what the interface sent, and when.
type message struct {
	hsi88.Message
	inbox.Stamp
}

// line cuts the interface's bytes into messages.
type line struct {
	inbox.Inbox
	timeout time.Duration

	// kept holds the changes that crossed a question, for the stream to deliver.
	kept []message
	// garbled is set while it is in doubt where messages start.
	garbled bool
	// lapsed is set when changes went by unread.
	lapsed bool
	// behind is set when a command was repeated, so that a reply may yet come twice.
	behind bool
}

// reset ends any half-sent command, and discards what the interface says to that.
func (l *line) reset(ctx context.Context, port *acquire.Port) error {
	l.Port = port
	const longestCommand = 8
	if err := port.Write(slices.Repeat([]byte{'\r'}, longestCommand)); err != nil {
		return err
	}
	return l.discard(ctx, 100*time.Millisecond)
}

// attach goes on where the last call stopped, unless that was long ago.
func (l *line) attach(ctx context.Context, port *acquire.Port) error {
	l.Port = port
	if !l.WasAway() {
		return nil
	}
	return l.discard(ctx, 0)
}

// discard throws away what is waiting and what comes for some time more. It
// does not wait for silence, which a busy layout never gives.
func (l *line) discard(ctx context.Context, period time.Duration) error {
	for start := time.Now(); ; {
		n, err := l.Receive(ctx, period-time.Since(start))
		l.Clear()
		l.kept, l.lapsed = nil, true
		if err != nil || n == 0 || time.Since(start) > period+l.timeout {
			return err
		}
	}
}

// restart notes that all the changes so far are superseded.
func (l *line) restart() { l.kept, l.garbled, l.lapsed = nil, false, false }

// ask sends a command and returns its reply. It tries again if there is none.
func (l *line) ask(ctx context.Context, command []byte, reply hsi88.Kind) (answer message, err error) {
	for range attempts {
		if err := l.Port.Write(command); err != nil {
			return message{}, err
		}
		answer, err = l.await(ctx, reply)
		if !errors.Is(err, errGarbled) && !errors.Is(err, acquire.ErrSilent) {
			break
		}
		l.behind = true
	}
	return answer, err
}

var errSilent = fmt.Errorf("%w (check its power and the cable; if that lacks RTS and CTS, set flow = \"none\")",
	acquire.ErrSilent)

// await returns the next message of one kind.
func (l *line) await(ctx context.Context, kind hsi88.Kind) (message, error) {
	failure := errSilent
	for deadline := time.Now().Add(l.timeout); ; {
		wait := time.Until(deadline)
		got, err := l.next(ctx, wait)
		switch {
		case errors.Is(err, errGarbled):
			failure = err
		case errors.Is(err, errIdle):
		case err != nil || got.Kind == kind:
			return got, err
		case got.Kind == hsi88.Change:
			l.keep(got)
		}
		if wait <= 0 && (len(l.Bytes) == 0 || wait < -brokenOff) {
			return message{}, failure
		}
	}
}

func (l *line) keep(change message) {
	l.garbled = l.garbled || len(l.kept) == maxKept
	if !l.garbled {
		l.kept = append(l.kept, change)
	}
}

// next returns the next message, errIdle if none is complete after one read,
// or errGarbled for bytes that it dropped.
func (l *line) next(ctx context.Context, wait time.Duration) (message, error) {
	parsed, size, err := hsi88.Parse(l.Bytes)
	if errors.Is(err, hsi88.ErrIncomplete) {
		if len(l.Bytes) > 0 {
			wait = min(wait, brokenOff)
		}
		n, readErr := l.Receive(ctx, wait)
		if readErr != nil {
			return message{}, readErr
		}
		parsed, size, err = hsi88.Parse(l.Bytes)
		stillComing := n > 0 || len(l.Bytes) == 0 || time.Since(l.Newest.At) < brokenOff
		if errors.Is(err, hsi88.ErrIncomplete) && stillComing {
			return message{}, errIdle
		}
	}
	got := message{parsed, l.Newest}
	got.Text = slices.Clone(got.Text)
	if err == nil && size == len(l.Bytes) {
		// A failure of the port shows again at the next read, after this message is delivered.
		_, _ = l.Receive(ctx, afterMessage)
	}
	if err != nil || hsi88.Doubtful(l.Bytes, size) {
		l.Drop(1)
		l.garbled = true
		return message{}, errGarbled
	}
	l.Drop(size)
	return got, nil
}
