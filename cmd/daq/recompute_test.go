package main

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestACorrectedFormulaIsAppliedToThePast(t *testing.T) {
	const channel = simulatedStrain + "[[channel]]\nname = 'strain.load'\ninput = 'strain.bridge'\nunit = 'kN'\nformula = "
	s := newSite(t, simulatedStrain)
	capture := s.write("capture", string(slices.Repeat([]byte{0xA5, 0xC0, 0x00}, 24))) // 1.05 mV/V
	s.expect(0, "import --device strain --start 2026-03-01 "+capture)
	s.expect(0, "export --recompute", "has no [[channel]]")
	s.write("daq.toml", channel+"'10 * x'")
	s.expect(0, "import --device strain --start 2026-03-02 "+capture)
	s.expect(0, "events --kind formula", "2026-03-02T00:00:00.000000Z", "load = 10 * x in kN, where x is strain.bridge")

	s.write("daq.toml", channel+"'20 * x'")
	before := contents(t, s.path("data"))
	for args, want := range map[string][]string{
		"export --channel load":                               slices.Repeat([]string{"10.5"}, 24),
		"export --channel load --recompute":                   slices.Repeat([]string{"21"}, 48),
		"export --channel load --recompute --store $DIR/data": slices.Repeat([]string{"21"}, 48),
		"export --recompute --every 1d --to 2026-03-02":       {"1.05", "21"},
	} {
		var got []string
		for _, row := range s.rows(args) {
			got = append(got, row[4])
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", args, got, want)
		}
	}
	s.expect(0, "export --recompute --format parquet", "20 * x in kN")
	s.expect(2, "export --recompute --dir $DIR/folder", "use -o FILE")
	if !maps.Equal(before, contents(t, s.path("data"))) {
		t.Error("the store has changed")
	}
}

func TestStatisticsAndDirectionsOfThePast(t *testing.T) {
	const angle = "[[channel]]\nname = 'strain.angle'\ninput = 'strain.bridge'\nunit = 'deg'\nformula = '180 + 170 * x / 1.05'\nresolution = 1\n"
	s := newSite(t, simulatedStrain+angle)
	capture := s.write("capture", string(slices.Repeat([]byte{0xA5, 0xC0, 0x00, 0xA5, 0x40, 0x00}, 12))) // 350° and 10° in turn
	s.expect(0, "import --device strain --start 2026-03-01 "+capture)

	// No logger has seen this config yet.
	s.write("daq.toml", strings.Replace(simulatedStrain, "[[device]]", "[[device]]\ndirections = 'angle'", 1)+angle+
		"[[statistic]]\nchannel = 'strain.angle'\nevery = '1d'\ntake = 'mean'\ncoverage = 0\n")
	s.expect(0, "export --channel angle --every 1d --wide", "Z,0\n")
	s.expect(0, "export --channel angle --every 1d --wide --take max", "Z,350\n")
	s.expect(0, "export --channel angle_mean --recompute", "angle_mean,0,deg,ok")
	s.expect(2, "export --resample fast", "write 200Hz")
}
