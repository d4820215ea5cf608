package gsv3

import (
	"math"
	"strconv"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/codec/gsv3"
)

// textFilter keeps out lines that have lost or gained a character and still
// read as a number. The amplifier's lines are all of one width.
type textFilter struct{ last, good string }

func (f *textFilter) passes(line string) bool {
	if _, ok := gsv3.ParseText([]byte(line)); !ok {
		return false
	}
	passes := f.good == "" || sameForm(line, f.good) || sameForm(line, f.last)
	if f.last = line; passes {
		f.good = line
	}
	return passes
}

// textOf drops the zero bytes that an adapter may read ahead of a line. They hide no digit, as a sign comes first.
func textOf(line []byte) string { return strings.TrimLeft(string(line), "\x00") }

// sameForm reports whether two lines differ only in their signs and digits.
func sameForm(a, b string) bool {
	const number = "+-.0123456789"
	return len(a) == len(b) && strings.TrimLeft(a, number) == strings.TrimLeft(b, number)
}

// scaleText returns the value of a valid line of the text mode. The amplifier
// has scaled it, so only mV/V can be turned into a load.
func (c *config) scaleText(line string) (value, resolution float64, unit string) {
	text, _ := gsv3.ParseText([]byte(line))
	// The only character beyond ASCII in the display's units is µ, in a code page unknown.
	unit = strings.ToValidUTF8(string(text.Unit), "µ")
	value, resolution = text.Value, math.Pow10(-text.Decimals)
	if unit != bridgeUnit || c.unit == bridgeUnit {
		return value, resolution, unit
	}
	scale := daq.NewScale(0, resolution*c.perBridge, 0, 0)
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value*c.perBridge, 'f', int(scale.Decimals), 64), 64)
	return value, math.Abs(scale.Gain), c.unit
}
