package change

import (
	"iter"
	"strings"

	"github.com/daq/daq"
)

// maxFromEvents bounds the changes that are taken from events.
const maxFromEvents = 1 << 16

// appendFromEvents serves the time that the notes do not reach. Stores of formats 1 and 2
// have their changes only in the words of events, and no other code reads those.
func appendFromEvents(all []Change, events iter.Seq2[daq.Event, error], device, channel string) ([]Change, error) {
	var identity string
	for event, err := range events {
		if err != nil {
			return nil, err
		}
		c, isChange := Change{Device: event.Device, At: event.Time}, false
		switch {
		case event.Device != device:
		case event.Kind == daq.KindConnected:
			c.Kind, c.To, c.Stated, isChange = Identity, event.Detail, true, event.Detail != identity
			identity = event.Detail
		case event.Kind == daq.KindFormula:
			c.Kind = Formula
			c.Channel, c.To, isChange = strings.Cut(event.Detail, " = ")
		case event.Kind == daq.KindCommand:
			c, isChange = OfCommand(event.Time, device, event.Detail)
		case event.Kind != daq.KindInstrument:
		case strings.HasPrefix(event.Detail, "the identity has changed"):
			c.Kind, isChange = Identity, true
		case strings.HasPrefix(event.Detail, "the scale has changed"):
			c.Kind, isChange = Scale, true
		}
		if isChange && c.Concerns(device, channel) && len(all) < maxFromEvents {
			all = append(all, c)
		}
	}
	return all, nil
}
