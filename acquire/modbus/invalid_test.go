package modbus_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/daq/daq"
	"github.com/daq/daq/codec/modbus"
)

// holds puts a number into the registers from 0 on.
func (b *bus) holds(bits uint64, kind modbus.Type, order string) {
	b.content = func(_ modbus.Request, address int) uint16 {
		if order == "ABCD" || order == "BADC" {
			address = kind.Size() - 1 - address
		}
		word := uint16(bits >> (16 * address))
		if order == "BADC" || order == "DCBA" {
			return word<<8 | word>>8
		}
		return word
	}
}

func TestInvalidInEveryTypeAndOrder(t *testing.T) {
	for _, c := range []struct {
		kind    modbus.Type
		invalid string
		bits    uint64
		want    string
	}{
		{"int16", "0x8000", 0x8000, ":missing"}, {"uint16", "-1", 0xFFFF, ":missing"}, {"int16", "-9999.0", 0xD8F1, ":missing"},
		{"int32", "0x8000_0000", 1 << 31, ":missing"}, {"uint32", "-2147483648", 1 << 31, ":missing"}, {"int32", "0xFFFF", 0xFFFFFFFF, "=-1"},
		{"int64", "-9223372036854775808", 1 << 63, ":missing"}, {"int64", "'0x8000000000000000'", 1 << 63, ":missing"},
		{"int64", "0x7FFFFFFFFFFFFFFF", 1<<63 - 1, ":missing"}, {"int64", "0x7FFFFFFFFFFFFFFF", 1<<63 - 2, "=9.223372036854776e+18"},
		{"uint64", "[0, -1]", 1<<64 - 1, ":missing"}, {"uint64", "'18446744073709551615'", 1<<64 - 1, ":missing"},
		{"uint64", "-1", 1<<64 - 2, "=1.8446744073709552e+19"}, {"int64", "0", 1<<64 - 5, "=-5"}, {"uint64", "0", 1<<53 - 1, "=9.007199254740991e+15"},
		{"float32", "0xFF7FFFFF", 0xFF7FFFFF, ":missing"}, {"float32", "[1, 0x7f7fffff]", 0x7F7FFFFF, ":missing"},
		{"float32", "0x7F800000", 0x7F800000, ":missing"}, {"float32", "0xFFFFFFFF", 0xFFC00001, ":missing"},
		{"float32", "0xC61C3C00", 0xC61C3C00, ":missing"}, {"float32", "-9999", 0xC61C3C00, ":missing"}, {"float32", "-999.9", 0xC479F99A, ":missing"},
		{"float32", "0x80000000", 1 << 31, ":missing"}, {"float32", "0x80000000", 0, "=0"}, {"float32", "0", 1 << 31, ":missing"},
		{"float32", "1065353216", 0x3F800000, "=1"}, {"float32", "-3.4e38", 0xFF7FFFFF, ":missing"}, {"float32", "0x270F", 0x461C3C00, ":missing"},
		{"float64", "0x7FEFFFFFFFFFFFFF", 0x7FEFFFFFFFFFFFFF, ":missing"}, {"float64", "'0xFFEFFFFFFFFFFFFF'", 0xFFEFFFFFFFFFFFFF, ":missing"},
		{"float64", "-999.9", 0xC08F3F3333333333, ":missing"},
	} {
		for _, order := range []string{"ABCD", "CDAB", "BADC", "DCBA"} {
			synctest.Test(t, func(t *testing.T) {
				b := newBus(t, modbus.TCP)
				b.holds(c.bits, c.kind, order)
				keys := fmt.Sprintf("registers = [{ name = 'v', holding = 0, type = %q, order = %q, invalid = %s }]", c.kind, order, c.invalid)
				if got := b.device(keys).poll(); got != "v"+c.want {
					t.Errorf("%s holds %X: got %s, want v%s", keys, c.bits, got, c.want)
				}
			})
		}
	}
}

func TestInvalidThatCannotMatch(t *testing.T) {
	for keys, want := range map[string]string{
		"type = 'float32', invalid = 0x8000":                "all 8 hex digits",
		"type = 'float32', invalid = 0x7FF8000000000000":    "all 8 hex digits",
		"type = 'float64', invalid = 0xFF7FFFFF":            "all 16 hex digits",
		"type = 'uint64', invalid = 0xFFFFFFFFFFFFFFFF":     "in quotes",
		"type = 'uint64', invalid = '18446744073709551616'": "no uint64",
		"type = 'int64', invalid = '-9223372036854775809'":  "no int64",
		"type = 'int16', invalid = -32769":                  "no int16",
		"type = 'int16', invalid = -0.5":                    "no int16",
		"invalid = 'none'":                                  "no uint16",
	} {
		c, err := parse("port = 'sim'\nregisters = [{ name = 'v', holding = 0, " + keys + " }]")
		if said := fmt.Sprint(err); err == nil && !strings.Contains(fmt.Sprint(c.Warnings), want) || err != nil && !strings.Contains(said, want) {
			t.Errorf("%s: no %q in %v or the warnings", keys, want, err)
		}
	}
}

func TestRoundedDigitsAreToldOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBus(t, modbus.TCP)
		d := b.device("registers = [{ name = 'v', holding = 0, type = 'uint64', invalid = -1 }]")
		for i, bits := range []uint64{1<<53 - 1, 1<<64 - 1, 1<<53 + 1, 1<<53 + 3} {
			b.holds(bits, "uint64", "ABCD")
			if d.poll(); len(d.got.Events(daq.KindInstrument)) != i/2 {
				t.Errorf("after %d: %v", bits, d.got.Events(daq.KindInstrument))
			}
		}
		if text, err := d.Command(t.Context(), "read", []string{"holding", "0", "4"}); !strings.Contains(text, " 9007199254740995 ") {
			t.Errorf("ctl shows %s, %v", text, err)
		}
	})
}
