package rainflow

import (
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

const (
	// chunkSize is how many counts are sifted at once.
	chunkSize = 1024
	// maxSmall bounds the ranges, in counts, that are tallied in a table.
	maxSmall = 1 << 14
)

// sieve makes counting a stream fast, and changes no result. Most cycles are
// noise, whose branches a processor cannot predict. The four-point rule gives
// the same cycles in any order, so the sieve takes the small ones out of a chunk
// of counts without branching, and leaves a few reversals for the counter.
type sieve struct {
	scale   daq.Scale
	step    float64 // the value of one count, without its sign
	decimal bool    // the scale rounds nothing
	// small has the number of whole cycles for each range in counts, within the gate or
	// not. It ends below the largest cycles, which need their times.
	small []int64

	turns  []turn
	closed []int32
}

// turn is a count and its index in the chunk.
type turn struct{ count, index int32 }

// addCounts counts a stream's block.
func (c *counter) addCounts(block *daq.Block) {
	s := &c.sieve
	if block.Scale != s.scale {
		c.flush()
		s.rescale(block.Scale)
		s.widen(c.Totals.unlisted())
	}
	clips := false
	at := func(i int) point {
		clips = clips || s.scale.Clips(block.Counts[i])
		return point{s.value(block.Counts[i]), block.Time(i)}
	}
	for from := 0; from < len(block.Counts); {
		to := from + s.smooth(block.Counts[from:min(from+chunkSize, len(block.Counts))], c.spike)
		// After two samples without a jump between them, the filter holds nothing back.
		for end := min(from+2, to); from < end; from++ {
			c.filter(at(from))
		}
		for _, t := range s.sift(block.Counts[from:to], maxResidue-len(c.Residue)) {
			c.follow(at(from + int(t.index)))
		}
		from = to
	}
	if clips { // the extremes of a chunk always pass the sieve
		for _, count := range block.Counts {
			c.Totals.Clipped += int64(bit(s.scale.Clips(count)))
		}
	}
}

func (s *sieve) rescale(scale daq.Scale) {
	digits := scale.Gain * math.Pow10(int(scale.Decimals))
	s.scale, s.step, s.decimal = scale, math.Abs(scale.Gain), math.Abs(digits-math.Round(digits)) < 1e-9
	s.small = s.small[:0]
	if s.turns == nil {
		s.turns, s.closed = make([]turn, chunkSize), make([]int32, chunkSize)
	}
}

// value returns a count's value unrounded, so that equal ranges in counts stay equal.
func (s *sieve) value(count int32) float64 {
	if s.decimal {
		return s.scale.Value(count) // the same number under each of a computed stream's scales
	}
	return float64(float64(int64(count)-int64(s.scale.Zero)) * s.scale.Gain)
}

// steps returns a range in counts, and whether that is a whole number.
func (s *sieve) steps(size float64) (steps int64, whole bool) {
	exact := size / s.step
	if !(exact < math.MaxUint32) {
		return 0, false
	}
	steps = int64(exact + 0.5)
	return steps, steps > 0 && math.Abs(exact-float64(steps)) < slack-1
}

func (s *sieve) size(steps int64) float64 {
	return digits.Round(float64(steps)*s.step, digits.Significant)
}

// widen lets the sieve take ranges up to size.
func (s *sieve) widen(size float64) {
	if s.turns != nil && s.step > 0 {
		n := int(min(size/s.step*(1+1e-10)+1, maxSmall))
		s.small = append(s.small, make([]int64, max(n-len(s.small), 0))...)
	}
}

// smooth returns how many counts come before the first jump that could be a spike.
func (s *sieve) smooth(counts []int32, spike float64) int {
	limit := spike / s.step / slack
	if !(limit < math.MaxUint32) {
		return len(counts)
	}
	most := int64(limit)
	for i := 1; i < len(counts); i++ {
		if distance(counts[i-1], counts[i]) > most {
			return i
		}
	}
	return len(counts)
}

// sift tallies the small cycles within counts, and returns the other reversals and both ends.
// Room is how many reversals the residue can still take.
func (s *sieve) sift(counts []int32, room int) []turn {
	turns := findTurns(counts, s.turns)
	if len(turns)+1 >= room {
		return turns // what a full residue spills depends on the order of counting
	}
	for len(turns) >= 4 {
		kept, closed := removeCycles(turns, s.closed, int64(len(s.small)))
		for _, steps := range closed {
			s.small[steps]++
		}
		if turns = kept; len(closed)*16 <= len(kept) {
			break
		}
	}
	return turns
}

// findTurns fills into with the counts at which the direction changes, and both ends.
// Of equal counts in a row, it takes the last.
func findTurns(counts []int32, into []turn) []turn {
	if len(counts) == 0 {
		return nil
	}
	i, n, last := 1, 0, counts[0]
	for i < len(counts) && counts[i] == last {
		i++
	}
	if i < len(counts) {
		down := bit(counts[i] > last) // the opposite of what comes, so that the first count is a turn
		for ; i < len(counts); i++ {
			count := counts[i]
			into[n] = turn{last, int32(i - 1)}
			turned := bit(count > last)&down | bit(count < last)&^down
			n, down, last = n+turned, down^turned, count
		}
	}
	into[n] = turn{last, int32(len(counts) - 1)}
	return into[:n+1]
}

// removeCycles takes out of turns each pair whose range is below limit and lies within its
// neighbours'. It puts those ranges into the given space. A range that equals the one before
// it stays: so no two pairs share a turn, and the counter's choice among equals is kept.
func removeCycles(turns []turn, into []int32, limit int64) (kept []turn, closed []int32) {
	n, found, removed := 1, 0, 0
	before, size := distance(turns[0].count, turns[1].count), distance(turns[1].count, turns[2].count)
	for i := 3; i < len(turns); i++ {
		after := distance(turns[i-1].count, turns[i].count)
		closes := bit(size < min(before, limit)) & bit(size <= after)
		turns[n], into[found] = turns[i-2], int32(size)
		n, found, removed = n+1-(closes|removed), found+closes, closes
		before, size = size, after
	}
	n += copy(turns[n:], turns[len(turns)-2+removed:])
	return turns[:n], into[:found]
}

func distance(a, b int32) int64 {
	d := int64(a) - int64(b)
	return max(d, -d)
}

// bit compiles to an instruction without a branch.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}
