package text

import (
	"bytes"
	"math"
	"strconv"
)

// number is what scanNumber found at the start of a text.
type number struct {
	value, resolution float64
	size              int // 0 for an empty field
	read              int // how far the scan looked, give or take a few bytes
	ok                bool
}

var empty = number{value: math.NaN(), ok: true}

// scanNumber reads the number of a step. The template goes on with the character next, or 0.
func scanNumber(s *step, text []byte, next rune) number {
	switch s.kind {
	case hexadecimal:
		if s.width > 0 {
			return scanFixedHex(text, int(s.width))
		}
		return scanHex(text)
	case latitude:
		return scanAngle(text, 'N', 'S', 90)
	case longitude:
		return scanAngle(text, 'E', 'W', 180)
	case decimalComma:
		return scanSigned(text, ',', next)
	}
	return scanSigned(text, '.', next)
}

// SCPI instruments send these in place of infinity and of no value.
const scpiOverload, scpiNoValue = 9.9e37, 9.91e37

// words are what C, Arduino and data loggers print in place of digits.
var words = [...]struct {
	text  []byte
	value float64
}{{[]byte("nan"), math.NaN()}, {[]byte("infinity"), math.Inf(1)}, {[]byte("inf"), math.Inf(1)}, {[]byte("ovf"), math.Inf(1)}}

func scanSigned(text []byte, point byte, next rune) number {
	start := 0
	if len(text) > 0 && isSign(text[0]) {
		start = len(text) - len(bytes.TrimLeft(text[1:], " ")) // balances set the sign apart
	}
	n := scanDecimal(text[start:], point, next)
	if n.size == 0 {
		n = scanWord(text[start:])
	}
	if n.read += start; n.size == 0 {
		return n
	}
	n.size += start
	switch n.value {
	case scpiOverload:
		n.value = math.Inf(1)
	case scpiNoValue:
		n.value = math.NaN()
	}
	if text[0] == '-' && n.value != 0 {
		n.value = -n.value
	}
	return n
}

func scanWord(text []byte) number {
	for _, word := range words {
		if size := len(word.text); len(text) >= size && bytes.EqualFold(text[:size], word.text) {
			return number{value: word.value, size: size, read: size, ok: true}
		}
	}
	return empty
}

// scanDecimal reads digits, a fraction and an exponent.
func scanDecimal(text []byte, point byte, next rune) number {
	whole := leadingDigits(text)
	size := len(whole)
	var fraction []byte
	if size < len(text) && text[size] == point {
		// A point may end a number, as in "12.", unless the template has a use for it.
		if fraction = leadingDigits(text[size+1:]); len(fraction) > 0 || point == '.' && next != '.' {
			size += 1 + len(fraction)
		}
	}
	if len(whole)+len(fraction) == 0 {
		return empty
	}
	exponent, exponentSize := scanExponent(text[size:])
	size += exponentSize
	exponent -= len(fraction)
	return number{value: nearest(whole, fraction, exponent), resolution: math.Pow10(min(exponent, maxExponent)), size: size, read: size, ok: true}
}

func scanExponent(text []byte) (exponent, size int) {
	if len(text) < 2 || text[0] != 'e' && text[0] != 'E' {
		return 0, 0
	}
	if size = 1; isSign(text[1]) {
		size++
	}
	digits := leadingDigits(text[size:])
	if len(digits) == 0 {
		return 0, 0
	}
	for _, digit := range digits {
		exponent = min(10*exponent+int(digit-'0'), 1e8)
	}
	if text[1] == '-' {
		exponent = -exponent
	}
	return exponent, size + len(digits)
}

// maxExponent is the number of digits from which on a value counts as infinite.
const maxExponent = 308

// nearest returns the digits of whole and fraction, times ten to the exponent.
func nearest(whole, fraction []byte, exponent int) float64 {
	// A longer text would be copied to the heap, as would ParseFloat's error for a value out of range.
	const maxText, maxDigits = 32, 26
	digits := make([]byte, 0, maxText)
	for _, part := range [...][]byte{whole, fraction} {
		for _, digit := range part {
			if len(digits) == maxDigits {
				exponent++
			} else if len(digits) > 0 || digit != '0' {
				digits = append(digits, digit)
			}
		}
	}
	switch {
	case len(digits) == 0 || exponent < -2*maxExponent:
		return 0
	case len(digits)+exponent > maxExponent:
		return math.Inf(1)
	}
	value, _ := strconv.ParseFloat(string(strconv.AppendInt(append(digits, 'e'), int64(exponent), 10)), 64)
	return value
}

func scanHex(text []byte) number {
	const maxExact = 1 << 53
	start := 0
	if len(text) > 2 && text[0] == '0' && (text[1] == 'x' || text[1] == 'X') && hexValue(text[2]) >= 0 {
		start = 2
	}
	size, value := start, uint64(0)
	for ; size < len(text) && hexValue(text[size]) >= 0; size++ {
		value = min(value<<4|uint64(hexValue(text[size])), maxExact+1)
	}
	if size == 0 {
		return scanWord(text)
	}
	return number{value: float64(value), resolution: 1, size: size, read: size, ok: value <= maxExact}
}

// scanFixedHex reads exactly width digits, or as many dashes for no value.
func scanFixedHex(text []byte, width int) number {
	text = text[:min(len(text), width)]
	if bytes.Count(text, []byte("-")) == width {
		return number{value: math.NaN(), size: width, read: width, ok: true}
	}
	n := scanHex(text)
	n.ok = n.ok && (n.size == 0 || n.size == width && !bytes.ContainsAny(text, "xX"))
	return n
}

// scanAngle reads NMEA's two fields: degrees and minutes as in 5213.1439, a comma, and the hemisphere.
func scanAngle(text []byte, positive, negative byte, limit float64) number {
	whole := leadingDigits(text)
	size := len(whole)
	var fraction []byte
	if size < len(text) && text[size] == '.' {
		fraction = leadingDigits(text[size+1:])
		size += 1 + len(fraction)
	}
	if size == len(text) || text[size] != ',' {
		return number{read: size}
	}
	n := number{value: math.NaN(), size: size + 1, read: size + 1, ok: size == 0}
	if n.size == len(text) || text[n.size] != positive && text[n.size] != negative {
		return n
	}
	if n.size++; len(whole) < 3 {
		return n
	}
	degrees, minutes := nearest(whole[:len(whole)-2], nil, 0), nearest(whole[len(whole)-2:], fraction, -len(fraction))
	n.value, n.resolution = degrees+minutes/60, math.Pow10(-len(fraction))/60
	n.ok = minutes < 60 && n.value <= limit
	if text[n.size-1] == negative && n.value != 0 {
		n.value = -n.value
	}
	return n
}

func leadingDigits(text []byte) []byte {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return text[:n]
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
func isSign(c byte) bool  { return c == '+' || c == '-' }

// hexValue returns -1 for what is no hexadecimal digit.
func hexValue(c byte) int {
	switch lower := c | 0x20; {
	case isDigit(c):
		return int(c - '0')
	case 'a' <= lower && lower <= 'f':
		return int(lower-'a') + 10
	}
	return -1
}
