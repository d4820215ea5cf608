package browser_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

// newDam returns a station with a month of rounds of 200 targets, of which those around P105 creep south and sink.
// In the last round, P7 was hidden, P8 had jumped and R3 was left out.
func newDam(t *testing.T) *station {
	s := newStation(t, "dam")
	ts := s.addDevice("ts", "geocom")
	wall := &health.Wall{AngleUnit: "gon", Points: []health.WallPoint{{Name: "S", Role: health.FreeStation, East: 1000, North: 5000}}}
	final := map[string][3]float64{"R3": {0.006, 0, 0}, "<b>P9": {0, 0, -0.009}}
	for i := range 5 {
		sin, cos := math.Sincos(0.9 + 1.1*float64(i))
		wall.Points = append(wall.Points, health.WallPoint{Name: fmt.Sprint("R", i+1), Role: health.Reference, East: 1000 + 170*sin, North: 5020 + 90*cos})
	}
	for n := 1; n <= 200; n++ {
		name, along, row := fmt.Sprint("P", n), float64(n/5-21), float64(n%5)
		if n == 9 {
			name = "<b>P9"
		} else {
			share := math.Exp(-along*along/20 - row/3)
			final[name] = [3]float64{0.002 * share, -0.012 * share, -0.004 * share}
		}
		wall.Points = append(wall.Points, health.WallPoint{Name: name, Role: health.Target, East: 1000 + 5*along, North: 5110 - along*along/12 - 7*row})
	}
	for _, point := range wall.Points {
		for i, part := range []string{"de", "dn", "dh", "east", "north", "height", "hz", "v", "distance"} {
			block := polled(30*day, 12*time.Hour, func(days float64) float64 { return final[point.Name][i%3] * (1 + days/30) })
			if point.Name == "P7" || point.Name == "P8" {
				block.Samples[block.Len()-1] = daq.Sample{Time: block.Time(block.Len() - 1), Status: daq.Missing}
			}
			s.log(ts, "w_"+point.Name+"_"+part, "m", block)
		}
	}
	at := now.Add(-time.Second)
	s.log(ts, "w_S_sd", "m", reading(at, 0.00031))
	s.log(ts, "w_atmosphere_ppm", "ppm", reading(at, 12.5))
	wall.Last = &health.Round{
		Time: at, Duration: 1140, SD: 0.00031, References: 4, LeftOut: []string{"R3"},
		Missing: []health.Missing{{Point: "P7", Why: "no prism was found"}}, Jumps: []health.Jump{{Point: "P8", Distance: 0.25}},
	}
	wall.Progress = &health.Progress{Done: 120, Total: 410, Point: "P115"}
	s.report.Jobs = []health.Job{{Name: "crest", Device: "ts", Prefix: "w_", Schedule: "@every 12h", Interval: 43200, Next: now.Add(12 * time.Hour), Wall: wall}}
	s.serve(web.Config{})
	return s
}

func TestAWallOfPrisms(t *testing.T) {
	t.Parallel()
	s := newDam(t)
	p := open(t, s.address, desktop)
	row := func(n int) string { return fmt.Sprintf(".movements tbody tr:nth-child(%d)", n) }

	p.shows(".wall .round", "203 of 205 prisms", "4 references fit to ± 0.31 mm", "Jumped: P8.", "left out as a reference: R3.", "Missing: P7.", "P115: 120 of 410")
	p.shows(row(1), "P8", "jumped by 0.250 m")
	p.shows(row(2), "P105", "12.8", "+2.0", "−12.0", "−4.0")
	p.shows(row(206), "P7", "no prism was found")
	p.shows("#latest", "w_P105_dn")
	p.shows("#devices", "w_atmosphere_ppm")
	p.lacks("#devices", "more channels")

	p.run("the plan has north up, and arrows to scale", func(p tab) {
		p.press(row(2), "P105")
		p.until(`document.querySelector(".course canvas").ariaLabel.includes("w_P105_dn: from −12")`)
		// The arrow that starts at the chosen point, by the one in the corner that is 10 mm long.
		got := eval[[2]float64](p, `(() => {
			const arrows = [...document.querySelectorAll(".plan .level")].map(e => {
				const [from, to] = [0, e.getBBox().width].map(x => new DOMPoint(x, 0).matrixTransform(e.getCTM()));
				return {from, right: to.x - from.x, up: from.y - to.y};
			});
			const {cx, cy} = document.querySelector(".plan .chosen"), key = arrows.at(-1);
			const {right, up} = arrows.find(({from}) => Math.hypot(from.x - cx.baseVal.value, from.y - cy.baseVal.value) < 0.1);
			return [10 * right / key.right, 10 * up / key.right];
		})()`)
		if math.Hypot(got[0]-2, got[1]+12) > 0.1 {
			p.t.Errorf("the arrow shows %v mm", got)
		}
		p.until(`document.querySelector(".plan").textContent.endsWith("10 mm")`)
		p.hasContrast()
		p.photograph("wall")

		at := eval[[2]float64](p, `(e => (e.scrollIntoView({block: "center"}), (r => [r.x + 5, r.y + 5])(e.getBoundingClientRect())))(document.querySelector(".plan .left-out"))`)
		check(p.t, p.click(at[0], at[1]))
		p.shows(".course h2", "R3")
	})

	p.run("a column sorts, and a course goes to the plot in mm", func(p tab) {
		p.press(".movements thead", "Height")
		p.press(row(2), "<b>P9")
		p.press(".course", "Show in the plot")
		p.shows("#latest", "w_<b>P9_dh", "−9", "mm")
	})

	p.run("the channels alone will do, on a phone too", func(p tab) {
		s.change(func(r *health.Report) {
			job := r.Jobs[0]
			job.Wall = &health.Wall{Points: job.Wall.Points}
			r.Running, r.Jobs = false, []health.Job{job}
		})
		check(p.t, p.reload())
		p.shows(".wall .round", "fit to ± 0.31 mm", "Missing: P7, P8.")
		p.do(phone)
		p.press(".wall", "Targets")
		p.until(`!document.querySelector(".plan .station")`)
		p.fitsTheScreen()
		p.photograph("wall-phone")
	})
}
