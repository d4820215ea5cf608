package gmhsim

import (
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Variants are meters that follow other readings of the manual, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":               sim.Manner{Echo: true}.Of(ForDevice),
	"late replies":       sim.Manner{Delay: 400 * time.Millisecond}.Of(ForDevice),
	"deaf after a reply": sim.Manner{Deaf: 20 * time.Millisecond}.Of(ForDevice),
	"slow to listen":     sim.Manner{Deaf: 70 * time.Millisecond}.Of(ForDevice),
	"replies twice":      sim.Manner{Again: time.Nanosecond}.Of(ForDevice),
	"values only":        with(func(m *Meter) { m.Plain = true }),
	"long values":        with(func(m *Meter) { m.Long = true }),
}

func with(change func(*Meter)) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		adapter := ForDevice(settings).(*Adapter)
		for _, meter := range adapter.Meters {
			change(meter)
		}
		return adapter
	}
}
