// Package gsv3 is the driver for ME-Meßsysteme's GSV-3 strain gauge amplifier.
//
// The amplifier is stopped whenever the driver is not streaming, because its
// replies can be told from its values only on a quiet line.
package gsv3

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/acquire/internal/sampleclock"
	"github.com/daq/daq/codec/gsv3"
)

// Model describes the GSV-3.
var Model = acquire.Model{
	Name:   "gsv3",
	Title:  "ME-Meßsysteme GSV-3 strain gauge amplifier",
	Line:   acquire.Line{Baud: usualBaud, DataBits: 8, Parity: 'N', StopBits: 1},
	New:    newDriver,
	Decode: decode,

	HasSerialNumber: true,
}

const (
	usualBaud = 38400

	valueChannel   = "bridge"
	maximumChannel = "bridge_max"
)

type driver struct {
	config config
	link   link
	clock  sampleclock.Clock

	// wanted is the config's choices, until a command changes them or the amplifier refuses them.
	wanted choices
	// state is what the amplifier said at the time checked.
	state   state
	checked time.Time
	// Whether "get value" has been found to work on this amplifier, or not to.
	singleValueWorks, noSingleValue bool
	// keepStopped has Release leave the amplifier silent.
	keepStopped bool
	times       dialog.Rising
	// lastMode is for Channels, which must work before and beside a connection.
	lastMode atomic.Pointer[mode]
}

func newDriver(settings acquire.Settings) (acquire.Driver, error) {
	c, err := readConfig(settings)
	if err != nil {
		return nil, err
	}
	d := &driver{config: c, link: newLink(settings, c.can != nil), wanted: c.choices}
	d.lastMode.Store(cmp.Or(c.mode, &modes[0]))
	return d, nil
}

func (d *driver) Channels() []acquire.Channel {
	m := d.lastMode.Load()
	maximum, onChange := m.bits&gsv3.ModeMax != 0, m.special == gsv3.SpecialEvent || m.bits&gsv3.ModeLog != 0
	return []acquire.Channel{
		{Name: valueChannel, Unit: d.config.unit, Optional: maximum, OnChange: onChange},
		{Name: maximumChannel, Unit: d.config.unit, Optional: !maximum, OnChange: onChange},
	}
}

// Sends and StreamRate let "daq check" say what the settings will log.
func (d *driver) Sends(channel string) bool {
	return slices.ContainsFunc(d.Channels(), func(c acquire.Channel) bool { return c.Name == channel && !c.Optional })
}

// Meaning tells how a single reading is scaled. A stream's runs carry their scale.
func (d *driver) Meaning(string) string {
	scale := d.config.scale(d.config.unipolar != nil && *d.config.unipolar)
	return fmt.Sprintf("%v a count, with zero at %d", scale.Gain, scale.Zero)
}

func (d *driver) StreamRate() float64 {
	if d.config.sampling == nil || d.Channels()[0].OnChange {
		return 0
	}
	return d.config.sampling.Rate()
}

func (d *driver) Connect(ctx context.Context, port *acquire.Port, sink acquire.Sink) (_ string, err error) {
	d.link.attach(port)
	d.link.timeout = d.link.usualTimeout
	refused := false
	defer func() {
		if refused || err != nil && ctx.Err() != nil {
			_ = d.link.start() // leave it as it was found; Release is not called in these cases
		}
	}()
	if err := d.link.silence(ctx); err != nil {
		return "", err
	}
	before := d.state
	if err := d.readState(ctx); err != nil {
		return "", err
	}
	// What held for one amplifier does not for the next.
	if d.state.identity() != before.identity() {
		d.singleValueWorks, d.noSingleValue = false, false
	}
	if d.state.serial != before.serial && before != (state{}) {
		d.wanted = d.config.choices
	}
	if err := port.CheckSerial(d.state.serialNumber()); err != nil {
		refused = true
		return "", err
	}
	if port.Diagnosing() {
		port.Assumed("commands are not echoed", !d.link.dialect.echoes)
		port.Assumed("a register's reply has no line end", !d.link.dialect.endsLines)
		port.Assumed("it tells its firmware version", d.state.firmware != 0)
		port.Assumed("it tells its serial number, except on CAN", d.state.serial != 0 || d.link.onCAN)
		sink.Event(daq.KindInstrument, "it is set to "+d.state.String())
	} else if err := d.configure(ctx, sink); err != nil {
		return "", err
	}
	if problem := d.config.can.bottleneck(d.state.rate()); problem != "" && d.state.sampling != before.sampling {
		sink.Event(daq.KindInstrument, problem)
	}
	return d.state.identity(), nil
}

// configure writes the wanted settings that differ. One that the amplifier
// will not take is no reason to stop logging, nor to wear its EEPROM with more tries.
func (d *driver) configure(ctx context.Context, sink acquire.Sink) error {
	before := d.state
	changed, err := d.apply(ctx, d.wanted)
	if changed && err == nil {
		_, err = d.apply(ctx, d.wanted) // once more, if the line has lost a command
	}
	if err != nil || !changed {
		return err
	}
	if refused := d.wanted.unmet(d.state); refused != "" {
		sink.Event(daq.KindInstrument, "the amplifier does not take "+refused+"; it is logged as it is: "+d.state.String())
		d.wanted.follow(d.state)
	}
	if before.settings() != d.state.settings() {
		detail := fmt.Sprintf("set by the config: %v (it was %v)", d.state, before)
		if before.unipolar() != d.state.unipolar() {
			detail += "; " + zeroAdvice
		}
		sink.Event(daq.KindInstrument, detail)
	}
	return nil
}

// attach readies the amplifier for a poll or a stream. While daq was not
// looking it may have been switched off, which starts it, or exchanged.
func (d *driver) attach(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	d.link.attach(port)
	spoke, err := d.link.hasSpoken(ctx)
	if err != nil || !spoke && time.Since(d.checked) < time.Second {
		return err
	}
	if !spoke {
		if same, err := d.stateUnchanged(ctx); same || err != nil {
			return err
		}
	}
	before := d.state.identity()
	identity, err := d.Connect(ctx, port, sink)
	if err == nil && identity != before {
		sink.Event(daq.KindConnected, identity)
	}
	return err
}

func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	if err := d.attach(ctx, port, sink); err != nil {
		return err
	}
	v, err := d.fetch(ctx)
	if err == nil {
		d.deliver(sink, v)
	}
	return err
}

func (d *driver) Release(_ context.Context, port *acquire.Port) error {
	if d.keepStopped {
		return nil
	}
	d.link.attach(port)
	return d.link.start()
}
