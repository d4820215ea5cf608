package easybus

import "math"

// Measurement is a decimal number, or the error that a meter sent in its place.
type Measurement struct {
	Digits   int32 // the number without its point
	Decimals int   // from -15 to 16
	Failed   bool
	Code     uint32 // the error number, if Failed
}

// The error numbers for a quantity outside the measuring range.
const (
	Overrange  = 16352
	Underrange = 16353
)

// Measurement decodes a reply to Value, Minimum, Maximum, RangeLow or
// RangeHigh, and reports whether f is one.
func (f Frame) Measurement() (Measurement, bool) {
	switch {
	case !f.Known() || f.Query == Status || f.Query == Unsupported || f.Query == Serial || f.Query == Unit:
		return Measurement{}, false
	case f.Words == 1:
		return shortMeasurement(f.Data), true
	}
	return longMeasurement(f.Data), true
}

// shortMeasurement decodes 2 bits of decimals and 14 of digits. The manual's
// prose looks for errors after taking off the offset; its C listing, which is
// right, looks before.
func shortMeasurement(word uint32) Measurement {
	const firstError, offset = 0x3EB1, 2048
	field := word & 0x3FFF
	if field >= firstError {
		return Measurement{Failed: true, Code: field}
	}
	return Measurement{Digits: int32(field) - offset, Decimals: int(word >> 14)}
}

// longMeasurement decodes 5 bits of decimals and 27 of digits. Real meters
// send this form, which the manual leaves out.
func longMeasurement(words uint32) Measurement {
	const firstError, offset = 0x07F5E100, 0x02000000
	if field := words & 0x07FFFFFF; field >= firstError {
		return Measurement{Failed: true, Code: field - firstError}
	}
	return Measurement{Digits: int32(words<<5)>>5 + offset, Decimals: int(words>>27) - 15}
}

// Value returns the float64 nearest to the decimal number.
func (m Measurement) Value() float64 {
	// Both operands are exact, so there is only one rounding.
	if m.Decimals < 0 {
		return float64(m.Digits) * math.Pow10(-m.Decimals)
	}
	return float64(m.Digits) / math.Pow10(m.Decimals)
}

// Resolution returns the value of the last digit.
func (m Measurement) Resolution() float64 { return math.Pow10(-m.Decimals) }
