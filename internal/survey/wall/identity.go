package wall

import (
	"fmt"
	"math"
	"slices"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/survey/geodesy"
)

// maxJump is how far a prism may be from where it was, in metres, and still surely be the same.
const maxJump = 0.1

// track is a point's last result.
type track struct {
	Point        string         `json:"point"`
	Position     geodesy.Vector `json:"at"`
	Displacement geodesy.Vector `json:"moved"`
	// current marks the stored result of the very round that is being recomputed.
	current bool
}

// places holds, for each point, where its prism is expected, the likeliest first.
type places [][]geodesy.Vector

// places follows each prism from its last result. An edited row may mean that the prism is now there,
// or else is a new zero on the prism's way, or else belongs to a shift of the whole system.
// What a round itself has identified stays so, unless the list now has another point there.
func (p *Plan) places(tracks map[string]track) places {
	all := make(places, len(p.Points))
	for i, point := range p.Points {
		listed := position(point)
		last, tracked := tracks[point.Name]
		switch {
		case isStation(point):
		case !tracked:
			all[i] = []geodesy.Vector{listed}
		case listed.Add(last.Displacement).To(last.Position) < 0.001:
			all[i] = []geodesy.Vector{last.Position}
		case last.current && !slices.ContainsFunc(p.Points, func(other health.WallPoint) bool { return position(other).To(last.Position) <= maxJump }),
			listed.To(last.Position) <= last.Displacement.To(geodesy.Vector{})+maxJump:
			all[i] = []geodesy.Vector{listed, last.Position}
		default:
			all[i] = []geodesy.Vector{listed, listed.Add(last.Displacement)}
		}
	}
	return all
}

// distance returns how far a position is from the nearest of a point's places.
func (all places) distance(point int, at geodesy.Vector) float64 {
	least := math.Inf(1)
	for _, place := range all[point] {
		least = min(least, place.To(at))
	}
	return least
}

// identify judges whether the prism at a position is the point's own. Another's would have had its own constant.
func (p *Plan) identify(expected places, point int, from, at geodesy.Vector) outcome {
	const prismRadius = 0.01
	own := expected.distance(point, at)
	for other := 0; own > prismRadius && other < len(p.Points); other++ {
		further := (p.Points[other].Constant - p.Points[point].Constant) / 1000
		if expected.distance(other, at.Add(at.Sub(from).Times(further/from.To(at)))) < min(own, maxJump) {
			return outcome{why: "its neighbour " + p.Points[other].Name + " answered for it"}
		}
	}
	if own > maxJump {
		return outcome{position: at, jump: own, why: fmt.Sprintf("it has jumped by %.3f m", own)}
	}
	return outcome{position: at, found: true}
}
