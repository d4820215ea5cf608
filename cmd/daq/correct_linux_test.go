package main

import (
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/influxtest"
	"github.com/daq/daq/store"
)

const loadCell = simulatedStrain + `[[channel]]
name = "strain.load"
input = "strain.bridge"
unit = "kN"
formula = "10 * x"
[[trigger]]
name = "heavy"
channel = "strain.load"
above = 100
`

// loaded has 24 samples of 1.05 mV/V on each of two days.
func loaded(t *testing.T) site {
	s := newSite(t, loadCell)
	capture := s.write("capture", string(slices.Repeat([]byte{0xA5, 0xC0, 0x00}, 24)))
	s.expect(0, "import --device strain --start 2026-03-01 "+capture)
	s.expect(0, "import --device strain --start 2026-03-02 "+capture)
	return s
}

func (s site) expectDays(args string, want ...string) {
	s.t.Helper()
	var got []string
	for _, row := range s.rows("export --every 1d --channel load " + args) {
		got = append(got, row[4])
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("%s: got %v, want %v", args, got, want)
	}
}

func TestCorrectingAStoppedStationAndACard(t *testing.T) {
	t.Parallel()
	s := loaded(t)
	first := s.expect(0, "export")
	s.write("daq.toml", strings.Replace(loadCell, "10 * x", "20 * x", 1))
	s.expect(0, "correct load --from 2026-03-02 new gauge", "24 samples, as 20 * x in kN", `trigger "heavy" stay`, "has not computed strain.load by this formula")
	s.expectDays("", "10.5", "21")
	s.expect(0, "zero strain.bridge --from 2026-03-02 --to 2026-03-03", "as x - 1.05", "these follow: strain.load")
	s.expectDays("", "10.5", "0")
	s.expect(0, "correct strain.bridge --from 2026-03-01 --formula 2*x =certificate", "48 samples", "of strain.bridge follows, as x - 2.1")
	s.expectDays("", "21", "0")
	s.expect(0, "zero strain.load --from 2026-03-01 --to 2026-03-02")
	s.expectDays("", "0", "-21")
	s.expectDays("--recompute", "0", "-42")
	s.expectDays("--uncorrected", "10.5", "10.5")
	s.expectDays("--uncorrected --recompute", "21", "21")
	s.expect(0, "export --format parquet --channel load", `"kind":"correct","channel":"strain.bridge"`, `"detail":"x - 2.1"`, `"reason":"new gauge"`)

	s.expect(0, "backup $DIR/card")
	card := site{t, t.TempDir()}
	exclude := card.child("exclude", "strain.*", "--store", s.path("card"), "--from", "2026-03-02", "--to", "2026-03-02T00:00:00.01Z", "cable", "cut")
	if err := exclude.Run(); err != nil || !strings.Contains(exclude.stdout.String(), "strain.load is excluded") || !strings.Contains(exclude.stdout.String(), ": 13 samples") {
		t.Errorf("%v: %s%s", err, exclude.stdout.String(), exclude.stderr.String())
	}
	if n := strings.Count(s.expect(0, "export --store $DIR/card"), ",excluded"); n != 26 {
		t.Errorf("%d rows are excluded", n)
	}

	list := s.rows("corrections")
	if len(list) != 4 || list[2][2] == "" || list[2][3] != "correct" || list[2][7] != "2*x" || list[2][8] != "'=certificate" || list[2][9] != "" {
		t.Fatalf("got %q", list)
	}
	for _, row := range list {
		s.expect(0, "corrections --withdraw "+row[0], "no longer")
	}
	if list = s.rows("corrections"); len(list) != 4 || list[0][9] == "" || s.expect(0, "export") != first {
		t.Errorf("got %q", list)
	}
}

func TestAWrongCorrectionChangesNothing(t *testing.T) {
	t.Parallel()
	s := loaded(t)
	s.expect(0, "zero bridge --from 2026-03-02 --to 2026-03-03")
	const day = " --from 2026-03-01 --to 2026-03-02 "
	zero, before := s.rows("corrections")[0][0], s.expect(0, "corrections")
	for args, cause := range map[string]string{
		"exclude strain.brigde" + day + "why":                       `did you mean "strain.bridge"`,
		"exclude bridge,tilt*" + day + "why":                        `"tilt*" matches no channel`,
		"exclude strain.bridge strain.load" + day + "why":           "join the names by commas",
		"exclude bridge" + day:                                      "the reason is empty",
		"exclude bridge --from 2026-03-01 why":                      `"to" not set`,
		"exclude bridge --from 2026-03-02 --to 2026-03-01 why":      "swap them",
		"exclude bridge --from 2026-03-02 --to 2026-03-02 why":      "is empty",
		"exclude bridge --from 2025-03-01 --to 2025-03-02 why":      "has no samples",
		"exclude bridge --from 2026-03-02 --to 2026-03-03 why":      "--withdraw " + zero,
		"correct bridge" + day + "why":                              "has no formula of its own",
		"correct bridge" + day + "--formula 2*y why":                `"y"`,
		"correct load" + day + "--formula 2* why":                   "the formula for strain.load",
		"correct load" + day + "--formula= why":                     "give a formula",
		"correct strain.*" + day + "--formula 2*x why":              "both measured and computed",
		"zero bridge --from 2026-03-01T12:00 --to 2026-03-01T13:00": "no samples",
		"corrections --withdraw nothing":                            "there is no correction",
		"corrections " + zero:                                       "--withdraw ID",
		"export --uncorrected --dir $DIR/folder":                    "uncorrected",
	} {
		s.expect(2, args, cause)
	}
	if now := s.expect(0, "corrections"); now != before {
		t.Errorf("got %s", now)
	}
}

func TestAKillLeavesACorrectionWholeOrAbsent(t *testing.T) {
	t.Parallel()
	s := loaded(t)
	s.expect(0, "zero strain.load --from 2026-03-01 --to 2026-03-02")
	for round, made := 0, 0; made < 3; round++ {
		// It moves the zero too. The kill comes as soon as it has begun a file, or a little later.
		correct := s.child("correct", "bridge", "--from", "2026-03-01", "--formula", fmt.Sprint(round+2, " * x"), "why")
		count := func() int { files, _ := os.ReadDir(s.path("data/corrections")); return len(files) }
		before, end := count(), time.Now().Add(deadline.Limit)
		for correct.start(); count() == before && time.Now().Before(end); {
			runtime.Gosched()
		}
		time.Sleep(time.Duration(round) * time.Millisecond)
		_, _ = correct.Process.Kill(), correct.Wait() // it may have ended
		list, want := s.rows("corrections"), 10.5
		if made = len(list) - 1; made > 0 {
			factor, _ := strconv.ParseFloat(strings.Fields(list[made][7])[0], 64)
			want *= factor
		}
		if s.expectDays("", "0", "0"); list[0][7] != fmt.Sprint("x - ", want) {
			t.Fatalf("got %q", list)
		}
	}
}

func TestRecomputingAcrossAChangeWarns(t *testing.T) {
	t.Parallel()
	s := loaded(t)
	if _, _, log := s.call("export", "--recompute"); log != "" {
		t.Errorf("without a change: %s", log)
	}
	s.write("daq.toml", strings.Replace(loadCell, "10 * x", "20 * x", 1))
	s.expect(0, "import --device strain --start 2026-03-03 $DIR/capture")
	w, err := store.Open(s.path("data"), store.Options{MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	swap := daq.TimeOf(time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC))
	change.Add(w, change.Change{Device: "strain", At: swap, Kind: change.Identity, To: "GSV-3, serial number 2"})
	change.Add(w, change.Change{Device: "strain", Channel: "bridge", At: swap, Kind: change.Scale, To: "half"})
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	s.expect(0, "export --recompute", "the formula of strain.load changed", "the serial number or type of strain changed", "the scale of strain.bridge changed")
	s.expect(0, "rainflow --channel load --recompute --from 2026-03-02", "the formula of strain.load changed")
	for _, args := range [][]string{{"--channel", "bridge"}, {"--from", "2026-03-02", "--to", "2026-03-03"}} {
		if _, _, log := s.call(append([]string{"export", "--recompute"}, args...)...); log != "" {
			t.Errorf("%v: %s", args, log)
		}
	}
}

func TestAZeroReachesARunningLogger(t *testing.T) {
	t.Parallel()
	s := newSite(t, watchedMeter+"[influxdb]\nurl = '"+influxtest.Start(t).URL+"'\nbucket = 'daq'\ntoken = 'a:b'\n")
	logger := s.child("run").start()
	s.await("the logger runs", func(health.Report) bool { return true })
	s.expect(0, "measure uv")
	s.expect(0, "zero uv.irradiance", "by the mean of 1 sample", "InfluxDB gets the corrected points again")
	s.await("the status is zeroed", func(r health.Report) bool { _, c := r.Channel("uv", "irradiance"); return *c.Value == 0 })
	if printed := s.expect(0, "measure uv"); !slices.Contains(strings.Fields(printed), s.rows("export")[1][4]) {
		t.Errorf("a measurement is not zeroed: %s", printed)
	}
	s.expect(0, "corrections --withdraw "+s.rows("corrections")[0][0])
	s.expect(0, "exclude uv.irradiance --from -1h --to now lamp off", "2 samples", "influx delete")
	logger.end(syscall.SIGKILL, -1)
	s.expect(0, "export", ",excluded")
}

// expectValues compares the values of a channel, where each of several that are equal counts once.
func (s site) expectValues(args string, want ...string) {
	s.t.Helper()
	var got []string
	for _, row := range s.rows("export --channel " + args) {
		got = append(got, row[4])
	}
	if got = slices.Compact(got); !slices.Equal(got, want) {
		s.t.Errorf("%s: got %q, want %q", args, got, want)
	}
}

func formulaOf(name, input, keys string) string {
	return fmt.Sprintf("[[channel]]\nname = %q\ninput = 'strain.%s'\n%s\n", name, input, keys)
}

// importDay stores 10 s of 1.05 mV/V by another config.
func (s site) importDay(day int, config string) {
	s.write("daq.toml", simulatedStrain+config)
	s.expect(0, fmt.Sprintf("import --device strain --start 2026-03-%02d %s", day, s.write("capture", string(slices.Repeat([]byte{0xA5, 0xC0, 0x00}, 12300)))))
}

func TestAChainIsComputedAgainWithoutRoundingOnTheWay(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain)
	s.importDay(1, formulaOf("coarse", "bridge", "formula = 'x'\nresolution = 0.5")+formulaOf("fine", "coarse", "formula = '100 * x + y'\nwith = {y = 'strain.coarse'}"))
	s.expectValues("fine", "106")
	s.expect(0, "exclude coarse --from 2026-03-01T00:00:01Z --to 2026-03-01T00:00:02Z why")
	s.expectValues("fine", "106", "", "106")
	s.expect(0, "zero coarse --from 2026-03-01T00:00:05Z --to 2026-03-01T00:00:06Z")
	s.expectValues("fine", "106", "", "106", "5")
}

func TestACorrectionMayNotMakeALoop(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain)
	s.importDay(1, formulaOf("a", "bridge", "formula = '2 * x'")+formulaOf("b", "a", "formula = '5 * x'"))
	s.write("daq.toml", simulatedStrain+formulaOf("b", "bridge", "formula = '20 * x'")+formulaOf("a", "b", "formula = 'x / 5'"))
	s.expect(2, "correct a --from 2026-03-01 why", "computed from itself")
	s.expect(0, "correct a,b --from 2026-03-01 why")
	s.expectValues("a", "4.2")
	s.expectValues("b", "21")
}

func TestStatisticsFollowByTheRuleOfTheirTime(t *testing.T) {
	t.Parallel()
	const load, mean = "formula = '10 * x'", "[[statistic]]\nchannel = 'strain.load'\ntake = 'mean'\nevery = "
	s := newSite(t, simulatedStrain)
	s.importDay(1, formulaOf("load", "bridge", load)+mean+"'2s'")
	s.importDay(2, formulaOf("load", "bridge", load)+mean+"'5s'")
	s.importDay(3, formulaOf("load", "bridge", load))
	s.expect(0, "correct load --from 2026-03-01 --formula 20*x why", "these follow: strain.load_mean")
	s.expectValues("load_mean", "21", "", "21", "") // each day's last window is hardly begun

	s.write("daq.toml", simulatedStrain+formulaOf("load", "bridge", load)+mean+"'10s'\nname = 'new'")
	s.expectValues("new_mean --recompute --to 2026-03-01T00:00:10Z", "21")
}
