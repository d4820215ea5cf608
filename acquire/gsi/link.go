package gsi

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/inbox"
	"github.com/daq/daq/codec/gsi"
)

const (
	keyOn   = "a"
	keyOff  = "b"
	keyStop = "c"

	// maxReply holds every word of the manual in GSI-16, twice.
	maxReply = 1024

	stopAttempts = 4
)

// link is a driver's conversation over a port, for the length of one call.
type link struct {
	*driver
	inbox.Inbox
	fields []gsi.Field
}

func (d *driver) link(port *acquire.Port) *link {
	return &link{driver: d, Inbox: inbox.Inbox{Port: port}}
}

func (l *link) send(keys string) error {
	return l.Port.Write(gsi.AppendCommand(nil, l.address, keys, l.terminator))
}

// line returns the next line that is not empty, or nil at the deadline. It
// takes any terminator. The line is valid until the next call.
func (l *link) line(ctx context.Context, deadline time.Time) ([]byte, error) {
	for {
		l.Bytes = bytes.TrimLeft(l.Bytes, "\r\n")
		if end := bytes.IndexAny(l.Bytes, "\r\n"); end >= maxReply || end < 0 && len(l.Bytes) >= maxReply {
			// Keep a byte that no reply has, so that the rest cannot pass for one.
			l.Bytes = l.Bytes[maxReply-1:]
			l.Bytes[0] = 0
			continue
		} else if end >= 0 {
			line := l.Bytes[:end]
			l.Bytes = l.Bytes[end:]
			return line, nil
		}
		wait := time.Until(deadline)
		if wait <= 0 {
			return nil, nil
		}
		if _, err := l.Receive(ctx, wait); err != nil {
			return nil, err
		}
	}
}

// reply is like line, but passes over every "?".
func (l *link) reply(ctx context.Context, deadline time.Time) ([]byte, error) {
	for {
		if line, err := l.line(ctx, deadline); err != nil || !gsi.IsAck(line) {
			return line, err
		}
	}
}

// drain discards input until the line has been silent for quiet.
func (l *link) drain(ctx context.Context, quiet time.Duration) error {
	return l.Drain(ctx, quiet, 3*l.promptWait)
}

// answer is how an instrument took a command that yields no data.
type answer struct {
	accepted, refused bool
	code              gsi.Code // of a refusal
}

// ask sends keys and waits for "?" or an error. Other lines go to other, if it is not nil.
func (l *link) ask(ctx context.Context, keys string, other func(line []byte)) (answer, error) {
	if err := l.send(keys); err != nil {
		return answer{}, err
	}
	for deadline := time.Now().Add(l.promptWait); ; {
		line, err := l.line(ctx, deadline)
		if line == nil {
			return answer{}, err
		}
		// A reply that was cut off may run into the "?".
		if bytes.HasSuffix(bytes.TrimRight(line, " "), []byte("?")) {
			return answer{accepted: true}, nil
		}
		if other != nil {
			other(line)
		}
		if code, refused := gsi.ParseCode(line); refused {
			return answer{refused: true, code: code}, nil
		}
	}
}

// ready leaves the instrument switched on and idle, and the line empty.
func (l *link) ready(ctx context.Context) error {
	if err := l.drain(ctx, 0); err != nil {
		return err
	}
	refuses := false
	// Only address 0 answers when it is switched on, and it takes a while to start.
	for _, keys := range [...]string{keyStop, keyOn, keyStop, keyStop, keyStop} {
		answer, err := l.ask(ctx, keys, nil)
		if err != nil {
			return err
		}
		if answer.accepted && keys == keyStop {
			return l.drain(ctx, l.quiet)
		}
		refuses = answer.refused
	}
	if refuses { // with a flat battery, say: the measurement will put that on record
		return l.drain(ctx, l.quiet)
	}
	return l.silent()
}

func (l *link) silent() error {
	const remedy = "check its power, the cable, and the baud rate, parity and terminator"
	if l.address == gsi.NoAddress {
		return fmt.Errorf("%w (%s)", acquire.ErrSilent, remedy)
	}
	return fmt.Errorf("%w at address %d (%s)", acquire.ErrSilent, l.address, remedy)
}

// stop ends a program, even after ctx has ended, and leaves the line empty.
// Lines that were still on their way go to late, if it is not nil.
//
// An instrument that does not confirm may still be measuring, and its result
// would be taken for the next address's. So stop keeps the line, and keeps
// asking, for as long as that result can come.
func (l *link) stop(ctx context.Context, started time.Time, late func(line []byte)) error {
	steady := context.WithoutCancel(ctx)
	for attempt := 1; ; attempt++ {
		answer, err := l.ask(steady, keyStop, late)
		if err != nil {
			return err
		}
		// The first refusals may be the measurement's own errors, ahead of the "?".
		if answer.accepted || answer.refused && attempt >= stopAttempts {
			return l.drain(steady, l.quiet)
		}
		mayAnswer := l.address != gsi.NoAddress && time.Since(started) < l.timeout
		if ctx.Err() != nil && attempt >= 2 || attempt >= stopAttempts && !mayAnswer {
			return l.silent()
		}
	}
}

// identify asks for type and version. Not every instrument that measures can tell.
func (l *link) identify(ctx context.Context) (string, error) {
	for range 2 {
		if err := l.send(sequence("00")); err != nil {
			return "", err
		}
		line, err := l.reply(ctx, time.Now().Add(l.promptWait))
		if err != nil {
			return "", err
		}
		identity := describeIdentity(gsi.AppendFields(nil, line))
		if err := l.drain(ctx, l.quiet); err != nil || identity != "" {
			return identity, err
		}
	}
	return "GSI instrument of unknown type", nil
}

func describeIdentity(fields []gsi.Field) string {
	switch {
	case len(fields) == 0 || fields[0].Name != "instrument_type":
		return ""
	case len(fields) == 1 || fields[1].Index != fields[0].Index:
		return textOf(&fields[0])
	}
	number := int(fields[0].Value)
	name := gsi.TypeName(number)
	if name == "" {
		name = fmt.Sprintf("of type %d", number)
	}
	return fmt.Sprintf("DISTOMAT %s, firmware %.2f", name, fields[1].Value)
}
