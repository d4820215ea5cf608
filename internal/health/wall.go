package health

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Wall describes a job that sights a list of points with a total station.
type Wall struct {
	AngleUnit string      `json:"angle_unit"`
	Points    []WallPoint `json:"points"`
	Progress  *Progress   `json:"progress,omitempty"` // of the round under way
	Last      *Round      `json:"last,omitempty"`
}

// WallPoint is a row of the list. Coordinates are in metres.
type WallPoint struct {
	Name     string   `json:"name"`
	Role     Role     `json:"role"`
	East     float64  `json:"east"`
	North    float64  `json:"north"`
	Height   float64  `json:"height"`
	Constant float64  `json:"prism_constant,omitempty"` // in mm
	Axis     *float64 `json:"axis,omitempty"`           // an azimuth, in the angle unit
}

// Role is what a point is for.
type Role string

// The roles.
const (
	FreeStation  Role = "station" // the instrument, adjusted in every round
	FixedStation Role = "fixed"   // the instrument, of which only the orientation is adjusted
	Reference    Role = "reference"
	Target       Role = "target"
)

// Progress counts the sightings of a round. Total grows if lost points are tried again.
type Progress struct {
	Done  int    `json:"done"`
	Total int    `json:"total"`
	Point string `json:"point,omitempty"`
}

// Round is how a wall's round went.
type Round struct {
	Time     time.Time `json:"time"` // of its results
	Duration float64   `json:"duration_s"`
	// Fault says why there is no result at all.
	Fault      string    `json:"fault,omitempty"`
	SD         float64   `json:"sd"`                  // of the references' residuals, in metres
	References int       `json:"references"`          // how many were used
	Scale      *float64  `json:"scale_ppm,omitempty"` // found from the references, for lack of fitting weather
	LeftOut    []string  `json:"left_out,omitempty"`  // references that have moved
	Missing    []Missing `json:"missing,omitempty"`
	// Jumps last from round to round, until the point has a result again.
	Jumps []Jump `json:"jumps,omitempty"`
	// Returned names the points whose jump has ended with this round.
	Returned []string `json:"returned,omitempty"`
}

// Missing is a point without a result.
type Missing struct {
	Point string `json:"point"`
	Why   string `json:"why"`
}

// Jump is a prism that was found too far from its last place to be sure that it is the same.
type Jump struct {
	Point    string  `json:"point"`
	Distance float64 `json:"distance"`
	East     float64 `json:"east"`
	North    float64 `json:"north"`
	Height   float64 `json:"height"`
}

// Words tells how the last round went, and names at most so many missing points.
func (w Wall) Words(most int) string {
	last, prisms := w.Last, len(w.Points)-1
	parts := []string{fmt.Sprintf("%d of %d prisms in %v, on %d references that agree to %.1f mm",
		prisms-len(last.Missing), prisms, time.Duration(last.Duration+0.5)*time.Second, last.References, last.SD*1000)}
	if last.Fault != "" {
		parts = []string{"no result: " + last.Fault}
	}
	for _, name := range last.LeftOut {
		parts = append(parts, "the reference "+name+" has moved, and is left out")
	}
	for named := slices.Clone(last.Missing[:min(len(last.Missing), most)]); len(named) > 0; {
		var points []string
		why, verb := named[0].Why, " is"
		named = slices.DeleteFunc(named, func(m Missing) bool {
			if m.Why == why {
				points = append(points, m.Point)
			}
			return m.Why == why
		})
		if len(points) > 1 {
			verb = " are"
		}
		parts = append(parts, strings.Join(points, ", ")+verb+" missing: "+why)
	}
	if len(last.Missing) > most {
		parts = append(parts, fmt.Sprintf("%d more are missing", len(last.Missing)-most))
	}
	return strings.Join(parts, "; ")
}

// checkJumps tells people of each jump, which is about the thing measured and no problem for the logger.
func checkJumps(j Job) (checks []Check) {
	if j.Wall == nil || j.Wall.Last == nil {
		return nil
	}
	of := func(point string) Check {
		return Check{Name: j.Device + "." + j.Prefix + point + " jumped", Kind: "job", Device: j.Device, Advisory: true}
	}
	for _, jump := range j.Wall.Last.Jumps {
		checks = append(checks, of(jump.Point).Is(Bad, 0, fmt.Sprintf(
			"job %q: %s has jumped by %.3f m, to east %.4f, north %.4f, height %.4f, and has no result (look at it; if that is its prism, put these in the list)",
			j.Name, jump.Point, jump.Distance, jump.East, jump.North, jump.Height)))
	}
	for _, point := range j.Wall.Last.Returned {
		checks = append(checks, of(point).Is(Good, 0, fmt.Sprintf("job %q: %s has a result again", j.Name, point)))
	}
	return checks
}
