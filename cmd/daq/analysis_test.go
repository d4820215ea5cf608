package main

import (
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/daq/daq/internal/testkit/deadline"
)

// strainInMPa makes one count 1 MPa.
const strainInMPa = simulatedStrain + `rated_output = 2.1
rated_load = 32768
unit = "MPa"
`

// importCounts imports a capture of the given counts, less the amplifier's zero.
func (s site) importCounts(start string, counts ...int) {
	s.t.Helper()
	var frames []byte
	for _, count := range counts {
		frames = append(frames, 0xA5, byte((count+32768)>>8), byte(count))
	}
	s.expect(0, "import --device strain --start "+start+" "+s.write("capture", string(frames)))
}

func parseNumber(t *testing.T, text string) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

func TestRainflowCommand(t *testing.T) {
	s := newSite(t, strainInMPa)
	s.importCounts("2026-03-01T00:00:00Z", -20, 10, -30, 50, -10, 30, -40, 40, -20) // ten times the example of ASTM E1049
	const call = "rainflow --channel strain.bridge "
	for args, want := range map[string]string{
		"":                                    "range,cycles\n30,0.5\n40,1.5\n60,0.5\n80,1\n90,0.5\n",
		"--gate 40 --store $DIR/data":         "range,cycles\n60,0.5\n80,1\n90,0.5\n",
		"--bin 40":                            "range,cycles\n40,2\n80,1.5\n120,0.5\n",
		"--bin 100 --category 10 --slope 1":   "range,cycles,damage\n100,4,1.15e-05\n",
		"--to 2026-03-01T00:00:00.002Z -o - ": "range,cycles\n30,0.5\n40,0.5\n",
	} {
		if got := s.expect(0, call+args); got != want {
			t.Errorf("with %q: got\n%swant\n%s", args, got, want)
		}
	}
	s.expect(0, call+"--category 80 --tz Europe/Berlin -o $DIR/cycles.csv", "4 cycles", "covered 7ms of 7ms", "90 MPa from 2026-03-01T01:00:00.002458+01:00")
	if text, err := os.ReadFile(s.path("cycles.csv")); err != nil || !strings.Contains(string(text), "\n80,1,5e-07\n") {
		t.Errorf("the file has %q (%v)", text, err)
	}

	s.importCounts("2026-03-01T00:00:00Z", 0, 900, 0, 900, 0, 900, 0, 900, 0)
	s.expect(0, call, "left out 9 samples", "\n4 cycles")
	s.write("daq.toml", simulatedStrain)
	s.importCounts("2026-03-02T00:00:00Z", 0, 900, 0, 900, 0, 900, 0, 900, 0)
	s.expect(1, call, `changes from "MPa" to "mV/V" at 2026-03-02`)
}

func TestRainflowRecomputes(t *testing.T) {
	stress := func(formula string) string {
		return strainInMPa + "[[channel]]\nname = 'strain.stress'\ninput = 'strain.bridge'\nunit = 'MPa'\nformula = '" + formula + "'\n"
	}
	s := newSite(t, stress("x"))
	s.importCounts("2026-03-01T00:00:00Z", 0, 5, 10, 10, 10)
	s.importCounts("2026-03-02T00:00:00Z", 20, 25, 30, 30, 30)
	s.write("daq.toml", stress("2 * x + 500"))
	s.importCounts("2026-03-03T00:00:00Z", 40, 45, 50, 50, 50)
	for args, want := range map[string]string{"": "range,cycles\n20,0.5\n30,0.5\n", "--recompute": "range,cycles\n100,0.5\n"} {
		if got := s.expect(0, "rainflow --channel strain.stress "+args); got != want {
			t.Errorf("with %q: got\n%swant\n%s", args, got, want)
		}
	}
}

func TestAnalysisCommandsRefuse(t *testing.T) {
	s := newSite(t, strainInMPa)
	s.importCounts("2026-03-01T00:00:00Z", make([]int, 100)...)
	for args, want := range map[string]string{
		"rainflow":                                        `"channel" not set`,
		"rainflow --channel strain.brige":                 `did you mean "strain.bridge"?`,
		"rainflow --channel strain.bridge --gate NaN":     "--gate: must be 0 or more",
		"rainflow --channel strain.bridge --bin 0":        "--bin: must be above 0",
		"rainflow --channel strain.bridge --slope 3":      "--slope: needs a category",
		"spectrum --channel strain.bridge --points 12211": "(try 16384)",
		"spectrum --channel strain.bridge -o a.parquet":   "writes plain CSV",
		"rainflow --channel strain.bridge --gate 1,5":     `"--gate" flag: write a number`,
		"triggers": "has no trigger",
	} {
		s.expect(2, args, want)
	}
	s.expect(1, "rainflow --channel strain.bridge --from 2026-04-01", "has no values in this time")
	s.expect(0, "rainflow --channel bridge", "0 cycles")
	s.expect(1, "spectrum --channel strain.bridge --points 128", "100 at most, for 128 points")
}

func TestTriggersCommand(t *testing.T) {
	const rule = "[[trigger]]\nname = 'truck'\nchannel = 'strain.bridge'\nbefore = '1s'\nafter = '2s'\n"
	s := newSite(t, strainInMPa+rule+"above = 50")
	counts := make([]int, 20000)
	counts[2500], counts[2501], counts[12500] = 70, 60, -40
	s.importCounts("2026-03-01T00:00:00Z", counts...)
	const header, first = "trigger,start,end,peak\n", "truck,2026-03-01T00:00:01.048000Z,2026-03-01T00:00:04.048819Z,70\n"
	const second = "truck,2026-03-01T00:00:09.240000Z,2026-03-01T00:00:12.240000Z,-40\n"
	s.expect(0, "export --channel truck_*", "01.048000Z,pier,strain,truck_peak,70,MPa,ok", "01.048000Z,pier,strain,truck_duration,3.000819,s,ok")
	s.expect(0, "events --kind trigger", "truck: bridge reached 70 MPa")

	s.write("daq.toml", strainInMPa+rule+"deviation = 30")
	for args, want := range map[string]string{
		"":                            header + first + second,
		"--from 2026-03-01T00:00:12Z": header + second,
		"--to 2026-03-01T00:00:02Z":   header + first,
		"--from 2026-04-01":           header,
	} {
		if got := s.expect(0, "triggers "+args); got != want {
			t.Errorf("with %q: got\n%swant\n%s", args, got, want)
		}
	}
}

func TestSpectrumEqualsSciPy(t *testing.T) {
	s, random := newSite(t, simulatedStrain), rand.New(rand.NewPCG(1, 2))
	counts := make([]int, 40000)
	for i := range counts {
		counts[i] = int(5000 + 20000*math.Sin(float64(i)/16) + 500*math.Sin(float64(i)/2) + random.NormFloat64())
	}
	s.importCounts("2026-03-01T00:00:00Z", counts...)
	s.expect(0, "export -o $DIR/samples.csv")

	python := exec.CommandContext(deadline.Context(t), "/usr/bin/python3", "-c", `import sys, numpy, scipy.signal
values = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=4)
for hz, density in zip(*scipy.signal.welch(values, 1220.703125, nperseg=4096)): print(hz, density)`, s.path("samples.csv"))
	output, err := python.CombinedOutput()
	if err != nil {
		t.Skipf("SciPy does not run (install python3-scipy): %v\n%s", err, output)
	}
	want, rows := strings.Fields(string(output)), s.rows("spectrum --channel strain.bridge")
	if 2*len(rows) != len(want) {
		t.Fatalf("%d rows, want %d", len(rows), len(want)/2)
	}
	for i, text := range want {
		if got, want := parseNumber(t, rows[i/2][i%2]), parseNumber(t, text); !(math.Abs(got-want) <= 1e-9*want) {
			t.Fatalf("row %d has %v, want %v", i/2, got, want)
		}
	}
}
