package pack

import (
	"encoding/binary"
	"math/bits"
)

// A group is a header byte, the low bits of all its misses, and then their high
// parts in unary. Keeping the two apart lets both be decoded without one
// symbol waiting for the length of the one before.
const (
	groupSize = 256
	hasUnary  = 0x80 // in the header, beside the number of low bits
)

func appendGroup(dst []byte, misses []uint32) []byte {
	width, unary := chooseWidth(misses)
	if !unary {
		return appendLow(append(dst, byte(width)), misses, width)
	}
	dst = appendLow(append(dst, byte(width)|hasUnary), misses, width)
	return appendHigh(dst, misses, width)
}

// chooseWidth returns the cheapest number of low bits, and whether high parts remain.
func chooseWidth(misses []uint32) (width uint, unary bool) {
	var sum uint64
	var all uint32
	for _, miss := range misses {
		sum += uint64(miss)
		all |= miss
	}
	n := uint64(len(misses))
	width = uint(bits.Len32(all))
	least := n * uint64(width)
	guess := uint(max(bits.Len64(sum/n), 1) - 1)
	for k := guess - min(guess, 1); k <= guess; k++ {
		cost := n * uint64(k+1)
		for _, miss := range misses {
			cost += uint64(miss >> (k & 31))
		}
		if cost < least {
			width, unary, least = k, true, cost
		}
	}
	return width, unary
}

func appendLow(dst []byte, misses []uint32, width uint) []byte {
	var word uint64
	var used uint
	mask := uint64(1)<<width - 1
	for _, miss := range misses {
		word |= (uint64(miss) & mask) << (used & 63)
		if used += width; used >= 32 {
			dst = binary.LittleEndian.AppendUint32(dst, uint32(word))
			word, used = word>>32, used-32
		}
	}
	return appendBits(dst, word, used)
}

func appendHigh(dst []byte, misses []uint32, width uint) []byte {
	var word uint64
	var used uint
	for _, miss := range misses {
		for used += uint(miss >> (width & 31)); used >= 64; used -= 64 {
			dst, word = binary.LittleEndian.AppendUint64(dst, word), 0
		}
		word |= 1 << (used & 63)
		used++
	}
	return appendBits(dst, word, used)
}

func appendBits(dst []byte, word uint64, used uint) []byte {
	for range (used + 7) / 8 {
		dst, word = append(dst, byte(word)), word>>8
	}
	return dst
}

type groupDecoder struct {
	misses [groupSize]uint32
	ends   [groupSize + 64]uint32 // the bit after each unary code; a word may hold 64 too many
	low    [2048 + 8]byte         // a padded copy, so that whole words can be loaded unchecked
}

// decode reads n misses and returns the bytes used, or 0 if src is malformed.
func (g *groupDecoder) decode(n int, src []byte) int {
	if len(src) == 0 {
		return 0
	}
	width := uint(src[0] &^ hasUnary)
	used := 1 + (n*int(width)+7)/8
	if width > 32 || used > len(src) {
		return 0
	}
	copy(g.low[:], src[1:used])
	switch {
	case src[0]&hasUnary == 0:
		for i := range n {
			g.ends[i] = uint32(i + 1) // as if each high part were 0
		}
	case g.findEnds(n, src[used:]):
		used += int(g.ends[n-1]+7) / 8
	default:
		return 0
	}
	g.join(n, width)
	return used
}

func (g *groupDecoder) findEnds(n int, src []byte) bool {
	for found, at := 0, 0; found < n; at += 8 {
		if at >= len(src) {
			return false
		}
		var next [8]byte
		copy(next[:], src[at:])
		base := uint32(at*8 + 1)
		for word := binary.LittleEndian.Uint64(next[:]); word != 0; word &= word - 1 {
			g.ends[found] = base + uint32(bits.TrailingZeros64(word))
			found++
		}
	}
	return true
}

func (g *groupDecoder) join(n int, width uint) {
	mask := uint32(uint64(1)<<width - 1)
	var bit uint
	var start uint32
	for i, end := range g.ends[:min(n, groupSize)] {
		at := bit >> 3 & 2047
		low := uint32(binary.LittleEndian.Uint64(g.low[at:at+8])>>(bit&7)) & mask
		g.misses[uint8(i)] = (end-start-1)*(mask+1) | low
		bit, start = bit+width, end
	}
}
