package geodesy

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// MaxTies is the most that [Model.Adjust] takes.
const MaxTies = 64

const (
	// A tie is left out if that lowers the sum of squares by more than both leastGain and
	// gainRatio times the others' variance. Chance does so to one tie in 200.
	leastGain, gainRatio = 4, 30
	// beamWidth is how many choices of ties are followed up. The best alone misleads if two have moved.
	beamWidth = 8
)

// Adjustment is a station, fitted to the ties that agree.
type Adjustment struct {
	Station
	SD                float64 // of their residuals, in metres
	leftOut           uint64  // a bit for each tie
	squares, variance float64
}

// LeftOut reports whether tie i disagrees with the others.
func (a Adjustment) LeftOut(i int) bool { return a.leftOut>>i&1 == 1 }

// Solving is the number of references that determine a station. One more checks
// them, and yet another tells which has moved.
func (m Model) Solving() int {
	if m.FreePosition {
		return 2
	}
	return 1
}

// Adjust fits a station to at least [Model.Solving] ties, and leaves out those that have moved.
// The rest must be a majority, and still check each other. If there is none such, it returns
// the fit to all of them and false.
//
// Wrong weather looks like references that have moved. So with enough
// of them, the scale is set free after all if that is the simpler explanation.
func (m Model) Adjust(listed Vector, ties []Tie) (_ Adjustment, agree bool) {
	a, agree := m.choose(listed, ties)
	if m.FreeScale || len(ties) < m.Solving()+2 {
		return a, agree
	}
	scaled, scaledAgree := Model{m.FreePosition, true}.choose(listed, ties)
	regained := float64(bits.OnesCount64(a.leftOut) - bits.OnesCount64(scaled.leftOut))
	switch gain := a.squares - scaled.squares; {
	case !scaledAgree || len(ties)-bits.OnesCount64(scaled.leftOut) < m.Solving()+2:
	case !agree,
		regained == 0 && gain > max(leastGain, gainRatio/2*scaled.variance),
		regained > 0 && -gain < regained*max(1, 4*a.variance):
		return scaled, true
	}
	return a, agree
}

func (m Model) choose(listed Vector, ties []Tie) (_ Adjustment, agree bool) {
	passes := func(a Adjustment, left int) bool { return a.squares <= chiSquare99(m.redundancy(len(ties)-left)) }
	all := m.without(0, listed, ties)
	chosen, chosenLeft, beam := all, 0, []Adjustment{all}
	for left := 1; len(ties)-left > max(m.Solving(), len(ties)/2); left++ {
		if chosen.squares <= leastGain || passes(chosen, chosenLeft) && left > chosenLeft+2 {
			break
		}
		beam = m.narrow(beam, listed, ties)
		needed := float64(left-chosenLeft) * max(leastGain, gainRatio*beam[0].variance)
		if passes(beam[0], left) && (!passes(chosen, chosenLeft) || chosen.squares-beam[0].squares > needed) {
			chosen, chosenLeft = beam[0], left
		}
	}
	return chosen, passes(chosen, chosenLeft)
}

// narrow returns the best fits that leave out one tie more, the very best first.
func (m Model) narrow(beam []Adjustment, listed Vector, ties []Tie) (next []Adjustment) {
	tried := map[uint64]bool{}
	for _, wider := range beam {
		for i := range ties {
			if leftOut := wider.leftOut | 1<<i; !wider.LeftOut(i) && !tried[leftOut] {
				tried[leftOut], next = true, append(next, m.without(leftOut, listed, ties))
			}
		}
	}
	slices.SortStableFunc(next, func(a, b Adjustment) int { return cmp.Compare(a.squares, b.squares) })
	return next[:min(len(next), beamWidth)]
}

func (m Model) without(leftOut uint64, listed Vector, ties []Tie) Adjustment {
	a := Adjustment{leftOut: leftOut}
	kept := make([]Tie, 0, len(ties))
	for i, t := range ties {
		if !a.LeftOut(i) {
			kept = append(kept, t)
		}
	}
	a.Station, a.squares = m.Fit(listed, kept)
	for _, t := range kept {
		a.SD = math.Hypot(a.SD, a.Locate(t.Seen).To(t.Position))
	}
	a.SD, a.variance = a.SD/math.Sqrt(m.redundancy(len(kept))), a.squares/m.redundancy(len(kept))
	return a
}

// chiSquare99 is what a sum of squares stays below in 99 of 100 cases, by Wilson and Hilferty.
func chiSquare99(redundancy float64) float64 {
	spread := 2 / (9 * redundancy)
	return redundancy * math.Pow(1-spread+2.326*math.Sqrt(spread), 3)
}
