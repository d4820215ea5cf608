// Package text is the driver for any instrument that sends lines of text. The
// config describes what to send to it and what its lines look like.
package text

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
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

const defaultTimeout = 2 * time.Second

var errSilent = fmt.Errorf("%w (check its power, the cable, the baud rate and the terminator)", acquire.ErrSilent)

type driver struct {
	*description
	timeout  time.Duration // zero unless the config gives one
	dialog   dialog.Dialog
	lines    splitter
	times    dialog.Rising
	conn     acquire.Conn
	bus      *traffic
	attached time.Time // when the current call began
	remote   bool      // the port is a device server

	identity string
	started  bool // the start commands have been sent, and the stop commands not
	// startUnsure is set if they went to a device server that may have been deaf. See mayBeDeaf.
	startUnsure bool
	opened      time.Time // when the port was opened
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
	if d.attached = time.Now(); port.Conn != d.conn {
		d.conn, d.booting, d.lines = port.Conn, true, newSplitter(d.description)
		d.bus, d.opened = trafficOf(port.Conn), time.Now()
	}
	if !d.dialog.Follow(port) {
		d.loseStep()
	} else if len(d.dialog.Pending()) > 0 {
		d.bus.head = d.bus.head[:0] // the dialog still holds the head, and will join the tail to it
	}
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
