// Package hsi88sim simulates an HSI-88 and the layout that it watches.
package hsi88sim

import (
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/hsi88"
	"github.com/daq/daq/internal/instrument/sim"
)

// Version is the simulator's answer to the command v.
const Version = "Ver. 0.63 / 14.03.05 / HSI-88 / (c) LDT"

// trainStep is how long the train takes from one contact to the next.
const trainStep = 700 * time.Millisecond

// Interface is a [sim.Instrument] whose zero value has just been switched on.
// While it is on a wire, change it only inside [sim.Wire.Do].
type Interface struct {
	Terminal   bool
	Registered int // modules; no change is reported before some are
	// Words holds the modules, from index 1. Writing to it reports nothing.
	Words [hsi88.MaxModules + 1]uint16
	// Train, if set, runs round the registered contacts.
	Train bool
	// Writes counts the commands that set something: t and s.
	Writes int
	Quirks

	inbox, outbox []byte
	trainAt       int64
}

// ForDevice returns an interface with a train on its layout.
func ForDevice(acquire.Settings) sim.Instrument { return &Interface{Train: true} }

// Set closes or opens a contact, numbered from 1, and reports it if it changed.
func (h *Interface) Set(contact int, closed bool) {
	module, bit := (contact-1)/hsi88.ContactsPerModule+1, uint16(1)<<((contact-1)%hsi88.ContactsPerModule)
	if closed {
		h.SetModule(module, h.Words[module]|bit)
	} else {
		h.SetModule(module, h.Words[module]&^bit)
	}
}

// SetModule sets 16 contacts at once, and reports them if any changed.
func (h *Interface) SetModule(module int, word uint16) {
	changed := h.Words[module] != word
	h.Words[module] = word
	if changed && module <= h.Registered {
		h.report(hsi88.Change, module, module)
	}
}

// Send puts any bytes on the line.
func (h *Interface) Send(data []byte) { h.outbox = append(h.outbox, data...) }

// Hear implements [sim.Instrument].
func (h *Interface) Hear(_ time.Time, data []byte) {
	h.inbox = append(h.inbox, data...)
	for len(h.inbox) > 0 {
		size := h.commandSize(h.inbox[0])
		if len(h.inbox) < size {
			return
		}
		if h.inbox[size-1] == '\r' {
			h.obey(h.inbox[0], h.inbox[min(1, size-1):size-1])
		} else {
			size = 1
		}
		h.inbox = slices.Delete(h.inbox, 0, size)
	}
}

func (h *Interface) commandSize(letter byte) int {
	switch {
	case letter == 's' && h.Terminal:
		return 8
	case letter == 's':
		return 5
	case letter == 't' || letter == 'm' || letter == 'v':
		return 2
	}
	return 1
}

func (h *Interface) obey(letter byte, arguments []byte) {
	switch letter {
	case 't':
		h.Writes++
		if h.Terminal = !h.Terminal; h.Terminal {
			h.Send([]byte("t1\r"))
		} else {
			h.Send([]byte("t0\r"))
		}
	case 'v':
		if h.LongVersion {
			h.Send([]byte(Version + "\r\n"))
		} else if !h.NoVersion {
			h.Send([]byte(Version + "\r"))
		}
	case 'm':
		h.report(hsi88.State, 1, h.Registered)
	case 's':
		h.register(arguments)
	}
}

func (h *Interface) register(counts []byte) {
	if h.Terminal {
		var err error
		if counts, err = hex.DecodeString(string(counts)); err != nil {
			return
		}
	}
	h.Writes++
	h.Registered = int(counts[0]) + int(counts[1]) + int(counts[2])
	if h.Registered > hsi88.MaxModules {
		h.Registered = 2 + 2 + 2
	}
	h.say(hsi88.Registered, []byte{byte(h.Registered)})
	if !h.NoFirstReport {
		h.report(hsi88.Change, 1, h.Registered)
	}
}

func (h *Interface) report(kind hsi88.Kind, first, last int) {
	numbers := []byte{byte(last - first + 1)}
	for module := first; module <= last; module++ {
		numbers = append(numbers, byte(module), byte(h.Words[module]>>8), byte(h.Words[module]))
	}
	h.say(kind, numbers)
}

func (h *Interface) say(kind hsi88.Kind, numbers []byte) {
	if h.Terminal {
		numbers = fmt.Appendf(nil, "%X", numbers)
	}
	h.outbox = fmt.Appendf(h.outbox, "%c%s\r", kind, numbers)
}

// Speak implements [sim.Instrument].
func (h *Interface) Speak(now time.Time, dst []byte) []byte {
	if at := now.UnixMilli() / trainStep.Milliseconds(); h.Train && h.Registered > 0 && at != h.trainAt {
		h.trainAt = at
		h.moveTrain()
	}
	if dst = append(dst, h.outbox...); h.Padded && len(h.outbox) > 0 {
		dst = append(dst, 0)
	}
	h.outbox = h.outbox[:0]
	return dst
}

// moveTrain closes the two contacts under the train and opens the rest.
func (h *Interface) moveTrain() {
	contacts := h.Registered * hsi88.ContactsPerModule
	tail := int(h.trainAt % int64(contacts))
	for i := range contacts {
		h.Set(i+1, i == tail || i == (tail+1)%contacts)
	}
}

// PowerCycle implements [sim.Instrument].
func (h *Interface) PowerCycle(time.Time) {
	h.Terminal, h.Registered, h.inbox, h.outbox = false, 0, nil, nil
}
