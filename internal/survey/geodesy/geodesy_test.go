package geodesy

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/daq/daq/internal/testkit/deadline"
)

var (
	pillar = Vector{2000, 7000, 50}
	ring   = []Vector{{1905, 7062, 58}, {2118, 7085, 61}, {2104, 6931, 47}, {1987, 6880, 53}, {1890, 6955, 44}}
	free   = Model{FreePosition: true}
)

// tie sights positions with errors of so many standard deviations.
func tie(s Station, positions []Vector, noise float64, random *rand.Rand) (ties []Tie) {
	for _, position := range positions {
		p := s.Sight(position)
		across, along := accuracy(p.Distance)
		off := func(sd float64) float64 { return random.NormFloat64() * noise * sd }
		ties = append(ties, Tie{position, Polar{p.Hz + off(across/p.Distance), p.V + off(across/p.Distance), p.Distance + off(along)}})
	}
	return ties
}

func TestLocate(t *testing.T) {
	s, level := Station{Position: pillar, Orientation: math.Pi / 4}, Polar{math.Pi / 4, math.Pi / 2, 1000}
	for _, reading := range []Polar{level, level.OtherFace()} {
		if got, want := s.Locate(reading), (Vector{3000, 7000, 50.06828}); got.To(want) > 1e-5 {
			t.Errorf("%v is at %v, want %v", reading, got, want)
		}
	}
	if along, across := (Vector{3, 4, 9}).Resolve(math.Pi / 2); math.Abs(along-3) > 1e-12 || math.Abs(across+4) > 1e-12 {
		t.Errorf("facing east: %g along and %g to the right, want 3 and -4", along, across)
	}
}

const solver = `import json, sys
from numpy import arctan2, array, hypot, pi
from scipy.optimize import least_squares
for line in sys.stdin:
    case = json.loads(line)
    known = array([t["Position"] for t in case["Ties"]]) - case["Listed"]
    hz, v, s = array([[t["Seen"][k] for k in ("Hz", "V", "Distance")] for t in case["Ties"]]).T
    free = array([case["FreePosition"]] * 3 + [True, case["FreeScale"]])
    x = array([0, 0, 0, arctan2(known[0, 0], known[0, 1]) - hz[0], 0])
    def residuals(y):
        x[free] = y
        e, n, h = (known - x[:3]).T
        level = hypot(e, n)
        up = h - 0.87 * level**2 / (2 * 6371e3)
        angle = (0.0005 / s).clip(pi / 648000)
        return [*((arctan2(e, n) - x[3] - hz + pi) % (2 * pi) - pi) / angle * level / hypot(level, up), *(arctan2(level, up) - v) / angle,
                *(hypot(level, up) / (1 + x[4]) - s) / (0.001 + 1e-6 * s)]
    fit = least_squares(residuals, x[free], jac="3-point", x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=1e-15)
    residuals(fit.x)
    print(json.dumps([*(x[:3] + case["Listed"]), x[3], x[4], 2 * fit.cost]))
`

func TestFitAgainstSciPy(t *testing.T) {
	type problem struct {
		Model
		Listed Vector
		Ties   []Tie
	}
	random, listed := rand.New(rand.NewPCG(1, 2)), Vector{2_600_000, 5_200_000, 400}
	var problems []problem
	var input bytes.Buffer
	for i := range 60 {
		p, truth := problem{Model: Model{i%3 > 0, i%2 > 0}, Listed: listed}, Station{Position: listed, Orientation: 7 * random.Float64(), Scale: 2e-6}
		if p.FreePosition {
			truth.Position = listed.Add(Vector{random.Float64(), -random.Float64(), 0.3})
		}
		positions := make([]Vector, 2+i%7)
		for j := range positions {
			positions[j] = truth.Locate(Polar{float64(j) + random.Float64()/2, 1.1 + random.Float64(), 20 + 900*random.Float64()})
		}
		p.Ties = tie(truth, positions, 1, random)
		if problems = append(problems, p); json.NewEncoder(&input).Encode(p) != nil {
			t.Fatal(p)
		}
	}
	if err := exec.CommandContext(deadline.Context(t), "/usr/bin/python3", "-c", "import scipy").Run(); err != nil {
		t.Skipf("SciPy does not run (install python3-scipy): %v", err)
	}
	python := exec.CommandContext(deadline.Context(t), "/usr/bin/python3", "-c", solver)
	python.Stdin = &input
	output, err := python.CombinedOutput()
	answers, worst := json.NewDecoder(bytes.NewReader(output)), 0.0
	for i, p := range problems {
		var want [6]float64
		if err != nil || answers.Decode(&want) != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		got, squares := p.Fit(p.Listed, p.Ties)
		off := max(got.Position.To(Vector(want[:3])), 1000*math.Abs(Turn(got.Orientation, want[3])), 1000*math.Abs(got.Scale-want[4]))
		if worst = max(worst, off); !(off < 1e-6) || math.Abs(squares-want[5]) > 1e-3 {
			t.Errorf("problem %d: got %v and %g, want %v", i, got, squares, want)
		}
	}
	t.Logf("the solvers differ by at most %.4f mm within 1 km", worst*1000)
}

func TestAdjustLeavesOutWhatMoved(t *testing.T) {
	truth, random := Station{Position: pillar.Add(Vector{0.004, -0.003, 0.002}), Orientation: 3}, rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		model  Model
		ties   int
		moved  []int
		agrees bool
	}{
		{free, 5, nil, true}, {free, 5, []int{0}, true}, {free, 5, []int{1, 3}, true}, {free, 5, []int{0, 2, 4}, false},
		{free, 4, []int{2}, true}, {free, 4, []int{1, 2}, false}, {free, 3, []int{1}, false}, {free, 2, nil, true},
		{Model{true, true}, 5, []int{4}, true}, {Model{}, 3, []int{0}, true}, {Model{}, 2, []int{0}, false}, {Model{FreeScale: true}, 1, nil, true},
	} {
		for _, size := range []float64{0.015, 0.3, 40} {
			ties, listed, want := tie(truth, ring[:c.ties], 0.3, random), truth.Position, uint64(0)
			if c.model.FreePosition {
				listed = pillar
			}
			for n, i := range c.moved {
				by := Vector{size / 2, -size / 2, size / 2}
				by[n] *= -1.5
				ties[i].Seen, want = truth.Sight(ring[i].Add(by)), want|1<<i
			}
			if got := c.model.Adjust(listed, ties); got.Agree != c.agrees || got.Agree && (got.leftOut != want || got.Position.To(truth.Position) > 0.001) {
				t.Errorf("%+v by %g m: agrees %t, leaves out %b, is at %v", c, size, got.Agree, got.leftOut, got.Position)
			}
		}
	}
}

func TestFixedStationStaysUnlessItHasMoved(t *testing.T) {
	random, cluster := rand.New(rand.NewPCG(7, 8)), []Vector{{2000, 7200, 50}, {2004, 7203, 51}, {2009, 7199, 53}}
	for range 20 {
		for _, by := range []Vector{{}, {0, 0, -0.0015}, {0.003, -0.002, 0}, {0.1, 0.1, -0.03}} {
			truth := Station{Position: pillar.Add(by), Orientation: 1}
			for n := 3; n <= 5; n++ {
				got := Model{}.AdjustOrFree(pillar, tie(truth, ring[:n], 0.15, random))
				if !got.Agree || got.leftOut != 0 || got.Model.FreePosition == (by == Vector{}) || got.Position.To(truth.Position) > 0.001 {
					t.Fatalf("moved by %v among %d references: got %+v", by, n, got)
				}
			}
			if got := (Model{}).AdjustOrFree(pillar, tie(truth, cluster, 0.15, random)); got.Model.FreePosition {
				t.Fatalf("moved by %v: references in one spot gave the position", by)
			}
		}
	}
}

// TestSensitivity gives the figures of docs/wall.md, for an instrument with half the assumed errors and two faces.
func TestSensitivity(t *testing.T) {
	truth, target, random := Station{Position: pillar}, Vector{2010, 7080, 50}, rand.New(rand.NewPCG(5, 6))
	for _, c := range []struct {
		ties              int
		move, least, most float64 // the share of rounds in which that is noticed
	}{{5, 0, 0, 0.02}, {5, 0.002, 0, 1}, {5, 0.005, 0.95, 1}, {3, 0, 0, 0}, {3, 0.015, 0.9, 1}} {
		const rounds = 300
		noticed, worst := 0.0, 0.0
		for i := range rounds {
			ties, sight := tie(truth, ring[:c.ties], 0.35, random), truth.Sight(target)
			by := Station{}.Locate(Polar{7 * random.Float64(), math.Acos(2*random.Float64() - 1), c.move})
			ties[i%c.ties].Position = ties[i%c.ties].Position.Sub(by)
			if a := free.Adjust(pillar, ties); !a.Agree || a.leftOut != 0 {
				noticed += 1.0 / rounds
			} else {
				worst = max(worst, a.Locate(sight).To(target))
			}
		}
		t.Logf("%d references, one moved by %g mm: noticed in %.1f %%, or else a target is off by up to %.1f mm", c.ties, c.move*1000, 100*noticed, worst*1000)
		if noticed < c.least || noticed > c.most {
			t.Errorf("want %g to %g %%", 100*c.least, 100*c.most)
		}
	}
}
