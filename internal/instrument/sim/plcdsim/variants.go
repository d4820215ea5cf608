package plcdsim

import (
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/instrument/sim"
)

// Quirks are other readings of the manual than the simulator's usual one.
type Quirks struct {
	PerMeasurement time.Duration // a result takes this long for each measurement that it averages
	ConfirmsLate   bool          // DS_StartMeas is answered when the result is ready, not at once
	BareQueries    bool          // the queries that the manual's table shows without "?" are refused with one
	NoCRC          []plcd.Name   // these replies have none
	Unanswered     []plcd.Name   // these commands are obeyed without a reply
}

// Variants are sensors with each of the quirks, by name.
var Variants = map[string]func(acquire.Settings) sim.Instrument{
	"echo":                   sim.Manner{Echo: true}.Of(ForDevice),
	"late replies":           sim.Manner{Delay: 80 * time.Millisecond}.Of(ForDevice),
	"deaf after a reply":     sim.Manner{Deaf: 15 * time.Millisecond}.Of(ForDevice),
	"result after the start": with(Quirks{PerMeasurement: 50 * time.Millisecond}),
	"late confirmation":      with(Quirks{PerMeasurement: 150 * time.Millisecond, ConfirmsLate: true}),
	"bare queries":           with(Quirks{BareQueries: true}),
	"no CRC":                 with(Quirks{NoCRC: []plcd.Name{plcd.SerialNr, plcd.Spectral, plcd.Unit, plcd.StartMeas}}),
	"no identity":            with(Quirks{Unanswered: []plcd.Name{plcd.Spectral, plcd.CalibDate}}),
}

func with(quirks Quirks) func(acquire.Settings) sim.Instrument {
	return func(settings acquire.Settings) sim.Instrument {
		sensor := ForDevice(settings).(*Sensor)
		sensor.Quirks = quirks
		return sensor
	}
}

var bareInTable = []plcd.Name{plcd.StartMeas, plcd.MeasResult, plcd.DataMode, plcd.Unit, plcd.Range, plcd.ContTime, plcd.MeasAVG}

// answer returns the reply to a command that was obeyed.
func (s *Sensor) answer(name plcd.Name) string {
	line := Line(name, s.Fields[name])
	switch {
	case slices.Contains(s.Unanswered, name):
		return ""
	case slices.Contains(s.NoCRC, name):
		return line[:strings.LastIndexByte(line, '\t')] + "\r\n"
	}
	return line
}
