package gsv3

import (
	"bytes"
	"math"
)

// MaxTextSize bounds a line of the text mode, with its CR LF.
const MaxTextSize = 24

// Text is a value as the text mode sends it: "+0.46776 mV/V" CR LF. The
// amplifier has already scaled it by its norm.
type Text struct {
	Value    float64
	Decimals int
	Unit     []byte // part of the line, in the amplifier's encoding; may be empty
}

// ParseText reads one whole line, with its CR LF.
func ParseText(line []byte) (_ Text, ok bool) {
	body, ended := bytes.CutSuffix(line, []byte("\r\n"))
	if !ended || len(line) > MaxTextSize || len(body) == 0 || body[0] != '+' && body[0] != '-' {
		return Text{}, false
	}
	number, unit, _ := bytes.Cut(body[1:], []byte(" "))
	whole, fraction, _ := bytes.Cut(number, []byte("."))
	const mostDigits = 15 // that a float64 holds exactly
	if len(whole) == 0 || len(number) < 2 || len(number) > mostDigits {
		return Text{}, false
	}
	var digits int64
	for i, b := range number {
		if i == len(whole) {
			continue
		}
		if b < '0' || b > '9' {
			return Text{}, false
		}
		digits = digits*10 + int64(b-'0')
	}
	for _, b := range unit {
		if b < ' ' || b == Sync || b >= '+' && b <= '9' && b != '/' {
			return Text{}, false // two lines have run into one
		}
	}
	if body[0] == '-' {
		digits = -digits
	}
	return Text{float64(digits) / math.Pow10(len(fraction)), len(fraction), bytes.Trim(unit, " ")}, true
}
