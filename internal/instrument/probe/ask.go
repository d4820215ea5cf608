package probe

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/daq/daq/acquire/geocom"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/acquire/hsi88"
	"github.com/daq/daq/acquire/plcd"
	"github.com/daq/daq/codec/easybus"
	geocomcodec "github.com/daq/daq/codec/geocom"
	gsicodec "github.com/daq/daq/codec/gsi"
	gsv3codec "github.com/daq/daq/codec/gsv3"
	hsi88codec "github.com/daq/daq/codec/hsi88"
	plcdcodec "github.com/daq/daq/codec/plcd"
)

const replyTime = 400 * time.Millisecond

// asking rules out a silent GSV-3 first, since most bytes of the other
// protocols are commands to it. Every query only reads.
func asking() []step {
	steps := []step{{model: gsv3.Model, try: askAnyGSV3}}
	for _, baud := range otherGSV3Bauds {
		steps = append(steps, step{gsv3.Model, baud, askGSV3})
	}
	return append(steps,
		step{model: plcd.Model, try: askPLCD},
		step{model: hsi88.Model, try: askHSI88},
		step{model: gmh.Model, try: askGMH},
		step{model: gsi.Model, try: askGSI},
		step{model: geocom.Model, try: askGeoCOM},
		step{geocom.Model, 19200, askGeoCOM},
		step{geocom.Model, 9600, askGeoCOM})
}

// askGSV3 sends what is a stray plus sign to the other instruments.
func askGSV3(s *session) []Finding {
	return found(s.askAmplifier(gsv3codec.GetFirmware, func(firmware uint64) bool { return firmware>>8 >= 10 && firmware>>8 <= 99 }), Finding{})
}

// askAnyGSV3 also finds one that does not tell its firmware, with a stray apostrophe.
func askAnyGSV3(s *session) []Finding {
	return found(askGSV3(s) != nil || s.askAmplifier(gsv3codec.GetMode, func(uint64) bool { return true }), Finding{})
}

func (s *session) askAmplifier(command gsv3codec.Command, plausible func(register uint64) bool) bool {
	query, size := command.Append(nil, 0), 1+command.RegisterSize()
	return s.exchange(query, replyTime, func(heard []byte) bool {
		// An echo or a slow stream's frames may come ahead of the reply, and their data may look like one.
		for len(heard) >= size {
			if register, ok := command.ParseReply(heard[:size]); ok {
				return plausible(register)
			}
			if heard[0] == query[0] {
				heard = heard[1:]
			} else {
				heard = heard[min(gsv3codec.FrameSize, len(heard)):]
			}
		}
		return false
	})
}

func askPLCD(s *session) []Finding {
	isReply := func(heard []byte) bool { return bytes.Contains(heard, []byte("DS_Fb")) }
	query := plcdcodec.AppendQuery(nil, plcdcodec.Type)
	s.exchange(query, replyTime, isReply) // this may only end a line that earlier bytes have spoilt
	return found(s.exchange(query, replyTime, isReply), Finding{Polled: true})
}

// askGeoCOM makes the call that does nothing. Its line feed clears what earlier bytes have begun.
func askGeoCOM(s *session) []Finding {
	query := geocomcodec.Request{ID: 1}.Append([]byte("\n"))
	return found(s.exchange(query, 2*replyTime, func(heard []byte) bool {
		return bytes.Contains(heard, []byte("%R1P,"))
	}), Finding{Polled: true})
}

func askHSI88(s *session) []Finding {
	return found(s.exchange([]byte("\r"+hsi88codec.AskVersion), replyTime, func(heard []byte) bool {
		return bytes.Contains(heard, []byte("HSI-88"))
	}), Finding{Keys: []string{defaultModules}})
}

// A meter has the ten addresses from its base address on, and uses them from the first.
const (
	addressesPerMeter = 10
	lastBaseAddress   = 91
)

func askGMH(s *session) []Finding {
	var channels []string
	taken := map[string]bool{}
	// The first address gets the manual's second, and shows how long the others need.
	began, wait := time.Now(), replyTime*3/4
	if _, ok := s.askMeter(1, easybus.Value, time.Second); ok {
		wait = max(wait, time.Since(began)*3/2)
	}
	for base := uint8(1); base <= lastBaseAddress; base += addressesPerMeter {
		for address := base; address < base+addressesPerMeter; address++ {
			if _, ok := s.askMeter(address, easybus.Value, wait); !ok {
				if address == base && base > 1 {
					break
				}
				continue
			}
			unit, _ := s.askMeter(address, easybus.Unit, wait)
			name := quantityOf(easybus.UnitName(unit.Data))
			if taken[name] {
				name = fmt.Sprintf("%s_%d", name, address)
			}
			taken[name], channels = true, append(channels, fmt.Sprintf("%s = %d", name, address))
		}
	}
	return found(len(channels) > 0, Finding{Keys: []string{"channels = { " + strings.Join(channels, ", ") + " }"}, Polled: true})
}

func (s *session) askMeter(address uint8, query easybus.Query, wait time.Duration) (reply easybus.Frame, ok bool) {
	ok = s.exchange(easybus.AppendRequest(nil, address, query), wait, func(heard []byte) bool {
		for i := range heard { // some adapters echo the request first
			if frame, _, err := easybus.Parse(heard[i:]); err == nil && frame.Reply && frame.Address == address {
				reply = frame
				return true
			}
		}
		return false
	})
	if ok {
		s.rest()
	}
	return reply, ok
}

func quantityOf(unit string) string {
	switch unit {
	case "°C", "°F", "K":
		return "temperature"
	case "%RH":
		return "humidity"
	case "bar", "mbar", "Pa", "hPa", "kPa", "MPa", "mmHg", "inHg", "psi", "mmH2O":
		return "pressure"
	}
	return "value"
}

// askGSI asks by address, since several instruments would answer a plain query at once.
func askGSI(s *session) []Finding {
	const terminator, wake, addresses = "\r\n", "a", 10
	askType := string(gsicodec.AppendSequence(nil, "00"))
	hasType := func(heard []byte) bool {
		return bytes.Contains(heard, []byte("13....")) && bytes.HasSuffix(heard, []byte("\n"))
	}
	answers := func(address int) bool {
		query := gsicodec.AppendCommand(nil, address, askType, terminator)
		for range 2 { // the first may be a late reply from the address before
			if !s.exchange(query, replyTime*3/2, hasType) {
				return false
			}
			s.rest()
		}
		return true
	}

	s.exchange([]byte(terminator), replyTime/2, never) // ends what earlier bytes have begun
	// One that was off takes seconds to start, so all are switched on before the first is asked.
	s.exchange(gsicodec.AppendCommand(nil, gsicodec.NoAddress, wake, terminator), replyTime, never)
	started := false
	for address := range addresses {
		s.exchange(gsicodec.AppendCommand(nil, address, wake, terminator), replyTime, func(heard []byte) bool {
			started = started || bytes.Contains(heard, []byte("?"))
			return false
		})
	}
	answering := func(below int) (present []int) {
		for address := range below {
			if answers(address) {
				present = append(present, address)
			}
		}
		return present
	}
	// Those that were asked before any answered may still have been starting.
	present := answering(addresses)
	if len(present) > 0 && !started {
		present = append(answering(present[0]), present...)
	} else if !started && answers(gsicodec.NoAddress) {
		present = answering(addresses)
	}
	// Only an instrument that ignores addresses answers to all of them, or to none.
	if len(present)%addresses == 0 && answers(gsicodec.NoAddress) {
		return []Finding{{Polled: true}}
	}
	var findings []Finding
	for _, address := range present {
		findings = append(findings, Finding{Keys: []string{fmt.Sprintf("address = %d", address)}, Polled: true})
	}
	return findings
}
