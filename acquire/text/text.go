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
	// longestDeafness is how long after a connect a device server may drop commands.
	longestDeafness = 10 * time.Second
)

// Why a line gave no value.
const (
	noTemplate    = "matches no template"
	badChecksum   = "has a wrong checksum or none"
	tooLong       = "is too long or broke off"
	someTemplates = "matches only some templates"
	inDoubt       = "may be part of an earlier reply"
	tooLate       = "came after the timeout"
)

var errSilent = fmt.Errorf("%w (check its power, the cable, the baud rate and the terminator)", acquire.ErrSilent)

type driver struct {
	*description
	timeout time.Duration // zero unless the config gives one
	dialog  dialog.Dialog
	lines   splitter
	times   dialog.Rising
	conn    acquire.Conn
	bus     *traffic
	remote  bool // the port is a device server

	identity string
	started  bool // the start commands have been sent, and the stop commands not
	// startUnsure is set if they went to a device server from which nothing had come since the port was
	// opened. Some drop what they get at first.
	startUnsure bool
	opened      time.Time
	// booting is set from the opening of the port, which resets an Arduino, until the first answer.
	booting bool
	// silent is set once the instrument has stopped answering. Connect then fails until it is heard again.
	silent bool
	late   lateReplies
	last   lastAnswer
	probes int // how often Connect has tried a request
	passed int // counts the bytes that were no reply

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
	d := &driver{description: described, timeout: settings.Timeout, lines: newSplitter(described), remote: strings.HasPrefix(settings.Port, "tcp://")}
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
	if m.Junk {
		d.noteHead(m.Bytes)
	} else {
		d.noteSurplus(m.Bytes)
	}
}

// attach takes the port of a call.
func (d *driver) attach(port *acquire.Port) {
	if port.Conn != d.conn {
		d.conn, d.booting, d.lines = port.Conn, true, newSplitter(d.description)
		d.bus, d.opened = trafficOf(port.Conn), time.Now()
	}
	if !d.dialog.Follow(port) {
		d.loseStep()
	} else if len(d.dialog.Pending()) > 0 {
		d.bus.head = d.bus.head[:0] // it is still in hand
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
	return strings.TrimSpace(show(withoutZeros(d.withoutEcho(reply.Bytes, d.Identify)))), err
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
	d.started, d.startUnsure = true, false
	for i, command := range d.Start {
		if !d.asks() && i == len(d.Start)-1 {
			d.startUnsure = d.startUnsure || d.isUnheard()
			return d.startStream(ctx, command)
		}
		reply, err := d.tell(ctx, command)
		if err != nil {
			return err
		}
		if d.startUnsure = d.startUnsure || d.isUnheard(); d.isError(reply) {
			sink.Event(daq.KindInstrument, fmt.Sprintf(`the start command %q got the reply "%s"`, command, show(reply)))
		}
	}
	return nil
}

func (d *driver) isUnheard() bool { return d.remote && d.dialog.Heard().Before(d.opened) }

// repeatStart sends the start commands again to an instrument that is only listened to, if they may have been dropped.
func (d *driver) repeatStart() error {
	dropped := d.started && d.startUnsure && !d.asks() && d.isUnheard() && time.Since(d.dialog.Sent()) >= defaultTimeout
	if !dropped || time.Since(d.opened) > longestDeafness {
		return nil
	}
	for _, command := range d.Start {
		time.Sleep(pause) // not a read, which could take the first value
		if err := d.dialog.Send(d.frame(command)); err != nil {
			return err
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
				if len(line) > 0 && known.template.Match(withoutZeros(line)) {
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
	mu      sync.Mutex
	line    []byte
	reason  string
	differs difference
	at      time.Time
	count   int64
}

func (s *skippedLine) set(m dialog.Message, reason string) { s.record(m, reason, difference{}) }

func (s *skippedLine) setUnmatched(m dialog.Message, differs difference) {
	s.record(m, noTemplate, differs)
}

func (s *skippedLine) record(m dialog.Message, reason string, differs difference) {
	keep := func(dst, text []byte) []byte { return append(dst[:0], text[:min(len(text), shownLength+1)]...) }
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count++
	s.line, s.reason, s.at = keep(s.line, m.Bytes), reason, m.At
	s.differs = difference{keep(s.differs.line, differs.line), differs.template}
}

// Unmatched returns the last line that gave no value, why, when it came, and how many there
// have been. Unlike the driver's other methods, it may be called at any time.
func (d *driver) Unmatched() (line, reason string, at time.Time, count int64) {
	d.skipped.mu.Lock()
	defer d.skipped.mu.Unlock()
	return show(d.skipped.line), d.skipped.reason + d.skipped.differs.String(), d.skipped.at, d.skipped.count
}
