package plcd

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/plcd"
)

const (
	// retryPause is the manual's interval before a command is sent again.
	retryPause = 200 * time.Millisecond
	attempts   = 2
	// turnaround lets the sensor finish one command before the next comes.
	turnaround = 20 * time.Millisecond
	// shortestReply tells a damaged reply from a few stray bytes.
	shortestReply = 8
	maxUnasked    = 1024
)

var (
	errRefused = errors.New("the sensor does not support this (NACK; check its firmware)")
	errSilent  = fmt.Errorf("%w (check its power and the cable; it needs some seconds to start)", acquire.ErrSilent)
)

// fatal returns err unless the port is sound.
func fatal(err error) error {
	if dialog.Failed(err) || errors.Is(err, errRefused) {
		return nil
	}
	return err
}

// reply is a line from the sensor, and when it came.
type reply struct {
	plcd.Reply
	dialog.Stamp
	fault     error // dialog.ErrDamaged or errRefused, wrapped or not
	unchecked bool  // it came without a CRC
}

func (r reply) text() string { return string(r.AppendText(nil)) }

// parse is [plcd.Parse], but takes a reply without a CRC unless it is a result.
// The manual shows one such reply, and asks for a CRC only where there is data.
func parse(text []byte) (reply, error) {
	parsed, err := plcd.Parse(text)
	hasNoCRC := !bytes.Contains(text, []byte("0x")) && !bytes.ContainsRune(bytes.TrimRight(text, " \t"), '\t')
	if err == nil || !hasNoCRC || !isKnown(parsed) || parsed.Is(plcd.MeasResult) {
		return reply{Reply: parsed}, err
	}
	_, value, _ := bytes.Cut(text, []byte(":"))
	return reply{Reply: plcd.Reply{Name: parsed.Name, Value: bytes.Trim(value, " \t")}, unchecked: true}, nil
}

func isKnown(r plcd.Reply) bool {
	return r.Is(plcd.StartMeas) || r.Is(plcd.Reset) ||
		slices.ContainsFunc(facts, func(f fact) bool { return r.Is(f.name) }) ||
		r.Is(plcd.DataMode) || r.Is(plcd.ContTime) || r.Is(plcd.MeasAVG)
}

// split cuts lines, and drops echoes.
func split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	text, size := plcd.Cut(data)
	if size == 0 && quiet == dialog.End {
		text, size = data, len(data)
	}
	if _, err := plcd.Parse(text); len(text) == 0 || errors.Is(err, plcd.ErrEcho) {
		return size, dialog.Filler
	}
	return len(text), dialog.Whole
}

// interpret returns an empty reply for a few stray bytes.
func interpret(message dialog.Message) reply {
	got, err := parse(slices.Clone(message.Bytes))
	got.Stamp = message.Stamp
	if message.Junk { // it broke off
		got.Value, err = nil, dialog.ErrDamaged
	}
	if errors.Is(err, plcd.ErrRefused) {
		got.fault = errRefused
	} else if err != nil && len(message.Bytes) >= shortestReply {
		got.fault = dialog.ErrDamaged
	}
	return got
}

// attach starts each call of the driver.
func (d *driver) attach(ctx context.Context, port *acquire.Port) error {
	if d.dialog.WasAway() {
		d.unasked = nil
	}
	return d.dialog.Attach(ctx, port)
}

func (d *driver) query(ctx context.Context, name plcd.Name) (reply, error) {
	return d.ask(ctx, name, "")
}

// insist is query for what logging depends on. If a sensor that is there keeps failing to answer, that counts as a refusal.
func (d *driver) insist(ctx context.Context, name plcd.Name) (reply, error) {
	got, err := d.query(ctx, name)
	if !dialog.Failed(err) {
		return got, err
	}
	if _, err := d.swapped(ctx); err != nil {
		return reply{}, err
	}
	if got, err = d.query(ctx, name); dialog.Failed(err) {
		err = fmt.Errorf("DS_%s gets no sound reply: %w", name, errRefused)
	}
	return got, err
}

// ask reads name or, given a value, sets it. It tries once more after any
// failure: even a NACK may only mean that the command was damaged. Data without
// a CRC counts when it has come twice alike.
func (d *driver) ask(ctx context.Context, name plcd.Name, value string) (got reply, err error) {
	// The manual's examples end a query with "?", and its table has some without.
	ending, known := d.endings[name]
	if !known {
		ending = "?"
	}
	wait := d.dialog.Timeout
	switch name {
	case plcd.StartMeas:
		wait += 3 * d.measuringTime()
	case plcd.MeasResult: // the sensor may measure only now
		wait = max(wait, d.measuringTime()-leastMeasuringTime)
	}
	var unchecked []byte
	for left := attempts; left > 0; left-- {
		command := bytes.Replace(plcd.AppendQuery(nil, name), []byte("?"), []byte(ending), 1)
		if value != "" {
			command = plcd.AppendSet(nil, name, value)
		}
		// A reply that comes in the pause before the next attempt is as good as any.
		got, err = d.exchange(ctx, name, command, wait+time.Duration(min(left-1, 1))*retryPause)
		if got.unchecked && len(got.Value) > 0 && !bytes.Equal(got.Value, unchecked) {
			if unchecked == nil {
				left++
			}
			unchecked, err = got.Value, dialog.ErrDamaged
		}
		switch {
		case err == nil && value == "":
			d.endings[name] = ending
			return got, nil
		case err == nil || fatal(err) != nil:
			return got, err
		case errors.Is(err, errRefused) && !known:
			ending = ""
		}
		if errors.Is(err, errRefused) || left == 1 {
			if err := d.dialog.Listen(ctx, retryPause); err != nil {
				return reply{}, err
			}
		}
	}
	return reply{}, fmt.Errorf("DS_%s: %w", name, err)
}

func (d *driver) exchange(ctx context.Context, name plcd.Name, command []byte, wait time.Duration) (reply, error) {
	var got reply
	var damaged []reply
	_, err := d.dialog.Exchange(ctx, command, wait, func(message dialog.Message) dialog.Verdict {
		switch got = interpret(message); {
		case errors.Is(got.fault, errRefused), got.Is(name) && got.fault == nil:
			return dialog.Reply
		case got.Is(name) || got.fault != nil && !got.Is(plcd.MeasResult):
			damaged = append(damaged, got)
			return dialog.Damaged
		case len(got.Name) > 0 && !got.Is(plcd.MeasResult): // results may come at any time
			d.dialog.Refuse(fmt.Sprintf("the reply %.80q is to another command (raise timeout, and check that nothing else uses the port)", message.Bytes))
		}
		return dialog.Other
	})
	if errors.Is(err, acquire.ErrSilent) && !dialog.IsMismatch(err) {
		err = errSilent
	}
	if err != nil {
		return reply{}, err
	}
	for _, other := range damaged { // they were not the reply after all
		d.keep(other)
	}
	return got, got.fault
}

// keep holds results for a stream to deliver, and damaged lines, which may have been results.
func (d *driver) keep(got reply) {
	if d.unconfirmed && got.Is(plcd.StartMeas) {
		d.unconfirmed, d.endings[plcd.StartMeas] = false, "?"
	}
	switch {
	case len(d.unasked) >= maxUnasked:
		d.unasked[maxUnasked-1].Overflow = true // a gap stands for the rest
	case got.Is(plcd.MeasResult) || errors.Is(got.fault, dialog.ErrDamaged):
		d.unasked = append(d.unasked, got)
	}
}
