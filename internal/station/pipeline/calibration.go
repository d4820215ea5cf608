package pipeline

import (
	"fmt"
	"strings"

	"github.com/daq/daq"
)

// How the details of two events begin.
const (
	newIdentity = "the identity has changed"
	newScale    = "the scale has changed"
)

// Recalibrated reports whether an event says that a device has been replaced, or that its counts have other values.
func Recalibrated(event daq.Event) bool {
	return event.Kind == daq.KindInstrument && (strings.HasPrefix(event.Detail, newIdentity) || strings.HasPrefix(event.Detail, newScale))
}

// noteScale records an event before the first block of a stream that is scaled
// otherwise than before. Channels that are computed from it show only a step.
func (s *Sink) noteScale(block *daq.Block) {
	if s.scales[block.Channel] == block.Scale {
		return
	}
	s.scales[block.Channel] = block.Scale
	key := "station/scale/" + s.device + "." + block.Channel
	before, now := s.pipeline.store.Note(key), fmt.Sprintf("%v a count, with zero at %d", block.Scale.Gain, block.Scale.Zero)
	s.pipeline.store.SetNote(key, now)
	if before != "" && before != now {
		detail := fmt.Sprintf("%s: %s has %s, and had %s", newScale, block.Channel, now, before)
		s.record(daq.Event{Time: block.Time(0), Device: s.device, Kind: daq.KindInstrument, Detail: detail})
	}
}
