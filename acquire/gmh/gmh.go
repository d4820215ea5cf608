// Package gmh is the driver for Greisinger's GMH3xxx hand-held meters. One
// device is any number of addresses on one adapter, each a channel.
package gmh

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/easybus"
)

// Model describes the GMH3xxx.
var Model = acquire.Model{
	Name:   "gmh",
	Title:  "Greisinger GMH3xxx hand-held meters (EASYBus)",
	Line:   acquire.Line{Baud: 4800, DataBits: 8, Parity: 'N', StopBits: 1, RTSLow: true},
	New:    newDriver,
	Decode: decode,

	HasSerialNumber: true,
}

const (
	// defaultTimeout follows the manual: a reply takes "much less than one second".
	defaultTimeout = time.Second
	maxAddress     = 254
)

type driver struct {
	dialog   dialog.Dialog
	meters   []*meter // by address
	lastPoll time.Time

	asked   easybus.Frame // the last request
	latency time.Duration // of the last reply
	// spokeLate marks the addresses whose last reply came when nobody waited for it.
	spokeLate [256]bool
}

func newDriver(settings acquire.Settings) (acquire.Driver, error) {
	var keys struct {
		Channels map[string]int `toml:"channels"`
	}
	if err := settings.Decode(&keys); err != nil {
		return nil, err
	}
	refuse := func(format string, args ...any) (acquire.Driver, error) {
		return nil, &acquire.SettingError{Key: "channels", Problem: fmt.Sprintf(format, args...)}
	}
	if len(keys.Channels) == 0 {
		return refuse("none is named (give each a bus address, as in channels = { temperature = 1 })")
	}
	d := &driver{lastPoll: time.Now()}
	d.dialog = dialog.Dialog{
		Split: d.split, Timeout: cmp.Or(settings.Timeout, defaultTimeout),
		Turnaround: turnaround, AfterDamage: afterDamage, Shortest: shortestFrame, Unasked: d.noteLate,
	}
	names := map[int]string{}
	for _, name := range slices.Sorted(maps.Keys(keys.Channels)) {
		address := keys.Channels[name]
		if address < 1 || address > maxAddress {
			return refuse("%q has the address %d (use 1 to %d)", name, address, maxAddress)
		}
		if other, taken := names[address]; taken {
			return refuse("%q and %q both have the address %d (give each its own)", other, name, address)
		}
		names[address] = name
		d.meters = append(d.meters, &meter{driver: d, name: name, address: uint8(address)})
	}
	slices.SortFunc(d.meters, func(a, b *meter) int { return cmp.Compare(a.address, b.address) })
	return d, nil
}

func (d *driver) Channels() []acquire.Channel {
	channels := make([]acquire.Channel, len(d.meters))
	for i, m := range d.meters {
		channels[i] = acquire.Channel{Name: m.name}
	}
	return channels
}

// Meaning tells which meter a channel is.
func (d *driver) Meaning(channel string) string {
	return fmt.Sprint("address ", d.meters[slices.IndexFunc(d.meters, func(m *meter) bool { return m.name == channel })].address)
}

// Connect succeeds if any address answers. The rest are left to Poll.
func (d *driver) Connect(ctx context.Context, port *acquire.Port, sink acquire.Sink) (string, error) {
	d.dialog.Follow(port)
	// The value is the last resort, for meters that ignore every other query.
	for _, query := range []easybus.Query{easybus.Unit, easybus.Value} {
		wait := d.dialog.Timeout
		for _, m := range d.meters {
			if err := m.ping(ctx, query, wait); err != nil {
				return "", err
			}
			if m.alive {
				wait = d.briefWait()
			}
		}
		if d.anyAlive() {
			return d.identify(ctx, port, sink)
		}
	}
	return "", d.silence()
}

// silence returns the fault of an adapter on which no address answers.
func (d *driver) silence() error {
	for _, m := range d.meters {
		if m.mismatch != nil {
			return m.mismatch
		}
	}
	return fmt.Errorf("%w at any address (switch the meter on; check its base address and the cable)", acquire.ErrSilent)
}

func (d *driver) identify(ctx context.Context, port *acquire.Port, sink acquire.Sink) (string, error) {
	parts := make([]string, len(d.meters))
	for i, m := range d.meters {
		m.serial, m.reportedDead = "", false
		if m.alive {
			if err := m.checkUp(ctx, sink); err != nil {
				return "", err
			}
			port.Assumed("every meter tells its serial number", m.serial != "")
			port.Assumed("every meter answers the query for its unit", !m.ignoresUnit)
		}
		port.Assumed("every configured address answers", m.alive)
		parts[i] = m.identity()
	}
	return "GMH3xxx, " + strings.Join(parts, ", "), d.checkSerials(port, "")
}

// checkSerials leaves out a number that has just been replaced: its meter's other addresses have yet to be asked.
func (d *driver) checkSerials(port *acquire.Port, replaced string) error {
	var numbers []string
	for _, m := range d.meters {
		if m.serial != replaced && !slices.Contains(numbers, m.serial) { // the addresses of one meter share its number
			numbers = append(numbers, m.serial)
		}
	}
	return port.CheckSerial(numbers...)
}

// checkUp reads a meter's serial number and battery if that is due.
func (d *driver) checkUp(ctx context.Context, port *acquire.Port, sink acquire.Sink, m *meter) error {
	if !m.alive || time.Now().Before(m.checkUpDue) {
		return nil
	}
	before := m.serial
	if err := m.checkUp(ctx, sink); err != nil || m.serial == before {
		return err
	}
	return d.checkSerials(port, before)
}

// Poll reads the living addresses first, so that the dead ones do not delay them.
func (d *driver) Poll(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	d.dialog.Follow(port) // not Attach: a late reply that is waiting tells of a slow meter
	spare := time.Since(d.lastPoll) / 4
	d.lastPoll = time.Now()

	var dead []*meter
	for _, m := range d.meters {
		if err := d.checkUp(ctx, port, sink, m); err != nil { // first, as the meter may have been swapped
			return err
		}
		if !m.alive {
			dead = append(dead, m)
		} else if err := m.poll(ctx, sink); err != nil {
			return err
		}
	}
	if err := d.pollDead(ctx, port, sink, dead, spare); err != nil {
		return err
	}
	if !d.anyAlive() {
		return d.silence()
	}
	for _, m := range d.meters {
		if err := d.checkUp(ctx, port, sink, m); err != nil {
			return err
		}
		m.reportLife(sink)
	}
	return nil
}

// pollDead shares the spare time among the dead addresses. If it does not
// reach round, they take turns from poll to poll.
func (d *driver) pollDead(ctx context.Context, port *acquire.Port, sink acquire.Sink, dead []*meter, spare time.Duration) error {
	slices.SortStableFunc(dead, func(a, b *meter) int { return a.pinged.Compare(b.pinged) })
	var wasted time.Duration
	for _, m := range dead {
		wait := min(max(spare/time.Duration(len(dead)), d.briefWait()), d.dialog.Timeout)
		if d.spokeLate[m.address] {
			wait = d.dialog.Timeout // it is slow, not dead
		}
		if wasted <= spare {
			if err := m.ping(ctx, easybus.Value, wait); err != nil {
				return err
			}
		}
		if err := d.checkUp(ctx, port, sink, m); err != nil { // another meter may have taken its place
			return err
		}
		if !m.alive {
			wasted += wait
			sink.Reading(m.failure(acquire.ErrSilent))
		} else if err := m.poll(ctx, sink); err != nil {
			return err
		}
	}
	return nil
}

func (d *driver) anyAlive() bool {
	return slices.ContainsFunc(d.meters, func(m *meter) bool { return m.alive })
}
