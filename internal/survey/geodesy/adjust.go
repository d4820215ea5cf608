package geodesy

import (
	"cmp"
	"math"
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

	// Weak is the [Model.Weakness] beyond which a geometry is called so.
	Weak = 3
)

// Adjustment is a station, fitted to the ties that agree.
type Adjustment struct {
	Station
	Model             Model   // that was used
	Agree             bool    // if no ties do, it is the fit to all
	SD                float64 // of their residuals, in metres
	kept              []Tie
	leftOut           uint64 // a bit for each tie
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
// The rest must be a majority, and still check each other.
//
// Wrong weather looks like references that have moved. So with enough
// of them, the scale is set free after all if that is the simpler explanation.
func (m Model) Adjust(listed Vector, ties []Tie) Adjustment {
	a := m.choose(listed, ties)
	if !m.FreeScale && len(ties) >= m.Solving()+2 {
		if scaled := (Model{m.FreePosition, true}).choose(listed, ties); len(scaled.kept) >= m.Solving()+2 && scaled.beats(a, 1) {
			return scaled
		}
	}
	return a
}

// AdjustOrFree is Adjust, but sets a fixed station free if the ties surely show that it has moved. Otherwise
// its movement would be every target's. They must be means of two faces, since an index error looks like settling.
func (m Model) AdjustOrFree(listed Vector, ties []Tie) Adjustment {
	a := m.Adjust(listed, ties)
	if free := (Model{true, m.FreeScale}); m != free && len(ties) > free.Solving() {
		if moved := free.Adjust(listed, ties); moved.beats(a, 3) && moved.Model.Weakness(listed, moved.kept, nil) <= Weak {
			return moved
		}
	}
	return a
}

// beats reports whether a is worth the unknowns that it has more than b.
func (a Adjustment) beats(b Adjustment, unknowns float64) bool {
	gain, regained := b.squares-a.squares, float64(len(a.kept)-len(b.kept))
	return a.Agree && (!b.Agree ||
		regained == 0 && gain > max(leastGain, unknowns*gainRatio/2*a.variance) ||
		regained > 0 && -gain < regained*max(1, 4*b.variance))
}

func (m Model) choose(listed Vector, ties []Tie) Adjustment {
	chosen := m.without(0, listed, ties)
	for beam, n := []Adjustment{chosen}, len(ties)-1; n > max(m.Solving(), len(ties)/2); n-- {
		fewer := len(chosen.kept) - n
		if chosen.squares <= leastGain || chosen.Agree && fewer > 2 {
			break
		}
		beam = m.narrow(beam, listed, ties)
		needed := float64(fewer) * max(leastGain, gainRatio*beam[0].variance)
		if beam[0].Agree && (!chosen.Agree || chosen.squares-beam[0].squares > needed) {
			chosen = beam[0]
		}
	}
	return chosen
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
	a := Adjustment{Model: m, leftOut: leftOut, kept: make([]Tie, 0, len(ties))}
	for i, t := range ties {
		if !a.LeftOut(i) {
			a.kept = append(a.kept, t)
		}
	}
	a.Station, a.squares = m.Fit(listed, a.kept)
	for _, t := range a.kept {
		a.SD = math.Hypot(a.SD, a.Locate(t.Seen).To(t.Position))
	}
	redundancy := m.redundancy(len(a.kept))
	a.SD, a.variance, a.Agree = a.SD/math.Sqrt(redundancy), a.squares/redundancy, a.squares <= chiSquare99(redundancy)
	return a
}

// chiSquare99 is what a sum of squares stays below in 99 of 100 cases, by Wilson and Hilferty.
func chiSquare99(redundancy float64) float64 {
	spread := 2 / (9 * redundancy)
	return redundancy * math.Pow(1-spread+2.326*math.Sqrt(spread), 3)
}
