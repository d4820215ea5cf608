package wall

import (
	"math"
	"slices"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/survey/geodesy"
)

const (
	whyUnseen   = "it was not measured"
	whyOneFace  = "it was measured only once"
	whyFaces    = "its two sightings disagree"
	whyExcluded = "its sightings are excluded"
)

// tolerance is how far two sound sightings of a prism may lie apart, across the line of sight and along it.
// Steep ones differ more, by the error of the tilting axis.
func tolerance(p geodesy.Polar) (across, along float64) {
	return max(0.002, p.Distance*geodesy.ArcSecond*(6+20*math.Abs(math.Cos(p.V)))), 0.002 + 3e-6*p.Distance
}

// agree reports whether that is all by which two readings near p differ.
func agree(difference, p geodesy.Polar) bool {
	across, along := tolerance(p)
	return math.Hypot(difference.Hz*math.Sin(p.V), difference.V)*p.Distance <= across && math.Abs(difference.Distance) <= along
}

// observation is what a set has of one point.
type observation struct {
	seen     []geodesy.Polar // in order of time
	excluded bool            // a person has excluded a further sighting

	mean geodesy.Polar // in face one
	why  string        // there is no mean
}

// pair reports whether the point was sighted in both faces, and by how much the second differs.
func (o *observation) pair() (difference geodesy.Polar, isPair bool) {
	if len(o.seen) != 2 || o.seen[0].FaceTwo() == o.seen[1].FaceTwo() {
		return difference, false
	}
	return o.seen[1].InFaceOne().Sub(o.seen[0].InFaceOne()), true
}

// observe returns each point's mean in a set. The references open and close a set, so their difference
// between the faces holds the instrument's errors and any turn of the pillar meanwhile. A point
// with another difference would not share their orientation, and gets no mean.
func (p *Plan) observe(in *inputs, set []*sighting) (observed []observation, hasWeather bool) {
	hasWeather = !slices.ContainsFunc(set, func(s *sighting) bool { _, known := in.airAt(s.time); return s.whole() && !known })
	observed, twoFaces := make([]observation, len(p.Points)), false
	for _, s := range set {
		if s.whole() {
			air, _ := in.airAt(s.time)
			if !hasWeather {
				air = 0
			}
			seen := s.corrected(air, p.Points[s.point].Constant)
			observed[s.point].seen, twoFaces = append(observed[s.point].seen, seen), twoFaces || seen.FaceTwo()
		} else if s.point >= 0 && s.excluded {
			observed[s.point].excluded = true
		}
	}

	var collimations, indexes []float64 // twice those errors
	for _, i := range p.having(health.Reference) {
		if difference, isPair := observed[i].pair(); isPair {
			collimations = append(collimations, difference.Hz*math.Abs(math.Sin(observed[i].seen[0].V)))
			indexes = append(indexes, difference.V)
		}
	}
	collimation, index := middle(collimations), middle(indexes)
	for i := range observed {
		observed[i].average(collimation, index, twoFaces, twoFaces || p.Points[i].Role == health.Reference)
	}
	return observed, hasWeather
}

// knocked reports whether the two sightings disagree at a reference, or at many targets.
// That is what a knock does, and those that still agree then hold half of it.
func (p *Plan) knocked(observed []observation) bool {
	seen, disagreeing := 0, 0
	for i, o := range observed {
		if seen += min(len(o.seen), 1); o.why == whyFaces {
			if disagreeing++; p.Points[i].Role == health.Reference {
				return true
			}
		}
	}
	return disagreeing > max(1, seen/10)
}

// average sets mean or why. With two faces, the second is due to differ by collimation and index.
func (o *observation) average(collimation, index float64, twoFaces, twice bool) {
	if len(o.seen) == 0 {
		if o.why = whyUnseen; o.excluded {
			o.why = whyExcluded
		}
		return
	}
	first, last := o.seen[0].InFaceOne(), o.seen[len(o.seen)-1].InFaceOne()
	difference, due := last.Sub(first), geodesy.Polar{Hz: collimation / math.Sin(first.V), V: index}
	_, isPair := o.pair()
	switch {
	case len(o.seen) == 1 && twoFaces && o.excluded: // the references stand in for the other face
		if difference = due; o.seen[0].FaceTwo() {
			difference = geodesy.Polar{}.Sub(due)
		}
	case twoFaces && !isPair, twice && len(o.seen) == 1 && !o.excluded:
		o.why = whyOneFace
	case !agree(difference.Sub(due), first):
		o.why = whyFaces
	}
	o.mean = geodesy.Polar{Hz: first.Hz + difference.Hz/2, V: first.V + difference.V/2, Distance: first.Distance + difference.Distance/2}
}

// middle is a median that is one of the values, or 0 if there are none.
func middle(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
