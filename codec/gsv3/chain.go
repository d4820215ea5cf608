package gsv3

import "encoding/binary"

// This file decides which frames can be trusted.
//
// Sync bytes in the right places prove nothing by themselves: a steady load
// can put Sync in every high byte, and a stream read one byte off then has
// them too. But a frame read one byte off always holds the true sync byte
// among its data, and shows the true value with its bytes swapped. So:
//
//   - A frame without Sync in its data is aligned, and vouches for those before it.
//   - So does one with Sync in the byte where the signal has steadily had it,
//     since a slip would have moved it to the other.
//   - Any other frame waits. If such frames go on, the signal has changed or a
//     byte has slipped, and [Decoder.plausible] tells which.

// shape says which data bytes of a frame equal Sync.
type shape uint8

const (
	plain shape = iota
	syncLow
	syncHigh
	syncBoth
)

func shapeOf(count int32) shape {
	s := plain
	if byte(count) == Sync {
		s = syncLow
	}
	if byte(count>>8) == Sync {
		s |= syncHigh
	}
	return s
}

// swapped returns the shape that a slip gives a signal of shape syncLow or syncHigh.
func (s shape) swapped() shape { return s ^ syncBoth }

const (
	newShapeRun = 4  // frames of a new shape that are judged together
	flatRun     = 16 // frames of nothing but Sync that count as a flat signal
	near        = 64 // counts; a value and its swapped twin are never both this near to a third
	ripple      = 4  // counts of noise on a flat signal
)

func within(limit, a, b int32) bool { return a-b <= limit && b-a <= limit }

// chain is a row of frames that each start with Sync and are followed by it.
type chain struct {
	length int
	sure   int   // how many have been vouched for
	steady shape // of the signal at the last of those
	end    ending
}

type ending uint8

const (
	open ending = iota // at the end of the input
	broken
	ambiguous
)

// follow reads the chain at the start of src into dst.
func (d *Decoder) follow(dst []int32, src []byte) chain {
	if len(src) > 0 && src[0] != Sync {
		return chain{end: broken}
	}
	dst = dst[:min(len(dst), max(len(src)-1, 0)/FrameSize)]
	c := chain{steady: d.steady}
	current := d.steady // with the frame that vouched last, which is itself unconfirmed
	var waiting waitingFrames
	for c.length < len(dst) {
		if n := readSteady(dst[c.length:], src[c.length*FrameSize:], current); n > 0 {
			c.length += n
			c.sure, c.steady, waiting = c.length-1, current, waitingFrames{}
			continue
		}
		frame := src[c.length*FrameSize:]
		if frame[FrameSize] != Sync {
			c.end = broken
			break
		}
		count, _ := ParseFrame(frame[:FrameSize])
		dst[c.length] = count
		c.length++
		if shapeOf(count) == plain {
			c.sure, c.steady, current, waiting = c.length-1, current, plain, waitingFrames{}
			continue
		}
		waiting.add(count, c.length-1)
		if current = d.judge(&c, dst, &waiting, current); c.end != open {
			break
		}
	}
	return c
}

// readSteady reads frames for as long as they have the given shape and their
// sync bytes. Nearly all frames pass through here and nowhere else.
func readSteady(dst []int32, src []byte, s shape) int {
	if s == syncBoth {
		return 0 // any alignment looks the same, so these vouch for nothing
	}
	// Two frames at a time: mark every byte that equals Sync, and compare the marks with the shape's.
	const ones, low7 = 0x0101010101010101, 0x7F7F7F7F7F7F7F7F
	marks := (0x80_0000|uint64(s>>1)<<15|uint64(s&1)<<7)*(1<<40|1<<16) | 0x80<<8
	n := 0
	for ; n+1 < len(dst) && len(src) >= 8; n, src = n+2, src[2*FrameSize:] {
		word := binary.BigEndian.Uint64(src)
		x := word ^ Sync*ones
		if ^(x&low7 + low7 | x | low7 | 0xFF) != marks {
			break
		}
		dst[n], dst[n+1] = int32(word>>40&MaxCount), int32(word>>16&MaxCount)
	}
	for ; n < len(dst); n, src = n+1, src[FrameSize:] {
		word := binary.BigEndian.Uint32(src)
		count := int32(word >> 8 & MaxCount)
		if word&0xFF0000FF != Sync<<24|Sync || shapeOf(count) != s {
			break
		}
		dst[n] = count
	}
	return n
}

// waitingFrames describes the frames at the end of a chain that cannot vouch for any.
type waitingFrames struct {
	flat int // how many of the last have the shape syncBoth

	// The last run of one other shape:
	shape        shape
	start, count int
	value        int32
	varies       bool
}

func (w *waitingFrames) add(count int32, index int) {
	switch s := shapeOf(count); s {
	case syncBoth:
		w.flat++
	case w.shape:
		w.flat, w.count, w.varies = 0, w.count+1, w.varies || count != w.value
	default:
		*w = waitingFrames{shape: s, start: index, count: 1, value: count}
	}
}

// judge settles the waiting frames if there are enough of them, and returns
// the signal's shape from here on.
func (d *Decoder) judge(c *chain, counts []int32, w *waitingFrames, current shape) shape {
	switch {
	case w.count == newShapeRun:
		if slipped := w.shape.swapped(); current == slipped || c.steady == slipped || !d.plausible(counts, w) {
			c.end = ambiguous
			return current
		}
		c.sure, c.steady = c.length-1, w.shape
	case w.flat == flatRun:
		// The value is the same in any alignment, but a frame that stands out before it may be a stray byte.
		for i := c.sure; i < c.length-flatRun; i++ {
			before, _ := d.before(counts, i)
			if !within(ripple, counts[i], before) && !within(ripple, counts[i], Sync<<8|Sync) {
				c.length, c.end = i, broken
				return current
			}
		}
		c.sure, c.steady = c.length-newShapeRun, syncBoth
	default:
		if c.length-c.sure >= MaxHeld {
			c.end = ambiguous
		}
		return current
	}
	*w = waitingFrames{}
	return c.steady
}

// plausible reports whether a run of a new shape is the signal, and not its swapped twin.
func (d *Decoder) plausible(counts []int32, w *waitingFrames) bool {
	if w.varies {
		return w.shape == syncHigh // no bridge moves in steps of exactly 256 counts
	}
	if d.searching {
		return d.started && within(near, w.value, d.last)
	}
	// The frame just before the run may be the one that a slip cut through.
	before, known := d.before(counts, w.start-1)
	return !known || !within(near, w.value>>8|w.value&0xFF<<8, before)
}
