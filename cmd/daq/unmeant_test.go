package main

import (
	"strings"
	"testing"
)

func TestAURLInPlaceOfAPathIsPointedOut(t *testing.T) {
	s := newSite(t, simulatedStrain+"capture = 'ftp://host/raw'\n[store]\npath = 'sftp://me:secret@host/data'\n"+
		"[[export]]\nschedule = '@hourly'\ndir = 's3://bucket/daq'\n")
	s.expect(0, "check", "capture: ftp://... is taken for a path", "path: sftp://... is taken", `daq.toml:14: export 1: dir: s3://... is taken`)
	t.Chdir(s.dir)
	for _, args := range []string{"export --dir s3://b", "export -o s3://b/x.csv", "backup s3://b", "triggers -o s3://b/x.csv"} {
		if _, _, log := s.call(strings.Fields(args)...); !strings.Contains(log, "warning: s3://... is taken for a path") {
			t.Errorf("%s: %s", args, log)
		}
	}
	// After --store, a URL names an archive.
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	if _, _, log := s.call("events", "--store", "s3://b"); !strings.Contains(log, "s3://b needs keys") || strings.Contains(log, "taken for a path") {
		t.Errorf("events: %s", log)
	}
}

const oddNames = `station = "=station"
[[device]]
name = "@plcd"
driver = "plcd"
port = "sim"
[[job]]
name = "uv"
device = "@plcd"
schedule = "@daily"
repeat = 2
[[channel]]
name = "@plcd.=third"
input = "@plcd.irradiance"
unit = "+1+1"
formula = "100 / 3 + 0 * x"
`

func TestMeasurePrintsComputedValues(t *testing.T) {
	s := newSite(t, oddNames+"[[channel]]\nname = '@plcd.chained'\ninput = '@plcd.=third'\nformula = 'x / 100'\n")
	for range 2 { // the second prints none of the first's
		if out := s.expect(0, "measure uv"); strings.Count(out, " 33.3333333333 ") != 2 || strings.Count(out, " 0.333333333333 ") != 2 {
			t.Errorf("want each formula's value for both readings:\n%s", out)
		}
	}
}

func TestNoColumnHoldsAFormula(t *testing.T) {
	s := newSite(t, oddNames)
	s.expect(0, "measure uv")
	s.expect(0, "note --device @plcd =1+1")
	for _, args := range []string{"export", "export --excel", "export --wide", "export --every 1h", "export --decimal-comma", "events --format csv"} {
		out := s.expect(0, args, "'@plcd")
		for cell := range strings.FieldsFuncSeq(out, func(r rune) bool { return strings.ContainsRune(",;\n\"", r) }) {
			if strings.ContainsAny(cell[:1], "=+@") {
				t.Errorf("%s: %s", args, cell)
			}
		}
	}
}

func TestAMisleadingEndingIsPointedOut(t *testing.T) {
	s := newSite(t, oddNames)
	s.expect(0, "measure uv")
	for args, want := range map[string]string{
		"export -o x.png": "holds CSV, not .png", "export -o x.PNG.gz": "holds CSV, not .png", "export --format parquet -o x.csv": "holds Parquet, not .csv",
		"export --format lp -o x.json": "holds line protocol", "rainflow --channel @plcd.irradiance -o x.svg": "holds CSV, not .svg",
		"export -o x.csv.gz": "", "export -o x.2026-03-01": "", "export -o x": "", "export -o x.parquet": "", "rainflow --channel @plcd.irradiance -o x.txt": "",
	} {
		code, _, log := s.call(strings.Fields(strings.Replace(args, "-o ", "-o "+s.dir+"/", 1))...)
		if code != 0 || !strings.Contains(log, want) || want == "" && strings.Contains(log, "holds") {
			t.Errorf("%s: exit %d, %s", args, code, log)
		}
	}
}
