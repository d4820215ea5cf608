package gmh

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire/internal/inbox"
	"github.com/daq/daq/codec/easybus"
)

// mishap is an exchange that failed while the port is sound.
type mishap string

func (m mishap) Error() string { return string(m) }

const (
	errNoReply     mishap = "no reply"
	errDamaged     mishap = "the reply was damaged"
	errUnsupported mishap = "not supported by this meter"
)

// fatal returns err unless it is only a mishap.
func fatal(err error) error {
	if _, harmless := errors.AsType[mishap](err); harmless {
		return nil
	}
	return err
}

const (
	// glance is the least that any reply is waited for.
	glance = 250 * time.Millisecond
	// afterDamage is the silence that ends a damaged reply.
	afterDamage = 100 * time.Millisecond
	// afterValue is how long a value waits for bytes that would put it in
	// doubt: a little more than a USB adapter holds them back.
	afterValue = 20 * time.Millisecond
	// shortestFrame tells a damaged reply from a stray byte.
	shortestFrame = 3
)

// line exchanges requests and replies with the meters on a port.
type line struct {
	inbox.Inbox
	timeout time.Duration
	latency time.Duration // of the last reply
	// spokeLate marks the addresses whose last reply came when nobody waited for it.
	spokeLate [256]bool
}

// reply is a frame and the time of its arrival.
type reply struct {
	easybus.Frame
	inbox.Stamp
}

// brief returns the wait for a reply that may well not come.
func (l *line) brief() time.Duration { return min(glance+2*l.latency, l.timeout) }

// ask sends a request, and sends it once more if the reply is damaged.
func (l *line) ask(ctx context.Context, address uint8, query easybus.Query, wait time.Duration) (reply, error) {
	answer, err := l.exchange(ctx, address, query, wait)
	if errors.Is(err, errDamaged) {
		return l.exchange(ctx, address, query, wait)
	}
	return answer, err
}

func (l *line) exchange(ctx context.Context, address uint8, query easybus.Query, wait time.Duration) (reply, error) {
	if err := l.clear(ctx); err != nil {
		return reply{}, err
	}
	l.spokeLate[address] = false
	if err := l.Port.Write(easybus.AppendRequest(nil, address, query)); err != nil {
		return reply{}, err
	}
	junk := 0
	for sent := time.Now(); ; {
		patience := wait - time.Since(sent)
		if junk >= shortestFrame {
			patience = min(patience, afterDamage)
		}
		n, err := l.Receive(ctx, patience)
		if err != nil {
			return reply{}, err
		}
		frame, size, skipped := l.find(func(f easybus.Frame) bool {
			return f.Address == address && (f.Query == query || f.Query == easybus.Unsupported)
		})
		junk += skipped
		switch {
		case size > 0:
			l.latency = min(time.Since(sent), wait)
			return l.accept(ctx, reply{frame, l.Newest}, size)
		case n > 0 && patience > 0:
		case junk+len(l.Bytes) >= shortestFrame:
			return reply{}, errDamaged
		default:
			return reply{}, errNoReply
		}
	}
}

// find drops echoes, other replies and junk until the inbox starts with a
// wanted reply. Its size is 0 if there is none yet.
func (l *line) find(wanted func(easybus.Frame) bool) (frame easybus.Frame, size, junk int) {
	for {
		frame, size, err := easybus.Parse(l.Bytes)
		switch {
		case errors.Is(err, easybus.ErrIncomplete):
			return frame, 0, junk
		case err != nil || !frame.Known() && !isRequest(frame):
			size = 1
			junk++
		case frame.Reply && wanted(frame):
			return frame, size, junk
		case frame.Reply:
			l.spokeLate[frame.Address] = true
		}
		l.Drop(size)
	}
}

// isRequest reports whether frame is one that only reads, as all of this driver's do.
func isRequest(frame easybus.Frame) bool { return !frame.Reply && frame.Words == 0 && !frame.Priority }

// accept takes the reply that the inbox starts with, unless what follows shows
// that it is made of pieces.
func (l *line) accept(ctx context.Context, answer reply, size int) (reply, error) {
	_, isNumber := answer.Measurement()
	for isNumber && len(l.Bytes) < size+shortestFrame {
		n, err := l.Receive(ctx, afterValue)
		if err != nil {
			return reply{}, err
		}
		if n == 0 {
			break
		}
	}
	// A reply that broke off takes the next one's header for its data, and leaves whole words over.
	_, _, err := easybus.Parse(l.Bytes[size:])
	wordsOver := len(l.Bytes) >= size+shortestFrame && !errors.Is(err, easybus.ErrChecksum)
	doubtful := isNumber && wordsOver || easybus.Slipped(l.Bytes, size)
	l.Drop(size)
	switch {
	case doubtful:
		return reply{}, errDamaged
	case answer.Query == easybus.Unsupported:
		return reply{}, errUnsupported
	}
	return answer, nil
}

// clear discards all that has arrived, since none of it answers the next request.
func (l *line) clear(ctx context.Context) error {
	for deadline := time.Now().Add(l.timeout); ; {
		n, err := l.Receive(ctx, 0)
		l.find(func(easybus.Frame) bool { return false })
		if n == 0 || err != nil {
			l.Clear()
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the line did not fall silent within %v (is this a GMH?)", l.timeout)
		}
	}
}
