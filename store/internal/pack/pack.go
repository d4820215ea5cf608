// Package pack compresses integers without loss: each is predicted from those before
// it, and what that missed by is Rice-coded. format.go has the layout.
package pack

import (
	"encoding/binary"
	"errors"
	"slices"
)

const (
	// MaxCounts is the most counts that one pack holds.
	MaxCounts = 4096
	// minPredicted is the fewest counts that can repay a predictor's weights.
	minPredicted = 128
)

// ErrMalformed is returned for bytes that this package cannot have written.
var ErrMalformed = errors.New("malformed packed numbers")

// Append appends the packed form of 1 to MaxCounts counts to dst. It is quick, and uses a tracker.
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

// Thorough packs consecutive stretches of one signal, with a predictor where that pays.
type Thorough struct {
	quietSize int // of the last pack that a predictor did not improve
}

// Append is like the function of that name.
func (t *Thorough) Append(dst []byte, counts []int32) []byte {
	start := len(dst)
	dst = Append(dst, counts)
	end, size := len(dst), len(dst)-start
	// While a quiet signal stays as it was, another fit would be wasted.
	if len(counts) < minPredicted || max(size-t.quietSize, t.quietSize-size) < size/32 {
		return dst
	}
	p := fitPredictor(counts)
	dst = p.append(dst, counts)
	if float64(len(dst)-end) > float64(size)*(1-worthwhile) {
		t.quietSize = size
		return dst[:end]
	}
	t.quietSize = 0
	return slices.Delete(dst, start, end)
}

// Decode fills counts, which must be as long as it was when packed, from src.
func Decode(counts []int32, src []byte) error {
	in := input{rest: src}
	if first := in.int(); first < 0 {
		decodePredicted(counts, -first, &in)
	} else {
		t := tracker{alpha: first, beta: in.int(), level: in.int(), slope: in.int()}
		for group := range slices.Chunk(counts, groupSize) {
			t.restore(group, in.group(len(group)))
		}
	}
	return in.end()
}

// input reads packed bytes. After a failure it returns arbitrary numbers, so callers check once, with end.
type input struct {
	rest    []byte
	failed  bool
	decoder groupDecoder
}

func (in *input) require(ok bool) {
	if !ok {
		in.rest, in.failed = nil, true
	}
}

func (in *input) int() int64 {
	value, n := binary.Varint(in.rest)
	in.require(n > 0)
	in.rest = in.rest[max(n, 0):]
	return value
}

// group returns 1 to groupSize misses, which are valid until the next call.
func (in *input) group(n int) []uint32 {
	used := in.decoder.decode(n, in.rest)
	in.require(used > 0)
	in.rest = in.rest[used:]
	return in.decoder.misses[:n]
}

func (in *input) end() error {
	if in.failed || len(in.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

func zigzag(miss int32) uint32   { return uint32(miss<<1 ^ miss>>31) }
func unzigzag(code uint32) int32 { return int32(code>>1) ^ -int32(code&1) }
