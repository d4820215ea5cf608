// Package pack compresses a converter's counts without loss: a tracker predicts
// each count, and what it missed by is Rice-coded. docs/store-format.md has the layout.
package pack

import (
	"encoding/binary"
	"errors"
	"slices"
)

// MaxCounts is the most counts that one pack holds.
const MaxCounts = 4096

// ErrMalformed is returned for bytes that Append cannot have written.
var ErrMalformed = errors.New("malformed packed counts")

// Append appends the packed form of 1 to MaxCounts counts to dst.
func Append(dst []byte, counts []int32) []byte {
	t := bestTracker(counts)
	for _, field := range [...]int64{t.alpha, t.beta, t.level, t.slope} {
		dst = binary.AppendVarint(dst, field)
	}
	var misses [groupSize]uint32
	for group := range slices.Chunk(counts, groupSize) {
		t.subtract(misses[:len(group)], group)
		dst = appendGroup(dst, misses[:len(group)])
	}
	return dst
}

// Decode fills counts, which must be as long as it was when packed, from src.
func Decode(counts []int32, src []byte) error {
	var t tracker
	for _, field := range [...]*int64{&t.alpha, &t.beta, &t.level, &t.slope} {
		value, n := binary.Varint(src)
		if n <= 0 {
			return ErrMalformed
		}
		*field, src = value, src[n:]
	}
	var g groupDecoder
	for group := range slices.Chunk(counts, groupSize) {
		n := g.decode(len(group), src)
		if n == 0 {
			return ErrMalformed
		}
		t.restore(group, g.misses[:])
		src = src[n:]
	}
	if len(src) > 0 {
		return ErrMalformed
	}
	return nil
}
