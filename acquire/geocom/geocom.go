// Package geocom is the driver for Leica's robotic total stations.
package geocom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/instrument/totalstation"
)

// Model describes a total station that speaks GeoCOM.
var Model = acquire.Model{
	Name:   "geocom",
	Title:  "Leica robotic total station",
	Line:   acquire.Line{Baud: 115200, DataBits: 8, Parity: 'N', StopBits: 1},
	New:    newDriver,
	Decode: decode,

	HasSerialNumber: true,
}

const defaultTimeout = 15 * time.Second

type driver struct {
	dialog  dialog.Dialog
	unit    string        // of angles
	timeout time.Duration // for a turn, a distance or a setting

	id      int // of the last request
	request []byte

	// What the instrument showed on connecting.
	checked bool // it takes and gives checksums
	serial  string
	atr     atrCalls

	problem string // the last that became an event
}

var _ totalstation.Driver = (*driver)(nil)

// angle converts radians to the device's unit, with six decimals.
func (d *driver) angle(radians float64) float64 {
	return digits.RoundTo(radians*totalstation.PerRadian(d.unit), 6)
}

func newDriver(config acquire.Settings) (acquire.Driver, error) {
	keys := struct {
		AngleUnit string `toml:"angle_unit"`
	}{"gon"}
	if err := config.Decode(&keys); err != nil {
		return nil, err
	}
	unit, err := totalstation.ParseAngleUnit(keys.AngleUnit)
	if err != nil {
		return nil, &acquire.SettingError{Key: "angle_unit", Problem: err.Error()}
	}
	d := &driver{unit: unit, timeout: cmp.Or(config.Timeout, defaultTimeout)}
	d.dialog = dialog.Dialog{Split: split, Timeout: d.timeout, Shortest: shortestReply, AfterDamage: 500 * time.Millisecond, Quiet: 500 * time.Millisecond}
	return d, nil
}

func (d *driver) AngleUnit() string { return d.unit }

func (d *driver) Channels() []acquire.Channel {
	return []acquire.Channel{
		{Name: "hz", Unit: d.unit, Direction: true}, {Name: "v", Unit: d.unit}, {Name: "slope_distance", Unit: "m"},
		{Name: "ppm", Unit: "ppm"}, {Name: "prism_constant", Unit: "mm"},
	}
}

// values returns a sighting in the order and units of the channels.
func (d *driver) values(s totalstation.Sighting) []float64 {
	return []float64{
		d.angle(s.Hz), d.angle(s.V), digits.RoundTo(s.Distance, 5),
		digits.RoundTo(s.PPM, 3), digits.RoundTo(s.Constant*1000, 2),
	}
}

// Connect only reads. Settings are made before each sighting, since a restart can undo them unseen.
func (d *driver) Connect(ctx context.Context, port *acquire.Port, _ acquire.Sink) (string, error) {
	if err := d.dialog.Attach(ctx, port); err != nil {
		return "", err
	}
	if err := d.greet(ctx); err != nil {
		return "", err
	}
	port.Assumed("requests and replies carry a checksum; without one, each distance is measured twice", d.checked)

	var err error
	if d.serial, err = d.serialNumber(ctx); err == nil {
		err = d.sameInstrument(ctx) // a second reading, as there may be no checksum
	}
	if err == nil {
		err = port.CheckSerial(d.serial)
	}
	if err != nil {
		return "", err
	}

	d.atr = userATR
	if _, err = d.atrIsOn(ctx); lacks(err) {
		d.atr = oldATR
	} else if isFault(err) {
		return "", err
	}
	return d.identify(ctx)
}

// greet wakes the instrument, and learns whether it takes checksums.
func (d *driver) greet(ctx context.Context) error {
	d.checked = false
	if err := d.dialog.Send([]byte("\n")); err != nil { // clears the instrument's input
		return err
	}
	if _, err := d.ask(ctx, nothing); isFault(err) {
		return err
	}
	// An older model refuses this request, ignores it, or answers without a checksum.
	d.checked = true
	got, err := d.exchange(ctx, nothing, nil)
	if d.checked = got.Checked; errors.Is(err, acquire.ErrSilent) || !isFault(err) {
		return nil
	}
	return err
}

// serialNumber returns "" if the instrument does not tell it.
func (d *driver) serialNumber(ctx context.Context) (string, error) {
	got, err := d.ask(ctx, getSerialNumber)
	if err == nil {
		return strconv.FormatFloat(got.numbers[0], 'f', -1, 64), nil
	}
	if lacks(err) {
		return "", nil
	}
	return "", err
}

// sameInstrument fails if another has been put on the cable. As replies come
// in order, it also shows that no late one is still on its way.
func (d *driver) sameInstrument(ctx context.Context) error {
	serial, err := d.serialNumber(ctx)
	if err == nil && serial != d.serial {
		return fmt.Errorf("the serial number changed from %s to %s", d.serial, serial)
	}
	return err
}

// identify leaves out what the instrument does not tell.
func (d *driver) identify(ctx context.Context) (string, error) {
	got, err := d.ask(ctx, getName)
	if isFault(err) {
		return "", err
	}
	name, _ := got.AppendText(nil)
	identity := cmp.Or(strings.ToValidUTF8(string(name), "?"), "total station")
	if d.serial != "" {
		identity += ", serial " + d.serial
	}
	if got, err = d.ask(ctx, getFirmware); isFault(err) {
		return "", err
	} else if err == nil {
		identity += fmt.Sprintf(", firmware %g.%02g.%g", got.numbers[0], got.numbers[1], got.numbers[2])
	}
	return identity, nil
}

// Poll measures the prism that the telescope points at.
func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	sighting, err := d.Sight(ctx, port, totalstation.Aim{Here: true})
	if isFault(err) {
		return err
	}
	problem := ""
	if err != nil {
		problem, sighting = err.Error(), totalstation.Sighting{Time: time.Now(), Status: totalstation.Status(err)}
	}
	if problem != "" && problem != d.problem {
		sink.Event(daq.KindInstrument, problem)
	}
	d.problem = problem
	values := d.values(sighting)
	for i, channel := range d.Channels() {
		sink.Reading(acquire.Reading{
			Channel: channel.Name, Unit: channel.Unit, Time: sighting.Time, Value: values[i], Status: sighting.Status,
			Resolution: 1e-4, // of the display, in each unit; further digits are noise
			Transient:  err != nil && !errors.Is(err, totalstation.ErrRefused),
		})
	}
	return nil
}
