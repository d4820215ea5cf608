package plcd

import (
	"bytes"
	"math"
	"strconv"
	"time"
	"unicode/utf8"
)

// Float reads a value such as 1.2345E+01. It returns the float64 nearest to
// it, and the value of its last digit.
func (r Reply) Float() (value, resolution float64, ok bool) {
	// Longer text would be copied to the heap, and has more digits than a float64.
	const maxLength, maxExponent = 32, 99
	mantissa, exponent := r.Value, 0
	if i := bytes.IndexAny(mantissa, "Ee"); i >= 0 {
		digits, sign := cutSign(mantissa[i+1:])
		if exponent, ok = whole(digits); !ok || exponent > maxExponent {
			return 0, 0, false
		}
		mantissa, exponent = mantissa[:i], sign*exponent
	}
	mantissa, _ = cutSign(mantissa)
	before, after, _ := bytes.Cut(mantissa, []byte{'.'})
	if len(r.Value) > maxLength || len(before) == 0 || !allDigits(before) || !allDigits(after) {
		return 0, 0, false
	}
	value, err := strconv.ParseFloat(string(r.Value), 64)
	return value, math.Pow10(exponent - len(after)), err == nil
}

// Int reads a value such as 04.
func (r Reply) Int() (int, bool) { return whole(r.Value) }

// Interval reads a value such as 05m.
func (r Reply) Interval() (time.Duration, bool) {
	for _, unit := range intervalUnits {
		if digits, found := bytes.CutSuffix(r.Value, []byte{unit.letter}); found {
			count, ok := whole(trim(digits))
			if ok && count >= 1 && count <= unit.most {
				return time.Duration(count) * unit.length, true
			}
		}
	}
	return 0, false
}

// AppendInterval appends interval as [ContTime] takes it. It fails unless that
// is 1 to 59 seconds, 1 to 59 minutes or 1 to 24 hours.
func AppendInterval(dst []byte, interval time.Duration) ([]byte, bool) {
	for _, unit := range intervalUnits {
		if count := interval / unit.length; interval%unit.length == 0 && count >= 1 && int64(count) <= int64(unit.most) {
			return append(dst, '0'+byte(count/10), '0'+byte(count%10), unit.letter), true
		}
	}
	return dst, false
}

var intervalUnits = [...]struct {
	letter byte
	length time.Duration
	most   int
}{{'s', time.Second, 59}, {'m', time.Minute, 59}, {'h', time.Hour, 24}}

// AppendText appends the value in UTF-8. The manual does not say how the ² of
// mW/cm² is sent, so what is not UTF-8 already is taken for Latin-1.
func (r Reply) AppendText(dst []byte) []byte {
	if utf8.Valid(r.Value) {
		return append(dst, r.Value...)
	}
	for _, b := range r.Value {
		dst = utf8.AppendRune(dst, rune(b))
	}
	return dst
}

func cutSign(number []byte) (digits []byte, sign int) {
	if digits, negative := bytes.CutPrefix(number, []byte{'-'}); negative {
		return digits, -1
	}
	return bytes.TrimPrefix(number, []byte{'+'}), 1
}

func whole(digits []byte) (number int, ok bool) {
	const maxDigits = 9 // fits 32 bits
	if len(digits) == 0 || len(digits) > maxDigits || !allDigits(digits) {
		return 0, false
	}
	for _, digit := range digits {
		number = 10*number + int(digit-'0')
	}
	return number, true
}

func allDigits(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}
