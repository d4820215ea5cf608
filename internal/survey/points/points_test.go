package points

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/survey/geodesy"
)

func read(t *testing.T, text string) (*List, error) {
	path := filepath.Join(t.TempDir(), "wall.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path, "gon")
}

const header = "point,east,north,height,role,prism_constant,axis\n"

func TestFormsOfOneList(t *testing.T) {
	want := []health.WallPoint{
		{Name: "S", Role: health.FreeStation, East: 1000, North: 5000.25, Height: -2.125},
		{Name: "Süd 1", Role: health.Target, East: 1049.5, North: 4942, Height: 103.125, Constant: 17.5, Axis: new(0.0)},
	}
	for name, text := range map[string]string{
		"plain":       header + "S,1000,5000.25,-2.125,station\nSüd 1,1049.5,4942,103.125,target,17.5,0",
		"spreadsheet": "\uFEFFPoint;East;North;Height;Role;Prism Constant;Axis\r\n;;;;;;\r\nS;1000;5000,25;-2,125;STATION;;\r\n\r\nSüd 1;1049,5;4942;103,125;Target;17,5;0\r\n",
		"Windows":     "sep=;\npoint;east;north;height;role;prism_constant;axis\nS;1.000,0;5.000,25;-2,125;station\nS\xfcd 1;1 049,5;4942;103,125;;17,5;0\n",
		"quoted":      header + `S,"1,000.00","5,000.25",−2.125,station` + "\n" + `"Süd 1","1049,5",4942,103.125,target,17.5,0`,
		"tabs":        "North pier\n\nid\trole\tpoint\tN [m]\tE [m]\tH [m]\taxis (gon)\tconstant (mm)\tremark\n7\tstation\tS\t5000.25\t1e3\t-2.125\t\t\tpillar\n# 8\ttarget\tgone\n9\ttarget\t Süd 1 \t4942\t1049.5\t103.125\t0\t17.5\n",
	} {
		if list, err := read(t, text); err != nil || !reflect.DeepEqual(list.Points, want) {
			t.Errorf("%s: got %+v, %v", name, list, err)
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "no row names the columns",
		"S,1,2,3,station":                   "no row names the columns",
		"point,east,north,role":             "line 1: the column height is missing",
		"point,east,north,east,height,role": `both "east" and "east"`,
		"point,east (ft),north,height,role": "another unit than m",
		"point,east,north,height,role,prism_const": "name it prism_constant",
		header + "P1,1,2,3\n\np1,4,5,6":            `line 4: the point "p1" is a duplicate of line 2`,
		header + "P1,1,2,,target":                  `height of "P1": the cell is empty`,
		header + "P1,1,NaN,3":                      `north of "P1": "NaN" is no number`,
		header + "P1,1.2.3,2,3":                    `"1.2.3" is no number`,
		header + `P1,"1,049",2,3`:                  "could have decimals or thousands",
		header + "P1,1,5,2,5,3,5,target":           "more cells than the header",
		header + "P1,1,2,3,referenz":               `did you mean "reference"?`,
		header + "P1,1,2,3,target,0.0175":          "give it in mm",
		header + ",1,2,3":                          "no name for a point",
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestWriteKeepsTheForm(t *testing.T) {
	list, err := read(t, "Pier\r\nRole;Point;East;North;Height;Remark\r\ntarget;S\xfcd;1,5;2;3;\"a;b\"\r\nstation;S;0;0;0")
	if err != nil {
		t.Fatal(err)
	}
	list.Move(0, geodesy.Vector{1.50126, 2, -3})
	list.Add("P2", geodesy.Vector{4, 5, 6})
	var got strings.Builder
	want := "\uFEFFPier\r\nRole;Point;East;North;Height;Remark\r\ntarget;Süd;1,5013;2,0000;-3,0000;\"a;b\"\r\nstation;S;0;0;0\r\ntarget;P2;4,0000;5,0000;6,0000;\r\n"
	if err := list.Write(&got); err != nil || got.String() != want {
		t.Errorf("got %q, %v", got.String(), err)
	}
}
