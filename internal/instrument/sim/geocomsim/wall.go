package geocomsim

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// Prism is a target as it truly is.
type Prism struct {
	Position [3]float64 // east, north and height, in metres
	Creep    [3]float64 // metres a day, since the instrument's first request
	Constant float64    // metres that a distance to it falls short
	Hidden   bool       // it is not found
	Dark     bool       // it is found, but gives no distance
}

// pillar is where the instrument of the usual wall stands.
var pillar = [3]float64{2000, 7000, 50}

// wall returns five references, R1 to R5, and twelve targets in two rows, P1 to P12.
func wall() map[string]*Prism {
	prisms := map[string]*Prism{
		"R1": {Position: [3]float64{1905, 7062, 58}},
		"R2": {Position: [3]float64{2118, 7085, 61}},
		"R3": {Position: [3]float64{2104, 6931, 47}},
		"R4": {Position: [3]float64{1987, 6880, 53}},
		"R5": {Position: [3]float64{1890, 6955, 44}},
	}
	for i := range 12 {
		column, row := float64(i/2), float64(i%2)
		prisms[fmt.Sprint("P", i+1)] = &Prism{Position: [3]float64{1950 + 20*column + 8*row, 7060 + 2*column + 6*row, 46 + 7*row}}
	}
	return prisms
}

// Points returns the list of points that a survey of the scene would give. Names that begin with R are references.
func (s *Station) Points() string {
	row := func(name string, at [3]float64, role string) string {
		return fmt.Sprintf("%s,%.4f,%.4f,%.4f,%s\n", name, at[0], at[1], at[2], role)
	}
	references, targets := "", ""
	for _, name := range slices.SortedFunc(maps.Keys(s.Prisms), byNumber) {
		if strings.HasPrefix(name, "R") {
			references += row(name, s.Prisms[name].Position, "reference")
		} else {
			targets += row(name, s.Prisms[name].Position, "target")
		}
	}
	return "point,east,north,height,role\n" + row("S", s.Position, "station") + references + targets
}

func byNumber(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) }

// Sight returns the circle readings of a prism in face 1 or 2, and its true distance, without noise.
func (s *Station) Sight(name string, face int) (hz, v, distance float64) {
	const earth, refraction = 6371e3, 0.13
	var to [3]float64
	for i := range to {
		to[i] = s.Prisms[name].Position[i] + s.Prisms[name].Creep[i]*s.days - s.Position[i]
	}
	level := math.Hypot(to[0], to[1])
	up := to[2] - (1-refraction)*level*level/(2*earth)
	hz, v = math.Atan2(to[0], to[1])-s.Orientation, math.Atan2(level, up)
	if face == 2 {
		hz, v = hz+math.Pi, 2*math.Pi-v
	}
	return onCircle(hz + s.Collimation/math.Sin(v)), v + s.Index, math.Hypot(level, up)
}

// PointAt aims the telescope at a prism in face 1, as an operator would.
func (s *Station) PointAt(name string) { s.Hz, s.V, _ = s.Sight(name, 1) }

// Face returns 1 or 2.
func (s *Station) Face() int { return 1 + int(s.V/math.Pi) }

// nearest returns the visible prism that is nearest to the line of sight within a window, or "",
// and how many the window holds.
func (s *Station) nearest(width, height float64) (found string, count int) {
	least := math.Inf(1)
	for name, prism := range s.Prisms {
		hz, v, _ := s.Sight(name, s.Face())
		across, down := math.Abs(math.Remainder(hz-s.Hz, 2*math.Pi)), math.Abs(v-s.V)
		if prism.Hidden || across > width || down > height {
			continue
		}
		if count++; math.Hypot(across, down) < least {
			found, least = name, math.Hypot(across, down)
		}
	}
	return found, count
}

func onCircle(angle float64) float64 { return math.Mod(angle+4*math.Pi, 2*math.Pi) }
