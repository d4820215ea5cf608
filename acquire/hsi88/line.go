package hsi88

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/hsi88"
)

const (
	// afterMessage is how long a message waits for a byte that would put it in
	// doubt: a little more than a USB adapter holds bytes back.
	afterMessage = 20 * time.Millisecond
	// brokenOff is the silence after which the rest of a message is given up.
	brokenOff = 300 * time.Millisecond
	// away is the pause in reading after which waiting bytes are of unknown age.
	away    = time.Second
	maxKept = 256
)

var (
	errIdle    = errors.New("nothing has arrived")
	errGarbled = errors.New("the interface's reply is garbled (check the baud rate and the cable)")
)

// message is what the interface sent, and when.
type message struct {
	hsi88.Message
	at      time.Time
	delayed bool // it may have waited in the port for long
}

// line cuts the interface's bytes into messages.
type line struct {
	port    *acquire.Port
	timeout time.Duration

	buffer  [4096]byte // as large as a serial port's, so one read takes the backlog of a pause
	inbox   []byte
	arrived time.Time // of the newest bytes
	delayed bool      // they may have waited for long
	looked  time.Time // when the last read ended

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
	l.port = port
	const longestCommand = 8
	if err := port.Write(slices.Repeat([]byte{'\r'}, longestCommand)); err != nil {
		return err
	}
	return l.discard(ctx, 100*time.Millisecond)
}

// attach goes on where the last call stopped, unless that was long ago.
func (l *line) attach(ctx context.Context, port *acquire.Port) error {
	l.port = port
	if time.Since(l.looked) < away {
		return nil
	}
	return l.discard(ctx, 0)
}

// discard throws away what is waiting and what comes for some time more. It
// does not wait for silence, which a busy layout never gives.
func (l *line) discard(ctx context.Context, period time.Duration) error {
	for start := time.Now(); ; {
		n, err := l.receive(ctx, period-time.Since(start))
		l.inbox, l.kept, l.lapsed = l.inbox[:0], nil, true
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
		if err := l.port.Write(command); err != nil {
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
		if wait <= 0 && (len(l.inbox) == 0 || wait < -brokenOff) {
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
	parsed, size, err := hsi88.Parse(l.inbox)
	if errors.Is(err, hsi88.ErrIncomplete) {
		if len(l.inbox) > 0 {
			wait = min(wait, brokenOff)
		}
		n, readErr := l.receive(ctx, wait)
		if readErr != nil {
			return message{}, readErr
		}
		parsed, size, err = hsi88.Parse(l.inbox)
		stillComing := n > 0 || len(l.inbox) == 0 || time.Since(l.arrived) < brokenOff
		if errors.Is(err, hsi88.ErrIncomplete) && stillComing {
			return message{}, errIdle
		}
	}
	got := message{parsed, l.arrived, l.delayed}
	got.Text = slices.Clone(got.Text)
	if err == nil && size == len(l.inbox) {
		// A failure of the port shows again at the next read, after this message is delivered.
		_, _ = l.receive(ctx, afterMessage)
	}
	if err != nil || hsi88.Doubtful(l.inbox, size) {
		l.inbox, l.garbled = slices.Delete(l.inbox, 0, 1), true
		return message{}, errGarbled
	}
	l.inbox = slices.Delete(l.inbox, 0, size)
	return got, nil
}

func (l *line) receive(ctx context.Context, wait time.Duration) (int, error) {
	n, err := l.port.Read(ctx, l.buffer[:], wait)
	now := time.Now()
	if n > 0 {
		l.inbox = append(l.inbox, l.buffer[:n]...)
		l.arrived, l.delayed = now, now.Sub(l.looked) > max(wait, 0)+away
	}
	l.looked = now
	return n, err
}
