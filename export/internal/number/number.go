// Package number writes values as text, the same way for every output.
package number

import "strconv"

// pairs holds the two digits of each number from 00 to 99.
const pairs = "00010203040506070809" + "10111213141516171819" + "20212223242526272829" + "30313233343536373839" +
	"40414243444546474849" + "50515253545556575859" + "60616263646566676869" + "70717273747576777879" +
	"80818283848586878889" + "90919293949596979899"

// AppendDigits appends digits / 10^decimals as a plain decimal without trailing
// zeros. Up to 15 digits, that is the text that [AppendFloat] gives for the
// same value. As in a daq.Scale, decimals is at most 18.
func AppendDigits(dst []byte, digits int64, decimals uint8) []byte {
	rest := uint64(digits)
	if digits < 0 {
		dst = append(dst, '-')
		rest = -rest
	}
	for decimals > 0 && rest%10 == 0 {
		rest /= 10
		decimals--
	}

	// The text grows leftwards from the end of the buffer.
	var text [24]byte
	at := len(text)
	if decimals > 0 {
		for ; decimals >= 2; decimals -= 2 {
			pair := rest % 100 * 2
			rest /= 100
			at -= 2
			text[at], text[at+1] = pairs[pair], pairs[pair+1]
		}
		if decimals == 1 {
			at--
			text[at] = '0' + byte(rest%10)
			rest /= 10
		}
		at--
		text[at] = '.'
	}
	for ; rest >= 10; rest /= 10 {
		at--
		text[at] = '0' + byte(rest%10)
	}
	at--
	text[at] = '0' + byte(rest)
	return append(dst, text[at:]...)
}

// AppendFloat appends the shortest plain decimal that reads back as v.
// Negative zero is written as 0.
func AppendFloat(dst []byte, v float64) []byte {
	if v == 0 {
		return append(dst, '0')
	}
	return strconv.AppendFloat(dst, v, 'f', -1, 64)
}
