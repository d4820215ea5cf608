package config

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/instrument/drivers"
)

// SimPort is the port on which a device finds its simulator.
const SimPort = "sim"

const (
	maxDevices = 1000
	// maxSerialPorts follows from the serial library: it fails at descriptor
	// 1024, and a port takes four.
	maxSerialPorts = 220
)

// Device is one instrument.
type Device struct {
	Name     string
	Entry    drivers.Entry
	Settings acquire.Settings
	Driver   acquire.Driver
	// SerialNumber, if set, names the only instrument that this device may be.
	SerialNumber string
	// Bus is equal for devices that take turns on one port.
	Bus string
	// Serial is true of a local serial port.
	Serial bool

	Capture     string // a file for the raw bytes, or empty
	CaptureSize int64

	// Fingerprint changes when a reload must restart the device.
	Fingerprint string

	directions []string
	table      *document.Table
	reread     func() (*document.Table, error) // nil until the table is released
}

// ownTable returns the device's table, which is parsed anew if it has been released.
func (d *Device) ownTable() (*document.Table, error) {
	if d.reread != nil {
		return d.reread()
	}
	return d.table, nil
}

// decode is the Decode of its Settings, from which an import, a diagnosis or a simulator may be made at any time.
func (d *Device) decode(into any) error {
	t, err := d.ownTable()
	if err != nil {
		return err
	}
	return t.Decode(into)
}

// TOML returns a config that has only this device.
func (d *Device) TOML() (string, error) {
	t, err := d.ownTable()
	if err != nil {
		return "", err
	}
	return t.TOML("device")
}

// ReleaseTables frees what only reading the file took. With thousands of registers, that is a quarter of a logger's heap.
func (c *Config) ReleaseTables() {
	file := c.root // a device that outlasts a reload must not keep all of c
	for i, d := range c.Devices {
		d.table.Release()
		d.reread = func() (*document.Table, error) {
			root, err := file.Reparse()
			if err != nil {
				return nil, err
			}
			tables, _ := root.Tables("device", true) // they have been read before
			return tables[i], nil
		}
	}
}

type deviceKeys struct {
	Name        string          `toml:"name"`
	Driver      string          `toml:"driver"`
	Port        string          `toml:"port"`
	Serial      string          `toml:"serial_number"`
	Baud        int             `toml:"baud"`
	Parity      document.Choice `toml:"parity"`
	DataBits    document.Choice `toml:"data_bits"`
	StopBits    document.Choice `toml:"stop_bits"`
	Flow        document.Choice `toml:"flow"`
	Terminator  document.Choice `toml:"terminator"`
	Timeout     time.Duration   `toml:"timeout"`
	Directions  []string        `toml:"directions,single"`
	Capture     string          `toml:"capture"`
	CaptureSize document.Size   `toml:"capture_size"`
}

func (c *Config) readDevice(t *document.Table) error {
	keys := deviceKeys{CaptureSize: 64 << 20}
	if err := t.Decode(&keys); err != nil {
		return err
	}
	if err := t.Require("driver", fmt.Sprintf("%q", drivers.All[0].Name)); err != nil {
		return err
	}
	entry, err := drivers.Find(keys.Driver)
	if err != nil {
		return t.Blame("driver", err)
	}
	settings, err := readSettings(t, keys, entry)
	if err != nil {
		return err
	}
	if t.Has("serial_number") && !entry.HasSerialNumber {
		return t.Fail("serial_number", "an instrument of the driver %s does not tell its serial number (remove this key)", entry.Name)
	}
	// Only this driver warns: a later one from the same settings must not change the config.
	warning := settings
	warning.Warn = func(doubt *acquire.SettingError) { c.warn(t.Blame("driver", doubt)) }
	driver, err := entry.New(warning)
	// A mistyped key is the likelier cause of whatever else is wrong.
	if unknown := t.RejectUnknown(); unknown != nil {
		return unknown
	}
	if err != nil {
		return t.Blame("driver", err)
	}

	d := &Device{
		Name: keys.Name, Entry: entry, Settings: settings, Driver: driver, SerialNumber: strings.TrimSpace(keys.Serial),
		Capture: t.Path(keys.Capture), CaptureSize: int64(keys.CaptureSize),
		Fingerprint: t.Fingerprint(), table: t, directions: keys.Directions,
	}
	d.Settings.Decode = d.decode
	if err := cmp.Or(c.checkNames(t, d), c.placeOnBus(t, d)); err != nil {
		return err
	}
	c.Devices = append(c.Devices, d)
	c.Channels.AddDevice(d.Name, driver.Channels(), keys.Directions...)
	return c.checkLimits(t)
}

var terminators = map[string]string{"cr": "\r", "lf": "\n", "crlf": "\r\n", "\r": "\r", "\n": "\n", "\r\n": "\r\n"}

func readSettings(t *document.Table, keys deviceKeys, entry drivers.Entry) (acquire.Settings, error) {
	line := entry.Line
	s := acquire.Settings{Port: keys.Port, Line: line, Timeout: keys.Timeout, Decode: t.Decode}
	if strings.EqualFold(s.Port, SimPort) {
		s.Port = SimPort
	} else if !strings.Contains(s.Port, "://") && !windowsPort.MatchString(s.Port) {
		s.Port = t.Path(s.Port)
	}
	if t.Has("baud") {
		if s.Line.Baud = keys.Baud; keys.Baud < 50 || keys.Baud > 4_000_000 {
			return s, t.Fail("baud", "%d is no baud rate (the instrument's own is %d)", keys.Baud, line.Baud)
		}
	}
	if s.Timeout > 10*time.Minute {
		return s, t.Fail("timeout", "%v is too long (allow at most 10m)", s.Timeout)
	}
	var errs [5]error
	s.Line.Parity, errs[0] = document.Choose(t, "parity", line.Parity,
		map[string]byte{"none": 'N', "even": 'E', "odd": 'O', "n": 'N', "e": 'E', "o": 'O'})
	s.Line.DataBits, errs[1] = document.Choose(t, "data_bits", line.DataBits, map[string]int{"7": 7, "8": 8})
	s.Line.StopBits, errs[2] = document.Choose(t, "stop_bits", line.StopBits, map[string]int{"1": 1, "2": 2})
	s.Line.RTSCTS, errs[3] = document.Choose(t, "flow", line.RTSCTS,
		map[string]bool{"none": false, "off": false, "false": false, "rtscts": true, "rts/cts": true, "true": true})
	s.Terminator, errs[4] = document.Choose(t, "terminator", "", terminators)
	if text := t.Text("terminator"); errs[4] != nil && entry.AnyTerminator {
		s.Terminator, errs[4] = anyTerminator(t, text)
	}
	return s, cmp.Or(errs[:]...)
}

// anyTerminator refuses what is likely to be the name of a character, or an escape in single quotes.
func anyTerminator(t *document.Table, text string) (string, error) {
	if strings.EqualFold(text, "none") {
		return "", nil
	}
	if namedTerminator.MatchString(text) {
		return "", t.Fail("terminator", `%q would be sent letter by letter (use "crlf", "cr", "lf", "none", or `+
			`the characters in double quotes, as in ";" or "\u0003")`, text)
	}
	return text, nil
}

var namedTerminator = regexp.MustCompile(`(?i)\\.|cr|lf|etx|eot|nul|^\d+$|^0x`)

func (c *Config) checkNames(t *document.Table, d *Device) error {
	if err := t.Require("name", `"strain"`); err != nil {
		return err
	}
	if err := document.CheckName(d.Name); err != nil {
		return t.Blame("name", err)
	}
	if strings.ContainsAny(d.Name[:1], "#_") {
		return t.Fail("name", "InfluxDB reserves names that begin with %s (start with a letter)", d.Name[:1])
	}
	for _, other := range c.Devices {
		if other.Name == d.Name {
			return t.Fail("name", "another device has this name (give each its own)")
		}
		if d.Capture != "" && other.Capture == d.Capture {
			return t.Fail("capture", "device %q writes this file too (give each its own)", other.Name)
		}
	}
	for _, channel := range d.Driver.Channels() {
		if err := document.CheckName(channel.Name); err != nil {
			return t.Blame("channels", err)
		}
		if err := document.CheckName(channel.Unit); channel.Unit != "" && err != nil {
			return t.Blame("unit", err)
		}
	}
	return nil
}

var (
	windowsPort  = regexp.MustCompile(`(?i)^(\\\\\.\\.*|COM\d+)$`)
	unstablePort = regexp.MustCompile(`/dev/tty(USB|ACM)\d+$`)
)

func (c *Config) placeOnBus(t *document.Table, d *Device) error {
	if err := t.Require("port", `"/dev/ttyS0"`); err != nil {
		return err
	}
	port := d.Settings.Port
	scheme, address, isURL := strings.Cut(port, "://")
	dialer, _ := d.Driver.(acquire.Dialer)
	switch {
	case port == SimPort || dialer != nil && dialer.Dial() != nil:
		d.Bus = "\x00" + d.Name // its own
	case isURL && scheme == "tcp":
		host, service, err := net.SplitHostPort(address)
		if number, _ := strconv.ParseUint(service, 10, 17); err != nil || host == "" || number == 0 || number > 65535 {
			return t.Fail("port", "%q lacks a host or port number (write tcp://host:4001)", port)
		}
		d.Bus = strings.ToLower(port)
	case isURL:
		return t.Fail("port", "the driver %s cannot use %s:// (name a serial port, tcp://host:port or sim)", d.Entry.Name, scheme)
	default:
		d.Bus, d.Serial = port, true
		if target, err := filepath.EvalSymlinks(port); err == nil {
			d.Bus = target
		}
	}
	if unstablePort.MatchString(port) {
		c.warn(t.Fail("port", "%s can come to mean another instrument after a restart (use its name in /dev/serial/by-id/, "+
			"or in by-path/ if the adapter has no serial number; \"daq probe\" lists the right one)", port))
	}
	for _, other := range c.Devices {
		if other.Bus == d.Bus {
			if err := c.checkSharing(t, d, other); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Config) checkSharing(t *document.Table, d, other *Device) error {
	mine, theirs := d.Settings, other.Settings
	if mine.Line != theirs.Line {
		return t.Fail("port", "needs %v, but device %q shares the port and needs %v (give them the same baud, parity, "+
			"data_bits, stop_bits and flow, or a port each)", mine.Line, other.Name, theirs.Line)
	}
	if d.Entry.Name != other.Entry.Name {
		return t.Fail("port", "device %q speaks %s on this port, and one protocol's bytes can be commands in another "+
			"(give each a port)", other.Name, other.Entry.Name)
	}
	var myKeys, theirKeys struct {
		Address *int `toml:"address"`
	}
	if err := cmp.Or(mine.Decode(&myKeys), theirs.Decode(&theirKeys)); err != nil {
		return err
	}
	same := func(key string) bool { return t.Text(key) == other.table.Text(key) }
	switch a, b := myKeys.Address, theirKeys.Address; {
	case (a == nil) != (b == nil):
		return t.Fail("address", "only one of this device and %q has an address on their port, so both instruments would "+
			"answer the other (give each an address)", other.Name)
	case (a == nil || *a == *b) && !t.Has("channels") && same("read") && same("registers"): // those hold addresses
		c.warn(t.Fail("port", "device %q is the same instrument, whose values would be stored under both names "+
			"(check the port and the address)", other.Name))
	}
	return nil
}

func (c *Config) checkLimits(t *document.Table) error {
	if len(c.Devices) > maxDevices {
		return t.Fail("name", "more than %d devices (spread them over several stations)", maxDevices)
	}
	var serial []string
	for _, d := range c.Devices {
		if d.Serial {
			serial = append(serial, d.Bus)
		}
	}
	if slices.Sort(serial); len(slices.Compact(serial)) > maxSerialPorts {
		return t.Fail("port", "more than %d serial ports, which is all that the serial library can take "+
			"(spread them over several stations, or use tcp://)", maxSerialPorts)
	}
	return nil
}
