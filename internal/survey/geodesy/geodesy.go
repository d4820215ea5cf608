// Package geodesy turns a total station's angles and distances into coordinates of a
// local plane system. It is pure arithmetic, in radians and metres.
package geodesy

import "math"

const (
	earthRadius = 6_371_000
	refraction  = 0.13

	// ArcSecond is 1″ in radians.
	ArcSecond = math.Pi / 180 / 3600
)

// Vector is east, north and height.
type Vector [3]float64

// Add returns v + w.
func (v Vector) Add(w Vector) Vector { return Vector{v[0] + w[0], v[1] + w[1], v[2] + w[2]} }

// Sub returns v − w.
func (v Vector) Sub(w Vector) Vector { return Vector{v[0] - w[0], v[1] - w[1], v[2] - w[2]} }

// Times returns v times a factor.
func (v Vector) Times(factor float64) Vector {
	return Vector{v[0] * factor, v[1] * factor, v[2] * factor}
}

// To returns the distance to w.
func (v Vector) To(w Vector) float64 {
	d := w.Sub(v)
	return math.Sqrt(d[0]*d[0] + d[1]*d[1] + d[2]*d[2])
}

// Resolve splits a displacement into its parts along an azimuth and to the right of it.
func (v Vector) Resolve(azimuth float64) (along, across float64) {
	sin, cos := math.Sincos(azimuth)
	return v[0]*sin + v[1]*cos, v[0]*cos - v[1]*sin
}

// Mean returns the mean of one vector or more.
func Mean(vectors []Vector) Vector {
	var sum Vector // of differences, which keep their digits
	for _, v := range vectors {
		sum = sum.Add(v.Sub(vectors[0]))
	}
	return vectors[0].Add(sum.Times(1 / float64(len(vectors))))
}

// Polar is a circle reading, a zenith angle and a slope distance.
type Polar struct{ Hz, V, Distance float64 }

// Level returns the horizontal distance.
func (p Polar) Level() float64 { return p.Distance * math.Abs(math.Sin(p.V)) }

// FaceTwo reports whether the telescope was turned over.
func (p Polar) FaceTwo() bool { return p.V > math.Pi }

// OtherFace returns the same line of sight with the telescope turned over.
func (p Polar) OtherFace() Polar { return Polar{OnCircle(p.Hz + math.Pi), 2*math.Pi - p.V, p.Distance} }

// InFaceOne returns p as face one would read it.
func (p Polar) InFaceOne() Polar {
	if p.FaceTwo() {
		return p.OtherFace()
	}
	return p
}

// Sub returns p − q, for two readings in one face.
func (p Polar) Sub(q Polar) Polar { return Polar{Turn(q.Hz, p.Hz), p.V - q.V, p.Distance - q.Distance} }

// OnCircle returns an angle between 0 and 2π.
func OnCircle(angle float64) float64 { return angle - 2*math.Pi*math.Floor(angle/(2*math.Pi)) }

// Turn returns the shortest angle from one direction to another, positive clockwise.
func Turn(from, to float64) float64 { return math.Remainder(to-from, 2*math.Pi) }

// Station is where an instrument's axes meet, and how its readings fit the system.
type Station struct {
	Position    Vector
	Orientation float64 // the azimuth of the circle's zero
	Scale       float64 // a distance is 1 + Scale times what was measured
}

// bend is how much higher a point lies than a straight line of sight suggests,
// for the curvature of the earth less that of the light.
func bend(level float64) float64 { return (1 - refraction) * level * level / (2 * earthRadius) }

// Locate returns the point that the station sees at p, in either face.
func (s Station) Locate(p Polar) Vector {
	distance := p.Distance * (1 + s.Scale)
	level := distance * math.Sin(p.V)
	sin, cos := math.Sincos(p.Hz + s.Orientation)
	return s.Position.Add(Vector{level * sin, level * cos, distance*math.Cos(p.V) + bend(level)})
}

// Sight returns what the station would read for a point, in face one.
func (s Station) Sight(point Vector) Polar {
	d := point.Sub(s.Position)
	level := math.Hypot(d[0], d[1])
	up := d[2] - bend(level)
	return Polar{OnCircle(math.Atan2(d[0], d[1]) - s.Orientation), math.Atan2(level, up), math.Hypot(level, up) / (1 + s.Scale)}
}
