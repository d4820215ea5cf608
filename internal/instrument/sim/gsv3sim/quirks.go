package gsv3sim

import (
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
)

// Quirks are ways in which a real amplifier may differ from the usual reading of its manual.
type Quirks struct {
	Echo     bool           // every byte comes back
	LineEnds bool           // a register's reply ends in CR LF
	Delay    time.Duration  // before each reply
	Lacks    []gsv3.Command // these are ignored
	// Single, if set, gives the answer to "get value" in place of a frame.
	Single func(count uint16) []byte
	// How long it misses what is sent after any command, after "clear buffer", after a setting, and after a reply.
	Busy, Clearing, Writing, Turning time.Duration
}

// Variants are amplifiers with each of the quirks, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":                with(Quirks{Echo: true}),
	"line ends":           with(Quirks{LineEnds: true}),
	"late replies":        with(Quirks{Delay: 80 * time.Millisecond}),
	"no identity":         with(Quirks{Lacks: []gsv3.Command{gsv3.GetFirmware, gsv3.GetSerialNumber}}),
	"no get value":        with(Quirks{Lacks: []gsv3.Command{gsv3.GetValue}}),
	"five-byte value":     with(Quirks{Single: func(count uint16) []byte { return []byte{',', 0, byte(count >> 8), byte(count), 0} }}),
	"busy with a command": with(Quirks{Busy: 2 * time.Millisecond, Clearing: 30 * time.Millisecond, Writing: 200 * time.Millisecond}),
	"deaf after a reply":  with(Quirks{Turning: 50 * time.Millisecond}),
	"slow clock":          func(settings acquire.Settings) sim.Instrument { return forDevice(settings, Options{PPM: -4000}) },
}

func with(quirks Quirks) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		return forDevice(settings, Options{PPM: 40, Quirks: quirks})
	}
}

type delayedBytes struct {
	due  time.Time
	data []byte
}

// obeyOddly obeys a command, and then applies the quirks.
func (a *Amplifier) obeyOddly(now time.Time, command gsv3.Command, parameter uint64) {
	if slices.Contains(a.Lacks, command) {
		return
	}
	sent, writes := len(a.outbox), len(a.Writes)
	if command == gsv3.GetValue && a.Single != nil {
		a.outbox = append(a.outbox, a.Single(a.measure())...)
	} else {
		a.obey(now, command, parameter)
	}
	if a.LineEnds && command.RegisterSize() > 0 && len(a.outbox) > sent {
		a.outbox = append(a.outbox, "\r\n"...)
	}
	if a.Delay > 0 && len(a.outbox) > sent {
		a.delayed, a.outbox = append(a.delayed, delayedBytes{now.Add(a.Delay), slices.Clone(a.outbox[sent:])}), a.outbox[:sent]
	}
	switch {
	case len(a.Writes) > writes:
		a.deafUntil = now.Add(a.Writing)
	case command == gsv3.ClearBuffer:
		a.deafUntil = now.Add(a.Clearing)
	case len(a.outbox) > sent && a.Turning > 0:
		a.deafUntil = now.Add(a.Turning)
	default:
		a.deafUntil = now.Add(a.Busy)
	}
}
