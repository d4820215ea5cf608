package modbus

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/instrument/registers"
)

const (
	defaultTimeout = time.Second
	longestPause   = 10 * time.Second
	maxChannels    = 2000
	// The most that a request may ask for.
	maxRegisters, maxBits = 125, 2000
	addresses             = 1 << 16

	exampleRegister = `{ name = "level", holding = 0, type = "int16" }`
)

var (
	types      = []modbus.Type{"int16", "uint16", "int32", "uint32", "float32", "int64", "uint64", "float64"}
	orders     = []string{"ABCD", "CDAB", "BADC", "DCBA"}
	tableNames = []string{modbus.Coil: "coil", modbus.Discrete: "discrete", modbus.Holding: "holding", modbus.Input: "input"}
)

type keys struct {
	Framing      string           `toml:"framing"`
	Address      int              `toml:"address"`
	ReplyAddress int              `toml:"reply_address"`
	MaxRegisters *int             `toml:"max_registers"`
	Pause        time.Duration    `toml:"pause,zero"`
	Registers    []registers.Keys `toml:"registers,single"`
}

// description is what the config says about an instrument, checked.
type description struct {
	framing      modbus.Framing
	networked    bool // the port is a TCP connection
	address      uint8
	replyAddress uint8 // another that its TCP replies may bear
	maxCount     int   // of registers or bits in one request
	timeout      time.Duration
	pause        time.Duration // the least silence before a request
	character    time.Duration // how long a byte takes on the line; zero in Modbus TCP
	registers    []*register
}

func blame(key, format string, args ...any) *acquire.SettingError {
	return &acquire.SettingError{Key: key, Problem: fmt.Sprintf(format, args...)}
}

func describe(settings acquire.Settings) (*description, error) {
	k := keys{Address: 1}
	if err := settings.Decode(&k); err != nil {
		return nil, err
	}
	d := &description{
		networked: strings.HasPrefix(settings.Port, "tcp://"), address: uint8(k.Address), replyAddress: uint8(k.ReplyAddress),
		maxCount: maxBits, timeout: cmp.Or(settings.Timeout, defaultTimeout), pause: k.Pause,
	}
	if err := d.setFraming(k.Framing, settings); err != nil {
		return nil, err
	}
	if k.MaxRegisters != nil {
		if d.maxCount = *k.MaxRegisters; d.maxCount < 1 || d.maxCount > maxRegisters {
			return nil, blame("max_registers", "%d is out of range (use 1 to %d)", d.maxCount, maxRegisters)
		}
	}
	switch {
	case k.Address < 0 || k.Address > math.MaxUint8:
		return nil, blame("address", "%d is no address of an instrument (use 1 to 247; those of its values go in registers)", k.Address)
	case k.Address == 0 && d.framing == modbus.RTU:
		return nil, blame("address", "0 is for broadcasts, which no instrument answers (use 1 to 247)")
	case k.ReplyAddress < 0 || k.ReplyAddress > math.MaxUint8:
		return nil, blame("reply_address", "%d is no address of an instrument (use 1 to 247)", k.ReplyAddress)
	case k.ReplyAddress != 0 && d.framing == modbus.RTU:
		return nil, blame("reply_address", "is only for Modbus TCP, since in RTU nothing else tells whose reply it is (remove it)")
	case k.Pause > longestPause:
		return nil, blame("pause", "%v is too long (allow at most %v; the job's schedule sets the time between polls)", k.Pause, longestPause)
	case len(k.Registers) == 0:
		return nil, blame("registers", "missing (add a line such as registers = [%s])", exampleRegister)
	case len(k.Registers) > maxChannels:
		return nil, blame("registers", "more than %d (spread them over several devices)", maxChannels)
	}
	for i, keys := range k.Registers {
		path := fmt.Sprintf("registers.%d.", i)
		warn := func(doubt *acquire.SettingError) {
			if settings.Warn != nil {
				settings.Warn(blame(path+doubt.Key, "%s", doubt.Problem))
			}
		}
		r, fault := newRegister(keys, warn)
		if fault == nil && slices.ContainsFunc(d.registers, func(other *register) bool { return other.Name == r.Name }) {
			fault = blame("name", "another register is called %q (give each its own name)", r.Name)
		}
		if fault != nil {
			return nil, blame(path+fault.Key, "%s", fault.Problem)
		}
		if advice := renumbering(r.table, r.address, "%s = %d"); advice != "" {
			warn(blame(tableNames[r.table], "%d looks like a manual's number, but daq takes the address on the wire, "+
				"from 0 (write %s, unless the manual means that address)", r.address, advice))
		}
		d.registers = append(d.registers, r)
	}
	return d, nil
}

func (d *description) setFraming(name string, settings acquire.Settings) error {
	line := settings.Line
	switch name = strings.ToLower(name); {
	case name != "" && name != "tcp" && name != "rtu":
		return blame("framing", `%q is unknown (use "tcp" for Modbus TCP, or "rtu" on a serial port or through a device server)`, name)
	case name == "tcp" && !d.networked && settings.Port != "sim" && settings.Port != "":
		return blame("framing", `"tcp" needs a port such as tcp://host:502 (on a serial port, remove this key)`)
	case line.DataBits == 7:
		return blame("data_bits", "Modbus RTU needs 8, and daq does not speak Modbus ASCII (set the instrument to RTU, and remove this key)")
	case name == "tcp" || name == "" && d.networked:
		d.framing = modbus.TCP
		return nil
	}
	bits := 1 + line.DataBits + line.StopBits
	if line.Parity != 'N' {
		bits++
	}
	d.character = time.Duration(bits) * time.Second / time.Duration(max(line.Baud, 1))
	// Frames are 3.5 characters apart. Above 19200 baud the standard fixes that time.
	d.pause = max(d.pause, d.character*7/2, 1750*time.Microsecond)
	return nil
}

func newRegister(k registers.Keys, warn func(*acquire.SettingError)) (*register, *acquire.SettingError) {
	r := &register{Channel: acquire.Channel{Name: k.Name, Unit: k.Unit}, offset: k.Offset}
	r.kind, r.order, r.scale = k.Format()
	for table, address := range k.Addresses() {
		if address != nil && r.table != 0 {
			return nil, blame(tableNames[table], "this register has %s too (keep one of them)", tableNames[r.table])
		}
		if address != nil {
			r.table, r.address = modbus.Table(table), *address
		}
	}
	r.Label = r.isBit()
	switch {
	case k.Name == "":
		return nil, blame("name", "missing (write a register as %s)", exampleRegister)
	case r.table == 0:
		return nil, blame("holding", "missing (give the address as holding, input, coil or discrete, as in %s)", exampleRegister)
	case r.isBit() && (k.Type != "" || k.Order != "" || k.Invalid != nil):
		return nil, blame(tableNames[r.table], "is a single bit (remove type, order and invalid)")
	case r.kind.Size() == 0:
		return nil, blame("type", "%q is unknown (use int16, uint16, int32, uint32, int64, uint64, float32 or float64)", k.Type)
	case !slices.Contains(orders, r.order):
		return nil, blame("order", `%q is unknown (use ABCD, CDAB, BADC or DCBA; "daq ctl DEVICE read" shows what each gives)`, k.Order)
	case r.scale == 0:
		return nil, blame("scale", "0 would make every value the same (give the value of one count, such as 0.1)")
	case r.address < 0 || r.address > addresses-r.kind.Size():
		return nil, blame(tableNames[r.table], "%d is no address on the wire (write %s)", r.address,
			cmp.Or(renumbering(r.table, r.address, "%s = %d"), fmt.Sprint("0 to ", addresses-r.kind.Size())))
	}
	for _, mark := range k.Invalid {
		patterns, doubtful := invalidBits(mark, r.kind)
		if patterns == nil {
			return nil, blame("invalid", "no %s is %v (give the number as the instrument sends it, before scale and offset)", r.kind, mark)
		}
		if doubtful {
			warn(blame("invalid", "%s does not look like the bits of a %s (give all %d hex digits, or the number in decimal)", mark, r.kind, 4*r.kind.Size()))
		}
		r.invalid = append(r.invalid, patterns...)
	}
	return r, nil
}

// renumbering formats the table and address that manuals mean by a number such
// as 40001 or 400001, whose first digit names the table. It is "" for other numbers.
func renumbering(table modbus.Table, number int, format string) string {
	digit, address := number/10_000, number%10_000-1
	if number >= addresses {
		digit, address = number/100_000, number%100_000-1
	}
	meant := map[int]modbus.Table{1: modbus.Discrete, 3: modbus.Input, 4: modbus.Holding}[digit]
	if meant == 0 || address < 0 || address >= addresses || (meant < modbus.Holding) != (table < modbus.Holding) {
		return ""
	}
	return fmt.Sprintf(format, tableNames[meant], address)
}
