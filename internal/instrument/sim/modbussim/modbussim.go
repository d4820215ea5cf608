// Package modbussim simulates a Modbus instrument that has the registers of a
// device's config. It answers each request in the framing that it came in.
package modbussim

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/instrument/registers"
	"github.com/daq/daq/internal/instrument/sim"
)

// Instrument is one address on a line.
type Instrument struct {
	Address   int              `toml:"address"`
	Registers []registers.Keys `toml:"registers,single"`

	// Value, if set, gives what a channel measures, in its unit.
	Value func(now time.Time, channel string) float64 `toml:"-"`
	// MaxCount, if set, is the most that it gives at once.
	MaxCount int
	// Taciturn makes it ignore the requests that others answer with an exception.
	Taciturn bool
	// Padded puts a zero byte before and after each reply, as an RS-485 line without bias does.
	Padded bool

	input, output []byte
}

// Variants are instruments and adapters with habits that are met in the field, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":               sim.Manner{Echo: true}.Of(ForDevice),
	"late replies":       sim.Manner{Delay: 300 * time.Millisecond}.Of(ForDevice),
	"deaf after a reply": sim.Manner{Deaf: 30 * time.Millisecond}.Of(ForDevice),
	"replies twice":      sim.Manner{Again: 10 * time.Millisecond}.Of(ForDevice),
	"small requests":     with(func(in *Instrument) { in.MaxCount = 2 }),
	"no exceptions":      with(func(in *Instrument) { in.Taciturn = true }),
	"no bias":            with(func(in *Instrument) { in.Padded = true }),
}

func with(habit func(*Instrument)) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		in := ForDevice(settings).(*Instrument)
		habit(in)
		return in
	}
}

// ForDevice returns an instrument that fits the device's description. Without one it has, at
// address 1, tenths of a °C in holding 0, tenths of a %RH in 1, hPa as a float32 in 2, and coil 0.
func ForDevice(settings acquire.Settings) sim.Instrument {
	in := &Instrument{Address: 1}
	if settings.Decode(in) != nil || len(in.Registers) == 0 {
		in.Registers = []registers.Keys{
			{Holding: new(0), Type: "int16", Scale: new(0.1), Unit: "°C"},
			{Holding: new(1), Scale: new(0.1), Unit: "%RH"},
			{Holding: new(2), Type: "float32", Unit: "hPa"},
			{Coil: new(0)},
		}
	}
	return in
}

// PowerCycle implements [sim.Instrument].
func (in *Instrument) PowerCycle(time.Time) { in.input, in.output = nil, nil }

// Speak implements [sim.Instrument].
func (in *Instrument) Speak(_ time.Time, dst []byte) []byte {
	dst, in.output = append(dst, in.output...), in.output[:0]
	return dst
}

// Hear implements [sim.Instrument].
func (in *Instrument) Hear(now time.Time, data []byte) {
	for in.input = append(in.input, data...); ; {
		framing := modbus.RTU
		request, size := framing.ParseRequest(in.input)
		if size < 0 {
			framing = modbus.TCP
			request, size = framing.ParseRequest(in.input)
		}
		if size == 0 {
			return
		}
		if in.input = in.input[max(size, 1):]; size > 0 && int(request.Unit) == in.Address {
			in.answer(now, framing, request)
		}
	}
}

func (in *Instrument) answer(now time.Time, framing modbus.Framing, request modbus.Request) {
	data, exception := in.read(now, request)
	body := append([]byte{request.Unit, byte(request.Table), byte(len(data))}, data...)
	if exception != 0 {
		if in.Taciturn {
			return
		}
		body[1], body[2] = body[1]|0x80, exception
	}
	frame := Frame(framing, request.Transaction, body)
	if in.Padded {
		frame = slices.Concat([]byte{0}, frame, []byte{0})
	}
	in.output = append(in.output, frame...)
}

// Frame frames the body of a reply, which begins with the unit.
func Frame(framing modbus.Framing, transaction uint16, body []byte) []byte {
	if framing == modbus.TCP {
		return append([]byte{byte(transaction >> 8), byte(transaction), 0, 0, 0, byte(len(body))}, body...)
	}
	sum := uint16(0xFFFF)
	for i := range 8 * len(body) {
		carry := (sum ^ uint16(body[i/8]>>(i%8))) & 1
		sum = sum>>1 ^ carry*0xA001
	}
	return binary.LittleEndian.AppendUint16(slices.Clone(body), sum)
}

func (in *Instrument) read(now time.Time, request modbus.Request) (data []byte, exception byte) {
	const illegalAddress, illegalValue, maxData = 2, 3, 250
	if request.Count == 0 || request.DataSize() > maxData || in.MaxCount > 0 && int(request.Count) > in.MaxCount {
		return nil, illegalValue
	}
	words := map[int]uint16{}
	for _, r := range slices.Backward(in.Registers) { // where they overlap, the first holds
		if address := r.Addresses()[request.Table]; address != nil {
			for i, word := range in.content(r, now) {
				words[*address+i] = word
			}
		}
	}
	data = make([]byte, request.DataSize())
	for i := range int(request.Count) {
		switch word, mapped := words[int(request.Address)+i]; {
		case !mapped:
			return nil, illegalAddress
		case request.Table >= modbus.Holding:
			binary.BigEndian.PutUint16(data[2*i:], word)
		default:
			data[i/8] |= byte(word) << (i % 8)
		}
	}
	return data, 0
}

// content returns what a register holds at a time. A bit changes every ten seconds.
func (in *Instrument) content(r registers.Keys, now time.Time) []uint16 {
	if r.Coil != nil || r.Discrete != nil {
		return []uint16{uint16((now.Unix()/10 + int64(crc32.ChecksumIEEE([]byte(r.Name)))) % 2)}
	}
	kind, order, scale := r.Format()
	value := sim.Value(now, r.Name, r.Unit)
	if in.Value != nil {
		value = in.Value(now, r.Name)
	}
	raw := (value - r.Offset) / scale
	var bits uint64
	switch half := math.Ldexp(1, min(16*kind.Size()-1, 52)); kind {
	case "float64":
		bits = math.Float64bits(math.Round(raw*1e6) / 1e6)
	case "float32":
		bits = uint64(math.Float32bits(float32(math.Round(raw*1e3) / 1e3)))
	case "int16", "int32", "int64": // the ends of a range often stand for "invalid"
		bits = uint64(int64(min(max(math.Round(raw), 2-half), half-2)))
	default:
		bits = uint64(min(max(math.Round(raw), 1), 2*half-2))
	}
	words := make([]uint16, kind.Size())
	for i := range words {
		if words[i] = uint16(bits >> (16 * i)); order == "BADC" || order == "DCBA" {
			words[i] = words[i]<<8 | words[i]>>8
		}
	}
	if order != "CDAB" && order != "DCBA" {
		slices.Reverse(words)
	}
	return words
}
