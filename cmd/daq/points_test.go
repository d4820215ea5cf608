package main

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/survey/geodesy"
)

const simulatedWall = "[[device]]\nname = 'ts'\ndriver = 'geocom'\nport = 'sim'\n[[job]]\nname = 'wall'\ndevice = 'ts'\nschedule = '@hourly'\npoints = 'wall.csv'\n"

func TestCheckOfPoints(t *testing.T) {
	const head, around = "point,east,north,height,role\nS,0,0,0,station\nP1,50,-60,2\n", "R1,100,0,0,reference\nR2,0,100,0,reference\n"
	s := newSite(t, simulatedWall)
	s.expect(2, "check", "wall.csv: no such file")
	for _, c := range []struct {
		rows string
		code int
		want string
	}{
		{around + "P1,9,9,9\n", 2, `line 6: the point "P1" is a duplicate of line 3`},
		{around + "S2,9,9,9,fixed\n", 2, "2 rows have the role station or fixed"},
		{around + "P2,0,0,9\n", 2, "P2 lies at the station"},
		{"R1,100,0,0,reference\n", 2, "too few references"},
		{"R1,100,0,0,reference\nR2,100,0,0,reference\n", 2, "do not determine the station"},
		{around, 0, "too few references to notice"},
		{around + "R3,-90,-20,0,reference\nP2,50,-60,2.1\n", 0, "P1 and P2 are so close"},
		{"R1,0,100,0,reference\nR2,5,101,0,reference\nR3,10,99,3,reference\nR4,-4,104,0,reference\n", 0, "weak geometry"},
	} {
		s.write("wall.csv", head+c.rows)
		s.expect(c.code, "check", c.want)
	}
	s.write("wall.csv", geocomsim.New().Points())
	if code, stdout, stderr := s.call("check"); code != 0 || stderr != "" || strings.Contains(stdout, "slope_distance") {
		t.Errorf("a sound list: exit %d\n%s%s", code, stdout, stderr)
	}
}

func TestPoints(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedWall)
	s.write("wall.csv", "point;east;north;height;role\nS;2000;7000;50;fixed\nR1;1905,0;7062;58;reference\n")
	s.expect(2, "points wall --add r1", `already has the point "r1"`)
	added := s.expect(0, "points wall --add P1") // the simulator's telescope points at it
	var at geodesy.Vector
	if _, err := fmt.Sscanf(added, "P1 is at east %f, north %f, height %f", &at[0], &at[1], &at[2]); err != nil || at.To(geodesy.Vector{1950, 7060, 46}) > 0.001 {
		t.Fatalf("%s: %v", added, err)
	}
	s.expect(0, "check", "P1_hz")

	s.write("wall.csv", "point;east;north;height;role\nS;2000;7000;50;fixed\nR1;1905,0;7062;58;reference\nP1;1950,05;7060;46;target\n")
	s.expect(0, "measure wall", "P1_de")
	s.expect(1, "status", "2 of 2 prisms")
	s.expect(1, "points wall --to -1h", "no target has a result")
	s.write("wall.csv", s.expect(0, "points wall --from -1h", "R1;1905,0;", "\nP1;19"))
	for flags, want := range map[string]float64{"": -0.05, "--recompute": 0} {
		if rows := s.rows("export --channel ts.P1_de " + flags); len(rows) != 1 || math.Abs(parseNumber(t, rows[0][4])-want) > 0.001 {
			t.Errorf("export %s after the zero measurement: %v", flags, rows)
		}
	}
}

func TestRecomputeAWallAfterCorrections(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedWall+"atmosphere = { temperature = 'meteo.t', pressure = 1000 }\n[[device]]\nname = 'meteo'\ndriver = 'gmh'\nport = 'sim'\nchannels = { t = 1 }\n")
	s.write("wall.csv", "point,east,north,height,role\nS,2000,7000,50,fixed\nR1,1905,7062,58,reference\nP1,1950,7060,46,target\n")
	s.expect(0, "measure wall")
	last := func(channel, flags string) float64 {
		rows := s.rows("export --channel ts." + channel + flags)
		return parseNumber(t, rows[len(rows)-1][4])
	}
	air, north := last("atmosphere_ppm", ""), last("P1_dn", "")

	s.expect(0, "correct meteo.t --from -1h --formula x+5 offset")
	ppm, further := last("atmosphere_ppm", " --recompute")-air, last("P1_dn", " --recompute")-north
	if ppm < 4 || ppm > 6 || math.Abs(further-ppm*60e-6) > 3e-5 {
		t.Errorf("air that is 5 °C warmer adds %g ppm, and %g m to 60 m", ppm, further)
	}

	s.expect(0, "exclude meteo.t --from -1h --to now sun")
	s.expect(0, "export --channel ts.atmosphere_ppm --recompute", "no-weather")
	if got := last("P1_dn", " --recompute"); math.Abs(got) > 0.001 {
		t.Errorf("with the scale from the reference, P1 has moved by %g m", got)
	}

	s.expect(0, "exclude ts.P1_distance --from -1h --to now crane")
	s.expect(0, "export --channel ts.P1_dn --recompute", "missing")
}
