package main

import (
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAWrongCallExitsWith2AndSaysWhy(t *testing.T) {
	s := newSite(t, simulatedStrain)
	s.expect(0, "import --device strain --start 2026-03-01 "+s.write("capture", strings.Repeat("\xa5\x80\x01", 100)))
	for args, want := range map[string]string{
		"exprot":                   "(did you mean export?)",
		"export --form x":          "unknown flag",
		"export extra":             "extra",
		"export --from 01/02/2026": "--from",
		"export --from 2026-03-02 --to 2026-03-01": "swap",
		"export --tz Mars":                         "Europe/Berlin",
		"export --every 0s":                        "--every",
		"export --format xlsx":                     "parquet",
		"export --device stain":                    "strain",
		"export -o a --dir b":                      "dir",
		"events --format xml":                      "json",
		"events --kind gaps":                       "clock-step",
		"demo --duration -1s":                      "--duration",
		"completion tcsh":                          "tcsh",
		"completion":                               "zsh",
		"status --store=":                          "name a folder",
		"help exprot":                              "exprot",
		"check --next -1":                          "--next",
		"run -c $DIR/absent.toml":                  "absent.toml: no such file",
		"import $DIR/capture":                      "--start",
		"import --device x --start -1h /dev/null":  `no device "x"`,
		"decode $DIR/capture":                      "driver",
		"decode --driver x $DIR/capture":           "gsv3, gsi",
		"sim gsv4":                                 "gsv3, gsi",
		"measure strain":                           "streams",
		"measure strian":                           `did you mean "strain"`,
		"ctl strain frobnicate":                    "rate",
		"ctl strain rate -5":                       "-5",
		"sync":                                     "[influxdb]",
		"demo --dir $DIR":                          "another station",
	} {
		s.expect(2, args, want)
	}
	s.write("daq.toml", simulatedStrain+"raet = 1\n")
	s.expect(2, "check", `daq.toml:9: device "strain": unknown key "raet" (did you mean "rate"?)`)
}

func TestEveryCommandHasAnExample(t *testing.T) {
	s := newSite(t, "")
	for _, cmd := range (&app{}).rootCommand().Commands() {
		s.expect(0, cmd.Name()+" --help", "Examples:\n  daq "+cmd.Name())
	}
	s.expect(0, "version", "daq devel (go1.")
	s.expect(0, "--version", "daq devel (go1.")
	s.expect(0, "help check", "--next")
	s.expect(0, "completion bash", "__daq_")
}

func TestCheckListsTheRunsAcrossAChangeOfClocks(t *testing.T) {
	s := newSite(t, "timezone = 'Europe/Berlin'\n"+strings.Replace(simulatedStrain, "[[job]]", "[[job]]\nschedule = '30 2 * * *'", 1))
	s.expect(0, "check --from 2027-10-30 --next 3",
		"  2027-10-30T02:30:00+02:00\n  2027-10-31T02:30:00+02:00\n  2027-11-01T02:30:00+01:00\n")
	if _, err := os.Stat(s.path("data")); err == nil {
		t.Error("check made a store")
	}
}

func TestAnImportComesOutWithExactTimesAndValues(t *testing.T) {
	s := newSite(t, simulatedStrain+"rated_output = 2.0\nrated_load = 100.0\nunit = 'kg'\n")
	capture := s.write("capture", "\xa5\x80\x00\xa5\x8f\x0d\xa5\xff\xff\xa5\x7f\xff"+strings.Repeat("\xa5\x80\x00", 20))
	s.expect(0, "import --device strain --start 2026-03-01T10:00:00Z "+capture, "imported 24 samples")
	const want = `time,station,device,channel,value,unit,status
2026-03-01T10:00:00.000819Z,pier,strain,bridge,12.346,kg,ok
2026-03-01T10:00:00.001638Z,pier,strain,bridge,104.997,kg,clipped
2026-03-01T10:00:00.002458Z,pier,strain,bridge,-0.003,kg,ok
`
	const span = " --from 2026-03-01T10:00:00.000819Z --to 2026-03-01T10:00:00.003277Z"
	s.write("daq.toml", simulatedStrain) // a later config changes no old value
	if got := s.expect(0, "export"+span); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	s.expect(0, "export --format lp"+span, "strain,channel=bridge,station=pier,unit=kg value=12.346 1772359200000819000\n")
	s.expect(0, "events --kind import --format json", `"detail":"24 samples from capture, 2026-03-01T10:00:00.000000Z to`)
	s.expect(1, "import --device strain --start 2026-03-01 "+s.write("text", "no frames"), "no samples")
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	if err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		data, _ := os.ReadFile(path)
		files[path] = string(data)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return files
}

func TestACopyIsReadWithoutAConfigOrAChangeAndItsDamageIsNamed(t *testing.T) {
	s := newSite(t, simulatedStrain)
	var frames strings.Builder
	for i := range 200_000 {
		frames.Write([]byte{0xA5, 0x80, byte(i * i >> 3 % 160)})
	}
	s.expect(0, "import --device strain --start 2026-03-01 "+s.write("capture", frames.String()))
	s.expect(0, "backup $DIR/copy", "copied 200000 samples")
	s.write("daq.toml", "no config")

	before := contents(t, s.path("copy"))
	s.expect(0, "verify --store $DIR/copy", "whole")
	s.expect(0, "events --store $DIR/copy", "import")
	s.expect(0, "status --store $DIR/copy", "healthy as far as its store tells", "strain.bridge", "200000 samples")
	s.expect(0, "export --store $DIR/copy --dir $DIR/out", "200000 new rows")
	s.expect(0, "export --store $DIR/copy --dir $DIR/out", "wrote 0 new rows")
	if !maps.Equal(before, contents(t, s.path("copy"))) {
		t.Error("reading changed the store")
	}

	var largest string
	for path, data := range before {
		if len(data) > len(before[largest]) {
			largest = path
		}
	}
	data := []byte(before[largest])
	copy(data[len(data)/2:], "damage")
	s.write(filepath.Join("copy", filepath.Base(largest)), string(data))
	s.expect(1, "verify --store $DIR/copy", filepath.Base(largest), "strain")
	if rows := strings.Count(s.expect(1, "export --store $DIR/copy", "damaged"), "\n"); rows < 150_000 || rows >= 200_000 {
		t.Errorf("%d rows came out of the damaged store", rows)
	}
}

func TestDecodeReportsABadWordAndGoesOn(t *testing.T) {
	s := newSite(t, "")
	file := s.write("file.gsi", "\uFEFF110001+0000=A+1 31..06+015x0810 \r\n110002+00000007 31..06+01520810 \r\n\x1a")
	s.expect(1, "decode --driver GSI "+file, "record,channel,value,text,unit,status\n", ",'=A+1,", "2,slope_distance,152.081,,m,ok\n", "line 1")
}

func TestMeasureAndCtlWorkWithoutALogger(t *testing.T) {
	s := newSite(t, "[[device]]\nname = 'edm'\ndriver = 'gsi'\nport = 'sim'\n[[job]]\ndevice = 'edm'\nschedule = '@daily'\nrepeat = 2\nreference = 152")
	s.expect(0, "measure edm", "slope_distance_mean", "displacement")
	if rows := s.rows("export --channel displacement"); len(rows) != 1 || !strings.HasPrefix(rows[0][4], "0.08") {
		t.Errorf("stored %v", rows)
	}
	s.expect(0, "events --device emd", `device ["emd"]`)
	s.expect(0, "ctl edm", "offset")
	s.expect(0, "ctl edm offset -0.03")
	s.expect(0, "events --kind command --device e* --format csv", "time,device,kind,detail\n", ",edm,command,offset -0.03")
}

func TestAClosedPipeEndsAnExportQuietlyAndCtrlCAStalledOne(t *testing.T) {
	s := newSite(t, simulatedStrain)
	s.expect(0, "import --device strain --start 2026-03-01 "+s.write("capture", strings.Repeat("\xa5\x80\x01", 200_000)))
	begin := func() (*child, io.Closer) {
		export := s.child("export")
		export.Stdout = nil
		out, _ := export.StdoutPipe()
		export.start()
		if _, err := out.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		return export, out
	}
	export, out := begin()
	_ = out.Close()
	if err := export.Wait(); err != nil || export.stderr.String() != "" {
		t.Errorf("%v: %s", err, export.stderr.String())
	}
	export, _ = begin()
	export.end(os.Interrupt, 1)
}
