package geodesy

import "math"

// Tie is a reference's known position, and the face-one reading for it.
type Tie struct {
	Position Vector
	Seen     Polar
}

// Model says what a fit may change besides the orientation.
type Model struct{ FreePosition, FreeScale bool }

// The unknowns are east, north, height, orientation and scale.
const unknowns = 5

type (
	row    [unknowns]float64
	matrix [unknowns]row
)

func (m Model) free() [unknowns]bool {
	return [unknowns]bool{m.FreePosition, m.FreePosition, m.FreePosition, true, m.FreeScale}
}

// redundancy is by how many the observations of so many ties outnumber the unknowns.
func (m Model) redundancy(ties int) float64 {
	n := 3 * float64(ties)
	for _, free := range m.free() {
		if free {
			n--
		}
	}
	return n
}

// accuracy returns the standard deviations of a reading in metres: across the
// line of sight and along it. No prism is centred to 1″ at close range.
func accuracy(distance float64) (across, along float64) {
	return max(ArcSecond*distance, 0.0005), 0.001 + 1e-6*distance
}

// equations returns, for hz, v and distance, how the reading changes with the
// unknowns and how far off it is. Both are in standard deviations.
func (m Model) equations(s Station, t Tie) (slopes [3]row, misfits [3]float64) {
	due, d := s.Sight(t.Position), t.Position.Sub(s.Position)
	level, length := math.Hypot(d[0], d[1]), due.Distance
	steep := d[2] / (level * length * length)
	slopes = [3]row{
		{-d[1] / (level * level), d[0] / (level * level), 0, -1, 0},
		{-d[0] * steep, -d[1] * steep, level / (length * length), 0, 0},
		{-d[0] / length, -d[1] / length, -d[2] / length, 0, -length},
	}
	off := t.Seen.Sub(due)
	misfits = [3]float64{off.Hz, off.V, off.Distance}
	across, along := accuracy(length)
	for i, sd := range [3]float64{across / level, across / length, along} {
		misfits[i] /= sd
		for j, free := range m.free() {
			if slopes[i][j] /= sd; !free {
				slopes[i][j] = 0
			}
		}
	}
	return slopes, misfits
}

// normals returns the unknowns' covariance, and the sums that it turns into their corrections.
func (m Model) normals(s Station, ties []Tie) (covariance matrix, sums row, squares float64) {
	var normal matrix
	for _, t := range ties {
		slopes, misfits := m.equations(s, t)
		for i, slope := range slopes {
			squares += misfits[i] * misfits[i]
			for j := range unknowns {
				sums[j] += slope[j] * misfits[i]
				for k := range unknowns {
					normal[j][k] += slope[j] * slope[k]
				}
			}
		}
	}
	for j, free := range m.free() {
		if !free {
			normal[j][j] = 1
		}
	}
	return normal.inverse(), sums, squares
}

// inverse is by Gauss and Jordan. Normal equations need no pivoting, and singular ones give NaN.
func (a matrix) inverse() matrix {
	for i := range a {
		pivot := a[i][i]
		if pivot <= 0 {
			pivot = math.NaN()
		}
		a[i][i] = 1
		for k := range a {
			a[i][k] /= pivot
		}
		for j := range a {
			if factor := a[j][i]; j != i {
				a[j][i] = 0
				for k := range a {
					a[j][k] -= factor * a[i][k]
				}
			}
		}
	}
	return a
}

func (r row) dot(other row) (sum float64) {
	for i := range r {
		sum += r[i] * other[i]
	}
	return sum
}

// Fit returns the station that suits the ties best, and the sum of their squared
// residuals in standard deviations. That is infinite if they determine none.
func (m Model) Fit(listed Vector, ties []Tie) (s Station, squares float64) {
	s.Position = listed
	s.Orientation = s.Sight(ties[0].Position).Hz - ties[0].Seen.Hz
	for range 20 {
		covariance, sums, squares := m.normals(s, ties)
		var step row
		for i := range step {
			step[i] = covariance[i].dot(sums)
		}
		if step.dot(sums) < 1e-8 { // what the step would gain
			s.Orientation = OnCircle(s.Orientation)
			return s, squares
		}
		s = Station{s.Position.Add(Vector(step[:3])), s.Orientation + step[3], s.Scale + step[4]}
	}
	return s, math.Inf(1)
}

// Weakness says how badly the ties' positions hold a station: by what factor its own uncertainty
// exceeds that of a sighting, at the worst of the targets or at the station itself.
func (m Model) Weakness(listed Vector, ties []Tie, targets []Vector) float64 {
	covariance, _, _ := m.normals(Station{Position: listed}, ties)
	worst := 0.0
	for _, target := range append([]Vector{listed}, targets...) {
		d, variance := target.Sub(listed), 0.0
		for _, slope := range []row{{1, 0, 0, d[1], d[0]}, {0, 1, 0, -d[0], d[1]}, {0, 0, 1, 0, d[2]}} {
			for j, free := range m.free() {
				if !free {
					slope[j] = 0
				}
			}
			for j := range slope {
				variance += slope[j] * covariance[j].dot(slope)
			}
		}
		across, along := accuracy(listed.To(target))
		worst = max(worst, math.Sqrt(variance/(2*across*across+along*along)))
	}
	if math.IsNaN(worst) {
		return math.Inf(1)
	}
	return worst
}
