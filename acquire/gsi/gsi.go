// Package gsi drives Wild and Leica DISTOMAT distance meters, alone or up to
// ten on one line, and reads GSI files.
//
// Replies carry no address, sequence number or checksum. So every exchange
// starts by stopping the instrument and waiting for its "?": the line keeps
// its order, and whatever came before that answers some older request.
package gsi

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/gsi"
)

// Model describes the DISTOMAT.
var Model = acquire.Model{
	Name:   "gsi",
	Title:  "Wild/Leica DISTOMAT distance meter (GSI)",
	Line:   instrumentLine,
	New:    newDriver,
	Decode: decode,
}

var instrumentLine = acquire.Line{Baud: 2400, DataBits: 7, Parity: 'E', StopBits: 1}

// longestMeasurement is the 30 s after which the instrument gives up, and a margin.
const longestMeasurement = 35 * time.Second

// program is one of the instrument's ways to measure.
type program struct {
	name, keys    string
	channel, unit string // what every reply must hold
	continuous    bool   // it sends until it is stopped
	help          string
}

const distance = "slope_distance"

var (
	single   = program{"single", "g", distance, "m", false, "Measures one distance (DIST)"}
	tracking = program{"tracking", "h", distance, "m", true, "Measures one distance by tracking (TRK)"}

	programs = []program{
		single,
		{"long", "i", distance, "m", false, "Measures a long distance, with count and sigma (LDIST)"},
		{"di", "j", distance, "m", false, "Measures with the DI program of a DI2002; on other models as single"},
		{"gdist", "l", distance, "m", false, "Measures with the GDIST program of a DI2002; on other models as single"},
		tracking,
		{"rapid", "m", distance, "m", true, "Measures one distance by rapid tracking (RTRK; DI1001 and DI1600)"},
		{"signal", "k", "signal", "", true, "Reads the strength of the returned signal (TEST)"},
		{"frequency", sequence("49"), "reference_frequency", "Hz", true, "Reads the reference frequency"},
	}
)

func sequence(entries ...string) string { return string(gsi.AppendSequence(nil, entries...)) }

type driver struct {
	dialog        dialog.Dialog
	address       int
	terminator    string
	program       program
	timeout       time.Duration // for a measurement
	leastPatience time.Duration // see stream.patience
	promptWait    time.Duration // for a reply that needs no measuring
	quiet         time.Duration // a pause this long is not within a reply
	turnaround    time.Duration // the silence before a command: the line is half duplex

	tried        bool      // ready has run
	nextWake     time.Time // from when on it gets the long wait; see ready
	unexpected   string    // quoted: the last line that the last command got in place of "?"
	owesIdentity bool      // a request for it went unanswered

	fields   []gsi.Field // of the last reply
	times    dialog.Rising
	unit     string // of the program's channel, as last sent
	lastNews string // what the last reply gave to report; a repeat is no new event
}

func newDriver(settings acquire.Settings) (acquire.Driver, error) {
	keys := struct {
		Address *int   `toml:"address"`
		Program string `toml:"program"`
	}{Program: single.name}
	if err := settings.Decode(&keys); err != nil {
		return nil, err
	}

	d := &driver{address: gsi.NoAddress, terminator: cmp.Or(settings.Terminator, "\r\n")}
	if d.terminator != "\r\n" && d.terminator != "\r" {
		return nil, &acquire.SettingError{Key: "terminator", Problem: "a DISTOMAT cannot use LF alone (choose CR LF or CR)"}
	}
	if keys.Address != nil {
		if d.address = *keys.Address; d.address < 0 || d.address > 9 {
			return nil, &acquire.SettingError{Key: "address", Problem: fmt.Sprintf(
				"%d is not an address (use 0 to 9, or leave it out for an instrument that has the line to itself)", d.address)}
		}
	}
	i := slices.IndexFunc(programs, func(p program) bool { return strings.EqualFold(p.name, keys.Program) })
	if i < 0 {
		names := make([]string, len(programs))
		for i, p := range programs {
			names[i] = p.name
		}
		return nil, &acquire.SettingError{Key: "program", Problem: fmt.Sprintf(
			"there is no program %q (choose from %s)", keys.Program, strings.Join(names, ", "))}
	}
	d.program, d.unit = programs[i], programs[i].unit

	character := 11 * time.Second / time.Duration(cmp.Or(settings.Line.Baud, instrumentLine.Baud))
	d.timeout = cmp.Or(settings.Timeout, longestMeasurement)
	d.leastPatience = cmp.Or(settings.Timeout, 3*time.Second)
	d.promptWait = min(d.timeout, 600*time.Millisecond) + 30*character
	d.quiet = 40*time.Millisecond + 3*character
	d.turnaround = d.quiet + 60*time.Millisecond
	d.dialog = dialog.Dialog{Split: split, Timeout: 3 * d.promptWait}
	return d, nil
}

func (d *driver) Channels() []acquire.Channel {
	channels := []acquire.Channel{{Name: d.program.channel, Unit: d.program.unit}}
	for name, measured := range gsi.Names() {
		if name != d.program.channel {
			isAngle := name == "hz_angle" || name == "v_angle" || name == "hz_difference"
			channels = append(channels, acquire.Channel{Name: name, Optional: true, Label: !measured, Direction: isAngle})
		}
	}
	return channels
}

// Sends lets "daq check" say which of all the words of GSI the program gives.
func (d *driver) Sends(channel string) bool {
	switch name := d.program.name; channel {
	case "ppm", "prism_constant":
		return d.program.channel == distance && name != "rapid"
	case "measurement_count", "sigma":
		return name == "long" || name == "di" || name == "gdist"
	case "signal_percent":
		return name == "signal"
	}
	return channel == d.program.channel
}

func (d *driver) Connect(ctx context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	if err := d.ready(ctx, port); err != nil {
		return "", err
	}
	// Another address may have been left tracking; its distances must not become ours.
	if err := d.drain(ctx, trackingPause); err != nil {
		return "", err
	}
	identity, err := d.identify(ctx)
	port.Assumed("RUN 00 RUN is answered with the type", identity != unknownType)
	return identity, err
}

// trackingPause is longer than the time between two replies of a continuous program.
const trackingPause = 400 * time.Millisecond

func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	return d.measure(ctx, port, d.program, func(r result) {
		d.deliver(r, sink)
		examine(port, d.program, r)
	})
}
