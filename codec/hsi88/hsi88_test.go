package hsi88_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/daq/daq/codec/hsi88"
)

const version = "Ver. 0.40 / 06.10.00 / HSI-88 / (c) LDT"

var messages = map[string]string{
	"t0\r":                            "t false 0 []",
	"t1\r":                            "t true 0 []",
	"t\x01\r":                         "t true 0 []",
	"s\x0d\r":                         "s false 13 []",
	"s1F\r":                           "s true 31 []",
	"m\x00\r":                         "m false 0 []",
	"i\x01\x0d\x0d\x0d\r":             "i false 1 [{13 3341}]",
	"m\x02\x01\x80\x01\x02im\r":       "m false 2 [{1 32769} {2 26989}]",
	"i020100011fFFff\r":               "i true 2 [{1 1} {31 65535}]",
	version + "\r":                    "V false 0 []" + version,
	"V0.62 HSI-88-USB \xa9 LDT\r":     "V false 0 []V0.62 HSI-88-USB \xa9 LDT",
	"i\x02\x05\x00\x00\x01\x00\x02\r": "i false 2 [{5 0} {1 2}]",
}

func describe(m hsi88.Message) string {
	reported := m.Modules[:m.Count]
	if m.Kind == hsi88.Registered {
		reported = nil
	}
	return fmt.Sprintf("%c %v %d %v%s", m.Kind, m.Terminal, m.Count, reported, m.Text)
}

func TestMessagesAreCutByTheirLength(t *testing.T) {
	for data, want := range messages {
		message, size, err := hsi88.Parse([]byte(data + "i\r"))
		if got := describe(message); got != want || size != len(data) || err != nil {
			t.Errorf("%q: %q in %d bytes, %v", data, got, size, err)
		}
		for n := range len(data) {
			if _, _, err := hsi88.Parse([]byte(data[:n])); !errors.Is(err, hsi88.ErrIncomplete) {
				t.Errorf("%q: %v", data[:n], err)
			}
		}
	}
}

func TestReportsHaveTheManualsLengths(t *testing.T) {
	for count := 1; count <= hsi88.MaxModules; count++ {
		numbers := []byte{byte(count)}
		for module := range byte(count) {
			numbers = append(numbers, module+1, '\r', module)
		}
		for format, want := range map[string]int{"m%s\r": 3 + 3*count, "m%X\r": 4 + 6*count} {
			message, size, err := hsi88.Parse(fmt.Appendf(nil, format, numbers))
			last := hsi88.Module{Number: uint8(count), Contacts: 0x0D00 + uint16(count-1)}
			if size != want || err != nil || message.Modules[count-1] != last {
				t.Errorf("%d modules as %q: %d bytes, %v", count, format, size, err)
			}
		}
	}
}

func TestMalformedMessages(t *testing.T) {
	for why, data := range map[string]string{
		"no letter":          "\r",
		"32 modules":         "i20",
		"module 0":           "i\x01\x00",
		"module 32":          "i\x01\x20",
		"a module twice":     "i\x02\x01\x00\x00\x01",
		"beyond the count":   "m\x01\x02",
		"no CR":              "i\x01\x01\x00\x00i",
		"no digit":           "i0101G",
		"no mode":            "t2",
		"an echo":            "t\rt",
		"a short version":    "V\r",
		"a binary version":   "Ver\x01",
		"an endless version": "V" + string(bytes.Repeat([]byte{'e'}, 100)),
	} {
		if _, _, err := hsi88.Parse([]byte(data)); !errors.Is(err, hsi88.ErrMalformed) {
			t.Errorf("%s: %v", why, err)
		}
	}
}

func TestWhatFollowsAMessageCanPutItInDoubt(t *testing.T) {
	for data, want := range map[string]bool{
		"i\x01\x01\x00\x01\r":          false,
		"i\x01\x01im\ri":               false,
		"i\x01\x01\x00\x01\r\xff":      false, // noise between messages
		"i\x01\x01\xff\x00\x0d\r":      true,  // a byte was added, and the low byte was 13
		"i\x01\x01i\x01\x0d\x00\x01\r": true,  // it broke off, and module 13 came next
	} {
		_, size, err := hsi88.Parse([]byte(data))
		if err != nil || hsi88.Doubtful([]byte(data), size) != want {
			t.Errorf("%q: %v, want doubt %v", data, err, want)
		}
	}
}

func TestRegister(t *testing.T) {
	for want, terminal := range map[string]bool{"s\x02\x00\x1a\r": false, "s02001A\r": true} {
		if got := hsi88.AppendRegister(nil, terminal, [3]uint8{2, 0, 26}); string(got) != want {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	buffer := make([]byte, 0, 8)
	for text := range messages {
		data := []byte(text + "\xff")
		allocations := testing.AllocsPerRun(10, func() {
			_, size, _ := hsi88.Parse(data)
			hsi88.Doubtful(data, size)
			_, _, _ = hsi88.Parse(data[1:])
			buffer = hsi88.AppendRegister(buffer[:0], true, [3]uint8{1, 2, 3})
		})
		if allocations != 0 {
			t.Errorf("%q: %v allocations", text, allocations)
		}
	}
}

func FuzzParse(f *testing.F) {
	for data := range messages {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		message, size, err := hsi88.Parse(data)
		if err != nil {
			return
		}
		hsi88.Doubtful(data, size)
		if _, _, err := hsi88.Parse(data[:size-1]); !errors.Is(err, hsi88.ErrIncomplete) || data[size-1] != '\r' {
			t.Fatalf("without its last byte: %v", err)
		}
		if message.Kind != hsi88.Change && message.Kind != hsi88.State {
			return
		}
		numbers := []byte{byte(message.Count)}
		for _, module := range message.Modules[:message.Count] {
			if module.Number < 1 || module.Number > hsi88.MaxModules {
				t.Fatalf("module %d", module.Number)
			}
			numbers = append(numbers, module.Number, byte(module.Contacts>>8), byte(module.Contacts))
		}
		sent := data[1 : size-1]
		if message.Terminal {
			numbers, sent = fmt.Appendf(nil, "%X", numbers), bytes.ToUpper(sent)
		}
		if !bytes.Equal(numbers, sent) {
			t.Fatalf("%q was read as %q", sent, numbers)
		}
	})
}
