package gsi

import "strings"

const (
	// maxCommand is the most characters that a DISTOMAT takes before a terminator.
	maxCommand = 20
	// NoAddress makes a command go to every instrument on the line.
	NoAddress = -1

	addressSize = len("@A0")
)

// AppendCommand appends keys for the instrument at address (0 to 9, or
// [NoAddress]), and the terminator.
func AppendCommand(dst []byte, address int, keys, terminator string) []byte {
	if address != NoAddress {
		dst = append(dst, '@', 'A', '0'+byte(address))
	}
	return append(append(dst, keys...), terminator...)
}

// AppendSequence appends the keys that enter each of entries between presses
// of RUN: "70", "4" is RUN 70 RUN 4 RUN, which is sent as NHANEN.
//
// No letter is known for a sign, so a sequence that has one is spelled out as
// RUN44RUN-0.03RUN, with N for RUN if it would not fit beside an address.
func AppendSequence(dst []byte, entries ...string) []byte {
	signed, spelledSize := false, len("RUN")
	for _, entry := range entries {
		signed = signed || strings.ContainsAny(entry, "+-")
		spelledSize += len(entry) + len("RUN")
	}
	run := "N"
	if signed && addressSize+spelledSize <= maxCommand {
		run = "RUN"
	}

	dst = append(dst, run...)
	for _, entry := range entries {
		for i := range len(entry) {
			switch key := entry[i]; {
			case !signed && isDigit(key):
				dst = append(dst, 'A'+key-'0')
			case !signed && key == '.':
				dst = append(dst, 'O')
			default:
				dst = append(dst, key)
			}
		}
		dst = append(dst, run...)
	}
	return dst
}
