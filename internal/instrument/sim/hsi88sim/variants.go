package hsi88sim

import (
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Quirks are other readings of the manual than the simulator's usual one.
type Quirks struct {
	NoVersion     bool // v is not answered
	LongVersion   bool // it has the manual's 41 bytes, the last being LF
	Padded        bool // a NUL follows all that it sends
	NoFirstReport bool // s is answered without a report of all modules
}

// Variants are interfaces with each of the quirks, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":               sim.Manner{Echo: true}.Of(ForDevice),
	"late replies":       sim.Manner{Delay: 200 * time.Millisecond}.Of(ForDevice),
	"deaf after a reply": sim.Manner{Deaf: 10 * time.Millisecond}.Of(ForDevice),
	"no version":         with(Quirks{NoVersion: true}),
	"long version":       with(Quirks{LongVersion: true}),
	"NUL after a reply":  with(Quirks{Padded: true}),
	"no first report":    with(Quirks{NoFirstReport: true}),
}

func with(quirks Quirks) func(acquire.Settings) sim.Instrument {
	return func(acquire.Settings) sim.Instrument { return &Interface{Train: true, Quirks: quirks} }
}
