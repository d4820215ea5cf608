// Package drivers is the table of instruments that daq knows.
package drivers

import (
	"fmt"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/geocom"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/acquire/hsi88"
	"github.com/daq/daq/acquire/modbus"
	"github.com/daq/daq/acquire/plcd"
	"github.com/daq/daq/acquire/text"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
	"github.com/daq/daq/internal/instrument/sim/textsim"
)

// Entry is an instrument and its simulator.
type Entry struct {
	acquire.Model
	Simulate func(acquire.Settings) sim.Instrument
	// AnyTerminator is set if the key "terminator" may be other than CR and LF, or empty.
	AnyTerminator bool
}

// All lists the instruments. A new one needs a line here and nowhere else.
var All = []Entry{
	{Model: gsv3.Model, Simulate: gsv3sim.ForDevice},
	{Model: gsi.Model, Simulate: gsisim.ForDevice},
	{Model: geocom.Model, Simulate: geocomsim.ForDevice},
	{Model: gmh.Model, Simulate: gmhsim.ForDevice},
	{Model: hsi88.Model, Simulate: hsi88sim.ForDevice},
	{Model: plcd.Model, Simulate: plcdsim.ForDevice},
	{Model: text.Model, Simulate: textsim.ForDevice, AnyTerminator: true},
	{Model: modbus.Model, Simulate: modbussim.ForDevice},
}

// Names returns the drivers' names.
func Names() []string {
	names := make([]string, len(All))
	for i, entry := range All {
		names[i] = entry.Name
	}
	return names
}

// Find returns the entry of a driver, whatever the case and punctuation of name: "GSV-3" will do.
func Find(name string) (Entry, error) {
	for _, entry := range All {
		if strings.EqualFold(entry.Name, strings.NewReplacer("-", "", ".", "", "_", "", " ", "").Replace(name)) {
			return entry, nil
		}
	}
	return Entry{}, fmt.Errorf("unknown driver %q (use one of: %s)", name, strings.Join(Names(), ", "))
}
