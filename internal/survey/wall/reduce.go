package wall

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/geodesy"
)

// reduction is the result of a round, or of one of its sets.
type reduction struct {
	points []outcome // in the list's order
	fault  string    // why none has a result

	// Of several sets, these are from the last that has a result.
	station    geodesy.Adjustment
	references int // that were used
}

// outcome is a point's result.
type outcome struct {
	position geodesy.Vector // also of a jump
	found    bool
	why      string  // it was not found
	jump     float64 // how far it is from where it was, if that is too far
	moved    bool    // it is a reference that was left out
	knocked  bool    // it is from a set during which the instrument may have been knocked
}

// reduce gives the coordinates of a round. Each set has a station of its own,
// so that whatever happens to the instrument between two of them changes nothing.
func (p *Plan) reduce(in *inputs, expected places) reduction {
	var solved []reduction
	round := reduction{points: make([]outcome, len(p.Points))}
	for _, set := range in.sets {
		if r := p.reduceSet(in, set, expected); r.fault == "" {
			solved = append(solved, r)
		} else if r.references >= round.references {
			round = r
		}
	}
	if len(solved) == 0 {
		round.fault = cmp.Or(round.fault, "nothing was measured")
		return round
	}
	round = solved[len(solved)-1]
	outcomes := make([]outcome, len(solved))
	for i, point := range p.Points {
		for j, set := range solved {
			outcomes[j] = set.points[i]
		}
		if !isStation(point) {
			across, along := tolerance(round.station.Sight(position(point)))
			round.points[i] = combine(outcomes, max(across, along))
		}
	}
	return round
}

func (p *Plan) reduceSet(in *inputs, set []*sighting, expected places) reduction {
	observed, hasWeather := p.observe(in, set)
	r := reduction{points: make([]outcome, len(p.Points))}
	references := p.having(health.Reference)
	var tied, used []int
	var ties []geodesy.Tie
	for _, i := range references {
		if r.points[i].why = observed[i].why; observed[i].why == "" {
			tied, ties = append(tied, i), append(ties, geodesy.Tie{Position: position(p.Points[i]), Seen: observed[i].mean})
		}
	}
	if r.references = len(ties); len(ties) < p.needed() {
		r.fault = fmt.Sprintf("too few references: %d of %d were measured, and it takes %d", len(ties), len(references), p.needed())
		return r
	}
	adjust := p.model(hasWeather).Adjust
	if slices.ContainsFunc(set, func(s *sighting) bool { return s.corrected(0, 0).FaceTwo() }) {
		adjust = p.model(hasWeather).AdjustOrFree
	}
	station := adjust(position(p.Points[p.station()]), ties)
	if !station.Agree {
		r.fault = fmt.Sprintf("the %d references that were measured disagree by %.1f mm, and too few agree to tell which have moved "+
			"(check their coordinates and prism constants, the weather, and that a fixed station has not moved; measure in two faces)", len(ties), station.SD*1000)
		return r
	}
	for tie, i := range tied {
		if !station.LeftOut(tie) {
			used = append(used, i)
		}
	}
	if len(used) < len(references) && p.weakness(used, hasWeather) > max(geodesy.Weak, 2*p.weakness(references, hasWeather)) {
		r.fault = fmt.Sprintf("weak geometry: the %d references that are left lie too close together", len(used))
		return r
	}

	r.station, r.references = station, len(used)
	knocked := p.knocked(observed)
	for i, o := range observed {
		switch at := station.Locate(o.mean); {
		case isStation(p.Points[i]):
			r.points[i] = outcome{position: station.Position, found: true}
		case o.why != "":
			r.points[i].why = o.why
		case slices.Contains(used, i):
			r.points[i] = outcome{position: at, found: true}
		default:
			r.points[i] = p.identify(expected, i, station.Position, at)
			r.points[i].moved = slices.Contains(tied, i) && (r.points[i].found || r.points[i].jump > 0)
		}
		r.points[i].knocked = knocked
	}
	return r
}

// combine takes the mean of the sets that agree within limit, which must be most.
// Three or more that all differ show a prism on the move, and the newest counts.
// Knocked sets count only if there is no other.
func combine(sets []outcome, limit float64) outcome {
	knocked := !slices.ContainsFunc(sets, func(o outcome) bool { return o.found && !o.knocked })
	if !knocked {
		sets = slices.DeleteFunc(slices.Clone(sets), func(o outcome) bool { return o.knocked })
	}
	failure := outcome{why: whyUnseen}
	var found, agreeing []geodesy.Vector
	for _, o := range sets {
		if o.found {
			found = append(found, o.position)
		} else if o.jump > 0 || failure.jump == 0 && o.why != whyUnseen {
			failure = o
		}
	}
	for _, centre := range found {
		if near := slices.DeleteFunc(slices.Clone(found), func(v geodesy.Vector) bool { return v.To(centre) > limit }); len(near) >= len(agreeing) {
			agreeing = near
		}
	}
	moved := slices.ContainsFunc(sets, func(o outcome) bool { return o.moved })
	switch {
	case len(found) == 0:
		return failure
	case 2*len(agreeing) > len(found):
		return outcome{position: geodesy.Mean(agreeing), found: true, moved: moved, knocked: knocked}
	case len(found) > 2:
		return outcome{position: found[len(found)-1], found: true, moved: moved, knocked: knocked}
	}
	return outcome{why: "its two sets disagree", moved: moved}
}

// The decimals of what is stored: 0.01 mm, and as much at 600 m or more.
const lengthPlaces, anglePlaces, ppmPlaces = 5, 6, 3

// result is a sample that still lacks its time.
type result struct {
	sample
	point int
}

// results returns the same channels for every reduction, with or without values.
func (p *Plan) results(r reduction) (all []result) {
	for i, point := range p.Points {
		o := r.points[i]
		add := func(ending, unit string, value float64, places int) {
			s := daq.Sample{Status: daq.Missing}
			if o.found {
				s = daq.Sample{Value: digits.RoundTo(value, places)}
			}
			all = append(all, result{sample{point.Name + ending, unit, s}, i})
		}
		displacement := o.position.Sub(position(point))
		for axis, ending := range positionEndings {
			add(ending, "m", o.position[axis], lengthPlaces)
		}
		for axis, ending := range displacementEndings {
			add(ending, "m", displacement[axis], lengthPlaces)
		}
		if point.Axis != nil {
			along, across := displacement.Resolve(*point.Axis / totalstation.PerRadian(p.AngleUnit))
			add("_along", "m", along, lengthPlaces)
			add("_across", "m", across, lengthPlaces)
		}
		if isStation(point) {
			add("_orientation", p.AngleUnit, r.station.Orientation*totalstation.PerRadian(p.AngleUnit), anglePlaces)
			add("_sd", "m", r.station.SD, lengthPlaces)
		}
	}
	return all
}
