package gsi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/gsi"
)

const (
	keyOn   = "a"
	keyOff  = "b"
	keyStop = "c"

	stopAttempts = 4
)

// split drops the zero byte that an RS-485 adapter reads when the line turns round.
// If it stands for a damaged character, the first word is too short, and is refused.
func split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	if data[0] == 0 {
		return 1, dialog.Filler
	}
	return dialog.Lines(data, quiet)
}

func (d *driver) send(keys string) error {
	return d.dialog.Send(gsi.AppendCommand(nil, d.address, keys, d.terminator))
}

// reply returns the next line other than "?" or a late identity, or [acquire.ErrSilent] at the deadline.
func (d *driver) reply(ctx context.Context, deadline time.Time) (dialog.Message, error) {
	for {
		line, err := d.dialog.Next(ctx, deadline)
		if d.owesIdentity && bytes.HasPrefix(line.Bytes, []byte("13.")) {
			continue
		}
		if err != nil || !gsi.IsAck(line.Bytes) {
			return line, err
		}
	}
}

// drain discards input until the line has been silent for quiet.
func (d *driver) drain(ctx context.Context, quiet time.Duration) error {
	return d.dialog.Drain(ctx, quiet, quiet+3*d.promptWait)
}

// refusal is the error with which an instrument answered a command.
type refusal gsi.Code

func (r refusal) Error() string { return fmt.Sprintf("error %d: %s", r, gsi.Code(r).Meaning()) }

func isRefusal(err error) bool {
	_, is := errors.AsType[refusal](err)
	return is
}

// ask sends keys and waits for "?". It fails with a refusal, [acquire.ErrSilent]
// or the port's error. All lines but the "?" go to other, if that is not nil.
func (d *driver) ask(ctx context.Context, keys string, other func(dialog.Message)) error {
	d.unexpected = ""
	if err := d.send(keys); err != nil {
		return err
	}
	for deadline := time.Now().Add(d.promptWait); ; {
		line, err := d.dialog.Next(ctx, deadline)
		// A reply that was cut off may run into the "?".
		if err != nil || bytes.HasSuffix(bytes.TrimRight(line.Bytes, " "), []byte("?")) {
			return err
		}
		if d.unexpected = fmt.Sprintf("%.80q", line.Bytes); other != nil {
			other(line)
		}
		if code, refused := gsi.ParseCode(line.Bytes); refused {
			return refusal(code)
		}
	}
}

func (d *driver) silent() error {
	if d.unexpected != "" {
		return fmt.Errorf(`%w with "?", but with %s (check the baud rate, parity and terminator, and its address)`, acquire.ErrSilent, d.unexpected)
	}
	remedy := "check its power, the cable, and the baud rate, parity and terminator"
	if d.nextWake.IsZero() {
		remedy = "if it was switched off it is starting now; or else " + remedy
	}
	if d.address == gsi.NoAddress {
		return fmt.Errorf("%w (%s)", acquire.ErrSilent, remedy)
	}
	return fmt.Errorf("%w at address %d (%s)", acquire.ErrSilent, d.address, remedy)
}

// stop ends a program, even after ctx has ended, and leaves the line empty.
// Lines that were still on their way go to late, if it is not nil.
//
// An instrument that does not confirm may still be measuring, and its result
// would be taken for the next address's. So stop keeps the line, and keeps
// asking, for as long as that result can come.
func (d *driver) stop(ctx context.Context, started time.Time, late func(dialog.Message)) error {
	steady := context.WithoutCancel(ctx)
	for attempt := 1; ; attempt++ {
		err := d.ask(steady, keyStop, late)
		// The first refusals may be the measurement's own errors, ahead of the "?".
		if err == nil || isRefusal(err) && attempt >= stopAttempts {
			return d.drain(steady, d.turnaround)
		}
		if !dialog.Failed(err) && !isRefusal(err) {
			return err
		}
		mayAnswer := d.address != gsi.NoAddress && time.Since(started) < d.timeout
		if ctx.Err() != nil && attempt >= 2 || attempt >= stopAttempts && !mayAnswer {
			return d.silent()
		}
	}
}

const unknownType = "GSI instrument of unknown type"

// identify asks for type and version. Not every instrument that measures can tell.
func (d *driver) identify(ctx context.Context) (string, error) {
	d.owesIdentity = false
	for attempt := range 2 {
		if err := d.send(sequence("00")); err != nil {
			return "", err
		}
		line, err := d.reply(ctx, time.Now().Add(d.promptWait))
		if err != nil && !dialog.Failed(err) {
			return "", err
		}
		identity := describeIdentity(gsi.AppendFields(nil, line.Bytes))
		if err := d.drain(ctx, d.turnaround); err != nil || identity != "" {
			d.owesIdentity = attempt > 0
			return identity, err
		}
	}
	d.owesIdentity = true
	return unknownType, nil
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
