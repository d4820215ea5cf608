package dialog

import (
	"bytes"
	"math"
	"time"
)

// Split finds the end of whatever data starts with, and says what that is. A
// size of 0 asks for more bytes. It is also called again while none come, and
// quiet is how long none have: so a Split can end a message by silence, or wait
// to see what follows one.
type Split func(data []byte, quiet time.Duration) (size int, kind Kind)

// Kind is what a [Split] makes of some bytes.
type Kind int

// The kinds of bytes.
const (
	Whole  Kind = iota // one message
	Filler             // harmless, and dropped: a line end, a prompt, an echo
	Junk               // unreadable
)

const (
	// Linger is the quiet after which no byte belongs to the same burst: a
	// little more than a USB adapter holds bytes back.
	Linger = 20 * time.Millisecond
	// End is the quiet at the end of a capture.
	End time.Duration = math.MaxInt64

	// maxLine holds every word of a DISTOMAT twice, and a dozen NMEA sentences.
	maxLine = 1024
	// maxMessage bounds the memory behind a Split that never finds an end.
	maxMessage = 64 << 10
)

// Lines is the [Split] for text. A line ends at CR, LF or both, and comes
// without them. Empty lines are filler, and lines of 1024 bytes or more are junk.
func Lines(data []byte, quiet time.Duration) (int, Kind) {
	size := bytes.IndexAny(data, "\r\n")
	if size < 0 && quiet == End {
		size = len(data)
	}
	switch {
	case size < 0:
		// Enough of an endless line stays that its end cannot pass for a line.
		return max(0, len(data)-maxLine), Junk
	case size == 0:
		return 1, Filler
	case size >= maxLine:
		return size, Junk
	}
	return size, Whole
}

// cut is split with a bound on the size of a message.
func (split Split) cut(data []byte, quiet time.Duration) (int, Kind) {
	if len(data) == 0 {
		return 0, Filler
	}
	data = data[:min(len(data), maxMessage)]
	size, kind := split(data, quiet)
	if size == 0 && (quiet == End || len(data) >= maxMessage) {
		return len(data), Junk
	}
	return size, kind
}
