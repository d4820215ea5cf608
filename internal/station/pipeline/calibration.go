package pipeline

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
)

// change keeps a change of the device or of a channel, and tells the stages.
func (s *Sink) change(c change.Change) {
	c.Device = s.device
	if change.Add(s.pipeline.store, c); !c.Stated {
		s.tell(func(stages *Chain) { stages.Changed(c) })
		s.pipeline.changed(c)
	}
}

// noteIdentity makes a swapped instrument stand out.
func (s *Sink) noteIdentity(at daq.Time, identity string) {
	key := history.IdentityNote(s.device)
	before := s.pipeline.store.Note(key)
	s.pipeline.store.SetNote(key, identity)
	swapped := before != "" && before != identity
	if s.change(change.Change{At: at, Kind: change.Identity, To: identity, Stated: !swapped}); swapped {
		s.recordChange(at, fmt.Sprintf("the identity has changed from %q to %q", before, identity))
	}
}

// noteScale comes before the first block of a stream that is scaled otherwise
// than before. Channels that are computed from it show only a step.
func (s *Sink) noteScale(block *daq.Block) {
	if s.scales[block.Channel] == block.Scale {
		return
	}
	s.scales[block.Channel] = block.Scale
	key := "station/scale/" + s.device + "." + block.Channel
	before, now := s.pipeline.store.Note(key), fmt.Sprintf("%v a count, with zero at %d", block.Scale.Gain, block.Scale.Zero)
	s.pipeline.store.SetNote(key, now)
	if before != "" && before != now {
		s.change(change.Change{Channel: block.Channel, At: block.Time(0), Kind: change.Scale, To: now})
		s.recordChange(block.Time(0), fmt.Sprintf("the scale has changed: %s has %s, and had %s", block.Channel, now, before))
	}
}

// noteMeanings comes before the first reading under a config, and finds the channels that it scales otherwise than the last.
func (s *Sink) noteMeanings(at daq.Time, channels []Channel) {
	// Checksums keep the note small, however many channels there are.
	sum := func(text string) uint32 { return crc32.ChecksumIEEE([]byte(text)) }
	key, before, now := "station/meanings/"+s.device, map[uint32]uint32{}, map[uint32]uint32{}
	_ = json.Unmarshal([]byte(s.pipeline.store.Note(key)), &before) // at first there is none
	var changed []string
	for _, c := range channels {
		if c.Meaning == "" || len(now) == maxMeanings {
			continue
		}
		now[sum(c.Name)] = sum(c.Meaning)
		if old, known := before[sum(c.Name)]; known && old != sum(c.Meaning) {
			s.change(change.Change{Channel: c.Name, At: at, Kind: change.Scale, To: c.Meaning})
			changed = append(changed, c.Name+" is now "+c.Meaning)
		}
	}
	if most := 20; len(changed) > most {
		changed = append(changed[:most], fmt.Sprintf("and %d more", len(changed)-most))
	}
	if len(changed) > 0 {
		s.recordChange(at, "the scale has changed: "+strings.Join(changed, "; "))
	}
	// A channel that has left the config may come back with another scale.
	for _, name := range slices.Sorted(maps.Keys(before)) {
		if _, kept := now[name]; !kept && len(now) < maxMeanings {
			now[name] = before[name]
		}
	}
	if text, _ := json.Marshal(now); len(now) > 0 { // numbers cannot fail
		s.pipeline.store.SetNote(key, string(text))
	}
}

// maxMeanings is as many as fit into a note.
const maxMeanings = 2500

func (s *Sink) recordChange(at daq.Time, detail string) {
	s.record(daq.Event{Time: at, Device: s.device, Kind: daq.KindInstrument, Detail: detail})
}
