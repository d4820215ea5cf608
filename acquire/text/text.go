// Package text is the driver for any instrument that sends lines of text. The
// config describes what to send to it and what its lines look like.
package text

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
)

// Model describes an instrument that sends lines of text. Its drivers are an
// [acquire.Decoder], and an [acquire.Streamer] unless they send requests.
var Model = acquire.Model{
	Name:            "text",
	Title:           "Instrument that sends lines of text",
	Line:            acquire.Line{Baud: 9600, DataBits: 8, Parity: 'N', StopBits: 1},
	HasSerialNumber: true,
	New:             newDriver,
	Decode: func(io.Reader, func(acquire.Decoded) error) error {
		return errors.New("text can only be decoded by a device's templates (use --device NAME)")
	},
}

const (
	defaultTimeout = 2 * time.Second
	// swapTime is the least that it takes to plug in another instrument.
	swapTime = 10 * time.Second
)

// Why a line gave no value.
const (
	noTemplate  = "matches no template"
	badChecksum = "has a wrong checksum or none"
	tooLong     = "is too long or broke off"
	tooLate     = "came after the timeout"
)

var errSilent = fmt.Errorf("%w (check its power, the cable, the baud rate and the terminator)", acquire.ErrSilent)

type driver struct {
	*description
	timeout time.Duration // zero unless the config gives one
	dialog  dialog.Dialog
	lines   splitter
	times   dialog.Rising
	conn    acquire.Conn

	identity string
	started  bool // the start commands have been sent, and the stop commands not
	// booting is set from the opening of the port, which resets an Arduino, until the first answer.
	booting bool
	// silent is set once the instrument has stopped answering. Connect then fails until it is heard again.
	silent    bool
	late      lateReplies
	lastAsked *request // and its reply, to know a copy of that
	lastReply []byte
	probes    int // how often Connect has tried a request
	passed    int // counts the bytes that were no reply

	opening  opening
	readings []acquire.Reading // of the line or request in hand
	skipped  skippedLine
	// unknown counts a stream's unknown lines since unknownTold, when an event last told of them.
	unknown     int
	unknownTold time.Time
}

// listener is a driver that sends no requests, and so can stream.
type listener struct{ *driver }

func newDriver(settings acquire.Settings) (acquire.Driver, error) {
	described, err := describe(settings)
	if err != nil {
		return nil, err
	}
	d := &driver{description: described, timeout: settings.Timeout, lines: newSplitter(described)}
	d.dialog = dialog.Dialog{Split: d.lines.split, Timeout: cmp.Or(settings.Timeout, defaultTimeout), Unasked: d.pass}
	if d.asks() {
		return d, nil
	}
	return listener{d}, nil
}

func (d *driver) Channels() []acquire.Channel { return d.channels }

// ConnectsUnheard reports whether Connect can succeed without a word from the instrument.
func (d *driver) ConnectsUnheard() bool { return d.Identify == "" }

// pass takes what comes while no reply is awaited, or is not that reply.
func (d *driver) pass(m dialog.Message) {
	if d.passed += len(m.Bytes) + 1; m.Junk && len(m.Bytes) > maxPrompt {
		d.skipped.set(m, tooLong)
	}
}

// attach takes the port of a call.
func (d *driver) attach(port *acquire.Port) {
	if port.Conn != d.conn {
		d.conn, d.booting, d.lines = port.Conn, true, newSplitter(d.description)
	}
	if !d.dialog.Follow(port) {
		d.loseStep()
	}
}

func (d *driver) Connect(ctx context.Context, port *acquire.Port, sink acquire.Sink) (string, error) {
	d.attach(port)
	err := d.greet(ctx, port, sink)
	if errors.Is(err, acquire.ErrSilent) && d.booting {
		d.booting = false
		err = d.greet(ctx, port, sink)
	}
	d.silent = d.silent && err != nil
	return cmp.Or(d.identity, "text instrument"), err
}

func (d *driver) greet(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if err := d.identify(ctx, port); err != nil {
		return err
	}
	if err := d.start(ctx, port, sink); err != nil || !d.silent {
		return err
	}
	switch {
	case !d.asks():
		return d.awaitLife(ctx)
	case d.Identify == "":
		return d.probe(ctx)
	}
	return nil
}

func (d *driver) identify(ctx context.Context, port *acquire.Port) error {
	if d.Identify == "" {
		return port.CheckSerial()
	}
	reply, err := d.askIdentity(ctx)
	if err == nil && d.late.any() {
		if err = d.catchUp(ctx); err == nil {
			reply, err = d.askIdentity(ctx)
		}
	}
	if err != nil {
		return err
	}
	d.identity, d.booting, d.late = reply, false, lateReplies{answered: time.Now()}
	if err := port.CheckSerial(d.identity); err != nil {
		return err
	}
	return d.hush(ctx, pause, d.dialog.Timeout/2) // it may go on for some lines
}

func (d *driver) askIdentity(ctx context.Context) (string, error) {
	isReply := func(line []byte) bool { return !isEcho(line, d.Identify) && (d.asks() || !d.matches(line)) }
	reply, err := d.exchange(ctx, d.Identify, d.dialog.Timeout, func(m dialog.Message) dialog.Verdict {
		if isReply(m.Bytes) {
			return dialog.Reply
		}
		return dialog.Other
	})
	if dialog.Failed(err) {
		d.late.unknown = true
		_, err = d.holdBack(ctx, isReply)
		return "", cmp.Or(err, fmt.Errorf("identify = %q: %w", d.Identify, errSilent))
	}
	return strings.TrimSpace(show(d.withoutEcho(reply.Bytes, d.Identify))), err
}

// recognise makes sure that the instrument was not swapped since it was last heard.
func (d *driver) recognise(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if d.Identify == "" || !d.asks() || time.Since(d.dialog.Heard()) < swapTime {
		return nil
	}
	before := d.identity
	if err := d.identify(ctx, port); err != nil || d.identity == before {
		return err
	}
	sink.Event(daq.KindConnected, d.identity)
	return d.start(ctx, port, sink)
}

func (d *driver) start(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if port.Diagnosing() {
		if len(d.Start) > 0 {
			sink.Event(daq.KindInstrument, "the start commands are not sent, as they may change settings (if it needs them, diagnose it while daq runs)")
		}
		return nil
	}
	d.started = true
	for i, command := range d.Start {
		if !d.asks() && i == len(d.Start)-1 {
			return d.startStream(ctx, command)
		}
		reply, err := d.tell(ctx, command)
		if err != nil {
			return err
		}
		if d.isError(reply) {
			sink.Event(daq.KindInstrument, fmt.Sprintf(`the start command %q got the reply "%s"`, command, show(reply)))
		}
	}
	return nil
}

// startStream awaits no reply, as the first value may follow at once.
func (d *driver) startStream(ctx context.Context, command string) error {
	if err := d.dialog.Listen(ctx, pause); err != nil {
		return err
	}
	if time.Since(d.dialog.Heard()) >= pause && len(d.dialog.Pending()) == 0 {
		d.lines.inStep = true // it was silent, so it begins with a whole line
	}
	return d.dialog.Send(d.frame(command))
}

// stop sends the stop commands, and lets the instrument deal with each.
func (d *driver) stop(await func() error) error {
	if !d.started || len(d.Stop) == 0 {
		return nil
	}
	d.started = false
	for _, command := range d.Stop {
		if err := cmp.Or(d.dialog.Send(d.frame(command)), await()); err != nil {
			return err
		}
	}
	return nil
}

func (d *driver) Release(ctx context.Context, port *acquire.Port) error {
	d.attach(port)
	return d.stop(func() error { return d.dialog.Listen(ctx, pause) })
}

func (d *driver) frame(command string) []byte { return []byte(command + d.terminator) }

func (d *description) matches(line []byte) bool {
	for _, r := range d.requests {
		if r.matches(line) {
			return true
		}
	}
	return false
}

func (d *description) isError(line []byte) bool {
	for _, r := range d.requests {
		for _, e := range r.entries {
			for _, known := range e.errors {
				if len(line) > 0 && known.template.Match(line) {
					return true
				}
			}
		}
	}
	return false
}

// stamp gives the readings of one line its time, and its doubts about that.
func (d *driver) stamp(readings []acquire.Reading, arrival dialog.Stamp) {
	at := d.times.Next(arrival.At)
	for i := range readings {
		if readings[i].Time = at; readings[i].Status == daq.OK {
			readings[i].Status = arrival.Status()
		}
	}
}

// skippedLine is the last line that gave no value.
type skippedLine struct {
	mu     sync.Mutex
	line   []byte
	reason string
	at     time.Time
	count  int64
}

func (s *skippedLine) set(m dialog.Message, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count++
	s.line, s.reason, s.at = append(s.line[:0], m.Bytes[:min(len(m.Bytes), shownLength+1)]...), reason, m.At
}

// Unmatched returns the last line that gave no value, why, when it came, and how many there
// have been. Unlike the driver's other methods, it may be called at any time.
func (d *driver) Unmatched() (line, reason string, at time.Time, count int64) {
	d.skipped.mu.Lock()
	defer d.skipped.mu.Unlock()
	return show(d.skipped.line), d.skipped.reason, d.skipped.at, d.skipped.count
}
