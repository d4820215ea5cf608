// Package gmhsim simulates GMH3xxx meters on one adapter.
package gmhsim

import (
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/easybus"
	"github.com/daq/daq/internal/instrument/sim"
)

// Some of the meters' unit numbers.
const (
	Celsius          = 1
	Fahrenheit       = 2
	RelativeHumidity = 10
	Millibar         = 21
	Hectopascal      = 23
)

// Meter is what answers at one address.
type Meter struct {
	Value    float64
	Swing    float64 // how far the value wanders either way
	Decimals int
	Unit     uint16 // 0: the query is not supported
	Error    uint16 // if set, it is sent in place of the value
	Status   uint16
	Serial   uint32
	Long     bool          // numbers take 9 bytes, even if 6 would do
	Plain    bool          // it ignores every query but the value
	Delay    time.Duration // before each reply

	lowest, highest float64
	measured        bool
}

// Adapter is a [sim.Instrument]. While it is on a wire, change it only inside
// [sim.Wire.Do]. No request changes a setting.
type Adapter struct {
	Meters map[uint8]*Meter
	Echo   bool // requests come back to the host
	// Heard, if set, is called before each request is answered.
	Heard func(easybus.Frame)
	// Script holds whole replies to the next requests for a value.
	Script [][]byte

	inbox  []byte
	outbox sim.Outbox
}

// New returns an adapter with meters at the given addresses.
func New(meters map[uint8]*Meter) *Adapter { return &Adapter{Meters: meters} }

// ForDevice returns meters at the configured addresses, which measure what
// their channels' names suggest.
func ForDevice(settings acquire.Settings) sim.Instrument {
	var keys struct {
		Channels map[string]int `toml:"channels"`
	}
	if settings.Decode == nil || settings.Decode(&keys) != nil || len(keys.Channels) == 0 {
		keys.Channels = map[string]int{"humidity": 1, "temperature": 2, "pressure": 11}
	}
	meters := map[uint8]*Meter{}
	for name, address := range keys.Channels {
		meter := meterFor(strings.ToLower(name))
		// One meter has ten addresses, from its base address on.
		meter.Serial = 0x31500420 + uint32(address-1)/10
		meters[uint8(address)] = meter
	}
	return New(meters)
}

func meterFor(name string) *Meter {
	suggests := func(hints ...string) bool {
		return slices.ContainsFunc(hints, func(hint string) bool { return strings.Contains(name, hint) })
	}
	switch {
	case suggests("hum", "feucht") || name == "rh":
		return &Meter{Value: 58, Swing: 4, Decimals: 1, Unit: RelativeHumidity}
	case suggests("press", "baro", "druck") || name == "p":
		return &Meter{Value: 1008, Swing: 1.5, Decimals: 1, Unit: Millibar}
	}
	return &Meter{Value: 17.5, Swing: 1.2, Decimals: 2, Unit: Celsius, Long: true}
}

// Hear implements [sim.Instrument].
func (a *Adapter) Hear(now time.Time, data []byte) {
	if a.Echo {
		a.outbox.Add(now, slices.Clone(data))
	}
	a.inbox = append(a.inbox, data...)
	for {
		request, size, err := easybus.Parse(a.inbox)
		if errors.Is(err, easybus.ErrIncomplete) {
			return
		}
		a.inbox = slices.Delete(a.inbox, 0, max(size, 1))
		if err == nil && !request.Reply {
			a.answer(now, request)
		}
	}
}

func (a *Adapter) answer(now time.Time, request easybus.Frame) {
	if a.Heard != nil {
		a.Heard(request)
	}
	meter := a.Meters[request.Address]
	switch {
	case meter == nil || meter.Plain && request.Query != easybus.Value:
	case request.Query == easybus.Value && len(a.Script) > 0:
		a.outbox.Add(now.Add(meter.Delay), a.Script[0])
		a.Script = a.Script[1:]
	default:
		a.outbox.Add(now.Add(meter.Delay), meter.Reply(now, request.Address, request.Query))
	}
}

// Speak implements [sim.Instrument].
func (a *Adapter) Speak(now time.Time, dst []byte) []byte { return a.outbox.AppendDue(now, dst) }

// PowerCycle implements [sim.Instrument].
func (a *Adapter) PowerCycle(time.Time) {
	a.inbox, a.outbox = nil, nil
	for _, meter := range a.Meters {
		meter.measured = false
	}
}

// Reply returns the bytes with which the meter would answer query at address.
func (m *Meter) Reply(now time.Time, address uint8, query easybus.Query) []byte {
	function, words := uint16(query), []uint16(nil)
	switch value := m.measure(now); {
	case query == easybus.Value:
		words = m.number(value)
	case query == easybus.Minimum:
		words = m.number(m.lowest)
	case query == easybus.Maximum:
		words = m.number(m.highest)
	case query == easybus.Status:
		words = []uint16{m.Status}
	case query == easybus.Serial:
		words = []uint16{uint16(m.Serial >> 16), uint16(m.Serial)}
	case query == easybus.Unit && m.Unit != 0:
		function, words = 15, []uint16{uint16(query) << 8, m.Unit}
	default:
		function = uint16(easybus.Unsupported)
	}
	header := uint16(address)<<8 | function<<4 | uint16(len(words))<<1 | 1
	if m.Status != 0 {
		header |= 8
	}
	data := easybus.AppendWord(nil, header)
	for _, word := range words {
		data = easybus.AppendWord(data, word)
	}
	return data
}

func (m *Meter) measure(now time.Time) float64 {
	seconds := float64(now.UnixMilli()) / 1000
	value := m.Value + m.Swing*(0.8*math.Sin(seconds/97+m.Value)+0.2*math.Sin(seconds/7))
	if !m.measured {
		m.lowest, m.highest, m.measured = value, value, true
	}
	m.lowest, m.highest = min(m.lowest, value), max(m.highest, value)
	return value
}

func (m *Meter) number(value float64) []uint16 {
	digits := int32(math.Round(value * math.Pow10(m.Decimals)))
	fitsShort := digits >= -2048 && digits <= 14000 && m.Decimals >= 0 && m.Decimals <= 3
	field := uint32(digits-0x02000000) & 0x07FFFFFF
	switch {
	case m.Error != 0 && !m.Long:
		return []uint16{m.Error}
	case m.Error != 0:
		field = 0x07F5E100 + uint32(m.Error)
	case fitsShort && !m.Long:
		return []uint16{uint16(m.Decimals)<<14 | uint16(digits+2048)}
	}
	both := uint32(m.Decimals+15)<<27 | field
	return []uint16{uint16(both >> 16), uint16(both)}
}
