// Package hsi88 encodes and decodes the protocol of Littfinski's HSI-88, which
// reports the contacts of an s88 feedback bus. It does no I/O and does not allocate.
//
// A message is a letter, some numbers and a CR. A number is one byte or, in
// terminal mode, two hexadecimal digits. There is no checksum, and CR is also
// a number, so messages are cut by their length and checked strictly.
package hsi88

import (
	"bytes"
	"errors"
	"strings"
)

// The size of a bus. Contact 1 is bit 0 of module 1.
const (
	MaxModules        = 31
	ContactsPerModule = 16
)

// Kind is the letter that starts a message.
type Kind byte

// The kinds of message.
const (
	Mode       Kind = 't' // answers the toggling of terminal mode
	Registered Kind = 's' // answers the registering of modules; a Change of them all follows
	Change     Kind = 'i' // comes unasked, with the modules that changed
	State      Kind = 'm' // answers a poll, with every module
	Version    Kind = 'V'
)

// The commands that have no arguments. They are the same in both modes.
const (
	ToggleTerminal = "t\r"
	AskState       = "m\r"
	AskVersion     = "v\r"
)

// ErrIncomplete is the error of [Parse] that more bytes may cure.
var ErrIncomplete = errors.New("the message is cut short")

var errMalformed = errors.New("the bytes are no message")

const (
	end       = '\r'
	hexDigits = "0123456789ABCDEF"
	// The version has about 40 bytes, and varies by model.
	minVersion, maxVersion = 8, 80
)

// Module is the state of 16 contacts.
type Module struct {
	Number   uint8 // from 1
	Contacts uint16
}

// Message is what the interface sends.
type Message struct {
	Kind Kind
	// Terminal is the mode that the interface is in. A Version does not show it.
	Terminal bool
	// Count is the number of modules that were registered or are reported.
	Count   int
	Modules [MaxModules]Module // the first Count, in a Change or State
	Text    []byte             // of a Version; it points into the parsed data
}

// AppendRegister appends the command that registers the modules on the left,
// middle and right bus, and starts the reports.
func AppendRegister(dst []byte, terminal bool, modules [3]uint8) []byte {
	dst = append(dst, 's')
	for _, count := range modules {
		if terminal {
			dst = append(dst, hexDigits[count>>4], hexDigits[count&15])
		} else {
			dst = append(dst, count)
		}
	}
	return append(dst, end)
}

// Parse returns the message that data starts with, and its size in bytes. It
// reads both modes: a count is at most 31 and a digit is at least 48.
func Parse(data []byte) (Message, int, error) {
	if len(data) > 0 && !startsMessage(data[0]) {
		return Message{}, 0, errMalformed
	}
	if len(data) < 2 {
		return Message{}, 0, ErrIncomplete
	}
	message := Message{Kind: Kind(data[0]), Terminal: data[1] > MaxModules}
	s := scanner{data: data, at: 1, hex: message.Terminal}
	switch message.Kind {
	case Mode:
		state := s.byte() // the manual leaves open whether it is a digit or a number
		message.Terminal = state == '1' || state == 1
		s.require(message.Terminal || state == '0' || state == 0)
	case Version:
		message.Terminal, message.Text = false, s.version()
	default:
		message.Count = int(s.number())
		s.require(message.Count <= MaxModules)
		if message.Kind != Registered {
			s.modules(&message)
		}
	}
	s.require(s.byte() == end)
	if s.err != nil {
		return Message{}, 0, s.err
	}
	return message, s.at, nil
}

// Doubtful reports whether what follows the message in data[:size] suggests
// that it ends in the wrong place: that the line added a byte, or that another
// message began inside it.
func Doubtful(data []byte, size int) bool {
	if len(data) <= size || startsMessage(data[size]) || Kind(data[0]) != Change && Kind(data[0]) != State {
		return false
	}
	body := data[1 : size-1]
	return data[size] == end || bytes.IndexByte(body, byte(Change)) >= 0 || bytes.IndexByte(body, byte(State)) >= 0
}

func startsMessage(b byte) bool {
	switch Kind(b) {
	case Mode, Registered, Change, State, Version:
		return true
	}
	return false
}

// scanner walks through a message, and keeps the first error.
type scanner struct {
	data []byte
	at   int
	hex  bool
	err  error
}

func (s *scanner) require(condition bool) {
	if s.err == nil && !condition {
		s.err = errMalformed
	}
}

func (s *scanner) byte() byte {
	if s.err == nil && s.at == len(s.data) {
		s.err = ErrIncomplete
	}
	if s.err != nil {
		return 0
	}
	s.at++
	return s.data[s.at-1]
}

func (s *scanner) number() byte {
	if !s.hex {
		return s.byte()
	}
	high := s.digit()
	return high<<4 | s.digit()
}

func (s *scanner) digit() byte {
	b := s.byte()
	if b >= 'a' && b <= 'f' {
		b -= 'a' - 'A'
	}
	value := strings.IndexByte(hexDigits, b)
	s.require(value >= 0)
	return byte(value)
}

func (s *scanner) modules(message *Message) {
	// A poll is answered with every module, so none can be beyond the count.
	highest := uint8(MaxModules)
	if message.Kind == State {
		highest = uint8(message.Count)
	}
	var seen uint32
	for i := 0; i < message.Count && s.err == nil; i++ {
		number := s.number()
		s.require(number >= 1 && number <= highest && seen&(1<<number) == 0)
		seen |= 1 << number
		high := s.number()
		message.Modules[i] = Module{number, uint16(high)<<8 | uint16(s.number())}
	}
}

// version stops ahead of the CR.
func (s *scanner) version() []byte {
	for s.err == nil && (s.at == len(s.data) || s.data[s.at] != end) {
		s.require(s.byte() >= ' ' && s.at <= maxVersion)
	}
	s.require(s.at >= minVersion)
	return s.data[:s.at]
}
