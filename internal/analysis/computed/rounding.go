package computed

import (
	"math"
	"sort"
	"strconv"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
)

// A computed stream is stored as counts, like a measured one, because those
// take under a byte each and single samples take eleven. So each value is
// rounded to a step. That step depends on nothing but the sample's own inputs,
// which makes the value the same wherever blocks are cut or the logger starts.

// result is the outcome of a formula for one sample.
type result struct {
	value  float64
	status daq.Status
	rung   int  // of the step that value is a multiple of, or noRung
	atTop  bool // if it is clipped: the true value may be higher
}

// noRung marks a value that no count can hold.
const noRung = -1

// ladder lists the steps that values may be rounded to, from the finest. Each
// divides the next, so a value on one rung is exact on all below.
type ladder []step

type step struct {
	size      float64
	decimals  uint8
	maxCounts float64
}

// decimalLadder runs ... 0.05, 0.1, 0.5, 1, 5 ...
var decimalLadder = func() (l ladder) {
	for exponent := -18; exponent < 9; exponent++ {
		for _, digit := range []string{"1e", "5e"} {
			size, _ := strconv.ParseFloat(digit+strconv.Itoa(exponent), 64)
			l = append(l, newStep(size))
		}
	}
	return l
}()

func newStep(size float64) step {
	_, fraction, _ := strings.Cut(strconv.FormatFloat(size, 'f', -1, 64), ".")
	decimals := min(len(fraction), 18)
	// Counts stay clear of the ends of an int32, which mean clipping, and their digits within an int64.
	return step{size, uint8(decimals), min(math.MaxInt32-1, 9e18/(size*math.Pow10(decimals)))}
}

func (s step) holds(value float64) bool { return math.Abs(value) < s.size*s.maxCounts }

// round returns value as a multiple of the step at rung.
func (l ladder) round(value float64, rung int) result {
	s := l[rung]
	rounded := float64(math.Round(value/s.size) * s.size)
	switch {
	case math.IsInf(rounded, 0):
		return result{value: value, rung: noRung}
	case !s.holds(rounded):
		return result{value: withoutDust(rounded), rung: noRung}
	}
	return result{value: rounded, rung: rung}
}

// fit rounds a value that one count of the input would change by effect.
//
// The step is between a tenth and a half of the effect. So the error is at most
// a quarter of it, which leaves room for the rounding of other sources, and the
// packed counts are at most 3.3 bits longer than the input's.
func (l ladder) fit(value, effect float64) result {
	if effect == 0 {
		return l.fitFlat(value)
	}
	effect *= 1 + 1e-6 // so that a rounding error does not decide between two rungs
	rung := sort.Search(len(l), func(i int) bool { return l[i].size > effect/2 }) - 1
	if rung < 0 {
		return result{value: withoutDust(value), rung: noRung}
	}
	if !l[rung].holds(value) && rung+1 < len(l) && l[rung+1].size <= effect {
		rung++
	}
	return l.round(value, rung)
}

// fitFlat rounds a value that one count does not change: to nine digits, on the coarsest rung that has them.
func (l ladder) fitFlat(value float64) result {
	rung := sort.Search(len(l), func(i int) bool { return l[i].holds(value) })
	if rung == len(l) || rung == 0 && value != 0 {
		return result{value: withoutDust(value), rung: noRung}
	}
	r := l.round(value, rung)
	for r.rung != noRung && r.rung+1 < len(l) && math.Abs(math.Remainder(r.value, l[r.rung+1].size)) < l[rung].size/2 {
		r.rung++
	}
	return r
}

// withoutDust rounds to the 15 digits that a float64 is sure of: 70.34, not 70.34000000000002.
func withoutDust(value float64) float64 { return digits.Round(value, 15) }
