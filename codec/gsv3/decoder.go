package gsv3

import "bytes"

const (
	// Sync opens a frame.
	Sync = 0xA5
	// FrameSize is the length of a frame in bytes.
	FrameSize = 3
	// MaxHeld is the most frames that [Decoder.Decode] leaves undecided.
	MaxHeld = 96
)

// AppendFrame appends the frame of count.
func AppendFrame(dst []byte, count uint16) []byte {
	return append(dst, Sync, byte(count>>8), byte(count))
}

// ParseFrame returns the count in frame, which must be one frame and nothing more.
func ParseFrame(frame []byte) (count int32, ok bool) {
	if len(frame) != FrameSize || frame[0] != Sync {
		return 0, false
	}
	return int32(frame[1])<<8 | int32(frame[2]), true
}

// Decoder finds the frames in a stream that may lose, gain or garble bytes.
//
// It passes a frame on only when a later one shows that the alignment held,
// so it leaves the last frames of its input undecided. The caller keeps those
// bytes and offers them again with what follows, or calls [Decoder.Flush] when
// nothing follows.
//
// Damage that keeps every sync byte in place, such as a flipped data bit or a
// loss of exactly three bytes, cannot be seen.
//
// The zero value expects a stream that probably starts with a frame.
type Decoder struct {
	searching bool
	started   bool  // last is set
	flowing   bool  // the undecided bytes followed it without a silence
	last      int32 // the last count passed on
	steady    shape // of the signal at that point
}

// Step is what one call made of the start of its input: first Skipped bytes
// that are damaged or in doubt, then Frames good frames.
type Step struct {
	Skipped, Frames int
	// Ambiguous is set when the skipped bytes had their sync bytes in place,
	// but looked like the signal before them read one byte off. The decoder
	// goes on as if a byte had slipped; stopping and starting the amplifier tells for sure.
	Ambiguous bool
}

// Size returns the number of bytes that the step used up. It is 0 when the
// decoder needs more input.
func (s Step) Size() int { return s.Skipped + s.Frames*FrameSize }

// Align declares that the next byte starts a frame, and that the amplifier has
// just sent count.
func (d *Decoder) Align(count int32) {
	*d = Decoder{started: true, last: count, steady: shapeOf(count)}
}

// Aligned reports whether the undecided bytes are believed to start with a frame.
func (d *Decoder) Aligned() bool { return !d.searching }

// Decode takes one step through src, and puts the counts at the start of dst.
// All of dst is scratch space; it must be longer than [MaxHeld].
func (d *Decoder) Decode(dst []int32, src []byte) Step {
	if d.searching {
		if skipped := d.search(dst, src); skipped > 0 || d.searching {
			return Step{Skipped: skipped}
		}
	}
	c := d.follow(dst, src)
	if c.sure > 0 {
		*d = Decoder{started: true, flowing: true, last: dst[c.sure-1], steady: c.steady}
	}
	if c.sure > 0 || c.end == open {
		return Step{Frames: c.sure}
	}
	d.searching = true
	return Step{Skipped: c.length*FrameSize + 1, Ambiguous: c.end == ambiguous}
}

// Flush settles the bytes that Decode left undecided, when the line has fallen
// silent after them. The next byte is then expected to start a frame.
func (d *Decoder) Flush(dst []int32, src []byte) Step {
	frames := 0
	switch {
	case d.searching:
	case len(src)%FrameSize == 0:
		// A byte lost or gained would have left a remainder.
		for ; frames < len(dst) && frames*FrameSize < len(src); frames++ {
			count, ok := ParseFrame(src[frames*FrameSize:][:FrameSize])
			if !ok {
				break
			}
			dst[frames] = count
		}
	case d.steady == syncBoth && len(src) > FrameSize && bytes.Count(src, []byte{Sync}) == len(src):
		return d.Flush(dst, src[:len(src)-len(src)%FrameSize]) // the same in any alignment
	case d.flowing:
		// A stream may be cut off anywhere. A lone frame with a remainder is another matter: that is damage.
		if len(src) > FrameSize && readSteady(dst[:1], src, plain)+readSteady(dst[:1], src, d.steady) > 0 {
			frames = 1
		}
	}
	if frames == 0 {
		d.searching, d.flowing = false, false
		return Step{Skipped: len(src)}
	}
	d.Align(dst[frames-1])
	return Step{Frames: frames}
}

// search returns how many bytes come before the next frame that can be
// trusted, or that may yet turn out so. If it has found one, the search is over.
func (d *Decoder) search(dst []int32, src []byte) (skipped int) {
	for ; ; skipped++ {
		next := bytes.IndexByte(src[skipped:], Sync)
		if next < 0 {
			return len(src)
		}
		skipped += next
		c := d.follow(dst[:MaxHeld+1], src[skipped:])
		if c.sure >= 2 {
			d.searching = false
			// No frame vouches for the first: its sync byte may be part of the damage.
			if shapeOf(dst[0]) != plain || !within(near, dst[0], dst[1]) {
				skipped += FrameSize
			}
			return skipped
		}
		if c.end == open && c.length <= MaxHeld {
			return skipped
		}
	}
}

// before returns the count that precedes counts[i].
func (d *Decoder) before(counts []int32, i int) (count int32, known bool) {
	if i > 0 {
		return counts[i-1], true
	}
	return d.last, d.started
}
