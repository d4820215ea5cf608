package gsisim

import (
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Variants are instruments that follow other readings of the manual, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":               sim.Manner{Echo: true}.Of(ForDevice),
	"late replies":       sim.Manner{Delay: 500 * time.Millisecond}.Of(ForDevice),
	"deaf after a reply": sim.Manner{Deaf: 80 * time.Millisecond}.Of(ForDevice),
	"slow to wake":       with(func(in *Instrument) { in.StartUp = 4 * time.Second }),
	"no identity":        with(func(in *Instrument) { in.Anonymous = true }),
	"long replies":       with(func(in *Instrument) { in.Mask, in.PPM = optionalWords, 0.1 }),
}

func with(change func(*Instrument)) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		in := ForDevice(settings).(*Instrument)
		change(in)
		return in
	}
}
