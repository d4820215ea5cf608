// Package definition says how a store remembers the formulas of computed
// channels, so that its readers need no config.
package definition

import (
	"github.com/daq/daq"
)

// Separator follows the channel's name in an event's detail, and so is part of no name.
const Separator = " = "

// Event says that a channel follows a definition from its sample at t on.
func Event(t daq.Time, device, channel, text string) daq.Event {
	return daq.Event{Time: t, Device: device, Kind: daq.KindFormula, Detail: channel + Separator + text}
}

// Note returns the key of the note with a channel's latest definition, which outlasts the events.
func Note(device, channel string) string { return "formula/" + device + "." + channel }
