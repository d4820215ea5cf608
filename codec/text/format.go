package text

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"unicode/utf8"
)

// Append appends a line that fits the template, as a simulator needs it. It
// asks value for each number.
func (t *Template) Append(dst []byte, value func(Field) float64) []byte {
	for i, s := range t.steps {
		switch {
		case s.kind == literal:
			dst = utf8.AppendRune(dst, s.char)
		case s.kind == blanks:
			dst = append(dst, ' ')
		case s.kind == skip && t.steps[i+1].char == 'x':
			dst = append(dst, 'y')
		case s.kind == skip:
			dst = append(dst, 'x')
		case s.isNumber():
			before := t.step(i - 1)
			signed := before.isNumber() || '0' <= before.char && before.char <= '9'
			dst = appendNumber(dst, s, value(t.fields[s.field]), signed)
		}
	}
	return dst
}

func appendNumber(dst []byte, s step, value float64, signed bool) []byte {
	switch s.kind {
	case hexadecimal:
		largest := uint64(1)<<(4*cmp.Or(s.width, 16)) - 1
		return fmt.Appendf(dst, "%0*X", cmp.Or(s.width, 4), min(uint64(math.Abs(value)), largest))
	case latitude:
		return appendAngle(dst, "%02d%02d.%04d,%c", value, 'N', 'S', 90)
	case longitude:
		return appendAngle(dst, "%03d%02d.%04d,%c", value, 'E', 'W', 180)
	}
	start := len(dst)
	if signed && value >= 0 {
		dst = append(dst, '+')
	}
	dst = fmt.Appendf(dst, "%.2f", value)
	if point := bytes.IndexByte(dst[start:], '.'); s.kind == decimalComma && point >= 0 {
		dst[start+point] = ','
	}
	return dst
}

func appendAngle(dst []byte, format string, degrees float64, hemisphere, negative byte, limit float64) []byte {
	const perMinute = 10_000
	if degrees < 0 {
		hemisphere = negative
	}
	parts := int(math.Round(min(math.Abs(degrees), limit) * 60 * perMinute))
	return fmt.Appendf(dst, format, parts/perMinute/60, parts/perMinute%60, parts%perMinute, hemisphere)
}
