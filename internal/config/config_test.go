package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/daq/daq/internal/config/document"
)

// Five lines, after which a case's own text starts on line 6.
const strain = `[[job]]
device = "strain"
[[device]]
name = "strain"
driver = "gsv3"
`

// Ten lines, ending inside the job.
const surveyJob = `[[device]]
name = "meteo"
driver = "gmh"
port = "sim"
channels = { t = 1, p = 2 }
[[device]]
name = "edm"
driver = "gsi"
port = "/dev/edm"
[[job]]
`

const (
	simStrain = strain + "port = \"sim\"\n"                              // six lines
	hourly    = surveyJob + "device = \"edm\"\nschedule = \"@hourly\"\n" // twelve lines
)

var mistakes = []struct {
	text string
	line int
	want string // parts of the message, between bars
}{
	{"", 1, "device: missing|[[device]]"},
	{simStrain + "raet = 10", 7, `device "strain"|unknown key "raet"|did you mean "rate"?`},
	{"staton = 'x'\n" + simStrain, 1, `unknown key "staton"|"station"`},
	{simStrain + "timezone = 'UTC'", 7, "timezone|top of the file"},
	{simStrain + "[stor]\npath = 'x'", 7, `unknown key "stor"|"store"`},
	{"[device]\nname = 'x'", 1, "device|[[device]]"},
	{simStrain + "[[store]]", 7, "store|[store]"},
	{simStrain + "sensitivity = 2,5", 7, "sensitivity|decimal point"},
	{simStrain + `sensitivity = "2,5"`, 7, "sensitivity|decimal point"},
	{simStrain + "sensitivity = nan", 7, "sensitivity|finite"},
	{simStrain + `capture = "C:\data\raw.bin"`, 7, "capture|single quotes"},
	{simStrain + `capture = "C:\temp\new.bin"`, 7, "capture|single quotes"},
	{simStrain + "sensitivity = .5", 7, "sensitivity|digit before its point"},
	{simStrain + "timeout = 5s", 7, "timeout|quotes"},
	{simStrain + "timeout = 5", 7, "timeout|unit"},
	{simStrain + "unit = “kg”", 7, "unit|character at start|straight quotes"},
	{simStrain + "port = 'sim'", 7, "port|once"},
	{simStrain + "rate = 1220\nbaud = 9600", 7, "rate|9600"},
	{simStrain + "baud = 0", 7, "baud|38400"},
	{simStrain + "baud = 9600.5", 7, "baud|whole"},
	{simStrain + "parity = 'mark'", 7, "parity|even"},
	{simStrain + "rated_output = 2\nrated_load = 1\nunit = 'k\\'", 9, "unit|backslash"},
	{strain, 3, "port: missing"},
	{strain + "port = 'tcp://host'", 6, "port|tcp://host:4001"},
	{strain + "port = 'ftp://host:1'", 6, "port|ftp://"},
	{"[[device]]\nname = 'x'\ndriver = 'gsv4'", 3, "driver|gsv4|gsv3"},
	{"[[device]]\nname = '#x'\ndriver = 'plcd'\nport = 'sim'", 2, "name|InfluxDB"},
	{"[[device]]\nname = \"a\\nb\"\ndriver = 'plcd'\nport = 'sim'", 2, "name|line break"},
	{simStrain + "[[device]]\nname = 'strain'\ndriver = 'plcd'\nport = 'sim'", 8, "name|another device"},
	{simStrain + "[[job]]\ndevice = 'stran'", 8, `no device "stran"|"strain"`},
	{simStrain + "[[job]]\ndevice = 'strain'\nschedule = '@hourly'", 8, "never get its turn"},
	{simStrain + "[store]\nflush = '0s'", 8, "flush|above zero"},
	{simStrain + "[store]\nkeep = 'a year'", 8, "keep|length of time"},
	{simStrain + "[store]\nmax_size = '8 gigs'", 8, "max_size|GiB"},
	{simStrain + "[store]\nwhen_full = 'panic'", 8, "when_full|stop"},
	{simStrain + "[influxdb]\nurl = 'localhost:8086'\nbucket = 'b'", 8, "url|http://"},
	{simStrain + "[influxdb]\nurl = 'http://h/api/v2/write?org=lab'\nbucket = 'b'", 8, "url|only the server's address"},
	{simStrain + "[influxdb]\nurl = 'http://h'", 7, "bucket: missing"},
	{simStrain + "[influxdb]\nurl = 'http://h'\nbucket = 'b'\ndownsample = { strian = '1s' }", 10, `downsample|"strain"`},
	{simStrain + "[http]\nlisten = ':8090'", 8, "listen|password|open = true"},
	{simStrain + "[http]\nlisten = '8090'", 8, "listen|127.0.0.1:8090"},
	{simStrain + "[[alarm]]\nchannel = 'strain.brige'\nabove = 1", 8, `channel|"bridge"`},
	{simStrain + "[[alarm]]\nchannel = 'strain.bridge'", 7, "above, below"},
	{simStrain + "[[alarm]]\nchannel = 'strain.bridge'\nabove = 1\nbelow = 2", 10, "below|under above"},
	{simStrain + "[[alarm]]\nchannel = 'strain.bridge'\nsilent = '1h'\nhold = '1m'", 9, "silent|hold"},
	{simStrain + "[[alarm]]\nchannel = 'strain.bridge'\nabove = 1\nhold = 'm'", 10, "hold|length of time"},
	{simStrain + "[[export]]\nschedule = '@hourly'\ndir = 'x'\ndevices = ['stain']", 10, `devices|"strain"`},
	{simStrain + "[[export]]\nschedule = '@hourly'\ndir = 'x'\nformat = 'xlsx'", 10, "format|parquet"},
	{simStrain + "[notify]\ncommand = 'mail me'", 8, "command|square brackets"},
	{"timezone = 'Berlin'\n" + simStrain, 1, "timezone|Europe/Berlin"},
	{surveyJob + "device = 'meteo'", 10, "schedule: missing"},
	{surveyJob + "device = 'edm'\nrepeat = 3", 12, "repeat|needs a schedule"},
	{surveyJob + "device = 'edm'\nschedule = '0 0 30 2 *'", 12, "schedule|never"},
	{surveyJob + "device = 'meteo'\nschedule = '@hourly'\nduration = '1s'", 13, "duration|cannot stream"},
	{surveyJob + "device = 'meteo'\nschedule = '@hourly'\nreference = 1.0", 13, "reference|no distance"},
	{hourly + "repeat = 0", 13, "repeat|1 to 1000"},
	{hourly + "first = '01/02/2027'", 13, "first|2026-03-01"},
	{hourly + "atmosphere = { temperature = 'meteo.x', pressure = 990 }", 13, `atmosphere: temperature|no channel "x"`},
	{hourly + "[job.atmosphere]\ntemperature = 10\npresure = 990", 15, `"presure"|"pressure"`},
	{hourly + "[job.atmosphere]\ntemperature = 10\npressure = 99000", 15, "pressure|hPa"},
	{hourly + "repeat = 2\n[[job]]\ndevice = 'edm'\nschedule = '@daily'\nrepeat = 2", 14, `prefix|job "edm" writes`},
	{hourly + "[[device]]\nname = 'b'\ndriver = 'gsi'\nport = '/dev/edm'\nbaud = 9600", 16, "port|9600 7E1|2400 7E1"},
	{hourly + "[[device]]\nname = 'b'\ndriver = 'gsi'\nport = '/dev/edm'\naddress = 2", 17, "address|give each an address"},
}

func TestAnErrorNamesFileLineKeyAndRemedy(t *testing.T) {
	for _, c := range mistakes {
		_, err := Parse("daq.toml", []byte(c.text))
		if err == nil {
			t.Errorf("accepted:\n%s", c.text)
			continue
		}
		for _, part := range append(strings.Split(c.want, "|"), fmt.Sprintf("daq.toml:%d: ", c.line)) {
			if !strings.Contains(err.Error(), part) {
				t.Errorf("%q lacks %q", err, part)
			}
		}
	}
}

func parse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("/etc/daq/daq.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestValuesAndDefaults(t *testing.T) {
	c := parse(t, "timezone = 'Europe/Berlin'\n"+hourly+`last = 2099-07-01
prefix = "night"
reference = 152
[[job]]
device = "edm"
schedule = "@daily"
reference = 152
[[device]]
name = "a.b"
driver = "GSV3"
port = "ports/ttyUSB0"
parity = "Even"
stop_bits = 2
[[device]]
name = "c"
driver = "hsi88"
port = "/dev/ttyUSB1"
flow = "none"
modules = [1, 0, 0]
[store]
max_size = "1.5GiB"
min_free = "200 MB"
keep = "1d12h"
[[alarm]]
channel = "a.b.bridge"
above = 1
hold = "0s"
[[alarm]]
channel = "edm.night_displacement"
silent = "6h"
`)
	last := c.Jobs[0].Schedule.Next(time.Date(2099, 7, 1, 20, 30, 0, 0, time.UTC))
	for _, pair := range [][2]any{
		{c.StorePath, "/etc/daq/data"},
		{c.Store.Flush, time.Second},
		{c.Store.MaxSize, int64(3 << 29)},
		{c.Store.MinFree, int64(200e6)},
		{c.Store.Keep, 36 * time.Hour},
		{c.Devices[2].Settings.Port, "/etc/daq/ports/ttyUSB0"},
		{c.Devices[2].Settings.Line.String(), "38400 8E2"},
		{c.Devices[3].Settings.Line.String(), "9600 8N1"},
		{c.Jobs[0].Name + " " + c.Jobs[1].Name, "edm edm-2"},
		{last.UTC().Format(time.DateTime), "2099-07-01 21:00:00"},
		{c.Jobs[0].Schedule.Next(last).IsZero(), true},
		{c.Alarms.Rules[0].Device, "a.b"},
		{len(c.Warnings), 6},
		{c.NotReady, nil},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
}

func TestWhatWorksButIsHardlyMeantGetsAWarning(t *testing.T) {
	const sensors = "[[job]]\ndevice = 'a'\nschedule = '@hourly'\n[[job]]\ndevice = 'b'\nschedule = '@hourly'\n" +
		"[[device]]\nname = 'a'\ndriver = 'plcd'\nport = '/dev/a'\n[[device]]\nname = 'b'\ndriver = 'plcd'\n"
	const export = simStrain + "[[export]]\nschedule = '@hourly'\ndir = 'x'\n"
	const hook = "[notify]\nwebhook = 'http://h'\n"
	const uv = simStrain + "[[device]]\nname = 'uv'\ndriver = 'plcd'\nport = 'sim'\n[[job]]\ndevice = 'uv'\nschedule = '@hourly'\n"
	for text, want := range map[string]string{
		strain + "port = '/dev/ttyUSB1'":                                                 `:6: device "strain": port: /dev/ttyUSB1 can come to mean`,
		simStrain + "[[device]]\nname = 'uv'\ndriver = 'plcd'\nport = 'sim'":             `:8: device "uv": no job uses it`,
		sensors + "port = '/dev/a'":                                                      `:14: device "b": port: device "a" is the same instrument`,
		export + "channels = ['br*', 'brigde']":                                          `:10: export 1: channels: "brigde" matches no channel`,
		simStrain + "[notify]\ncommand = ['/no/such page-me']":                           `:8: notify: command: "/no/such page-me" cannot be run`,
		strings.Replace(simStrain, "\n", "\nschedule = '@hourly'\nduration = '1h'\n", 1): `:3: job "strain": duration: lasts until`,
		simStrain + "[[alarm]]\nchannel = 'strain.bridge'\nabove = 1":                    `:7: alarm: reaches nobody`,
		simStrain + hook + "[[alarm]]\nchannel = 'strain.bridge_max'\nabove = 1":         `:10: alarm 1: channel: strain.bridge_max is never sent`,
		hourly + "repeat = 3\n[[job]]\ndevice = 'meteo'\nschedule = '@daily'\n" + hook + "[[alarm]]\nchannel = 'edm.signal_mean'\nbelow = 1": `edm.signal_mean is never sent`,
		simStrain + "[store]\nkeep = '6m'":                               `:8: store: keep: "6m" is 6 minutes`,
		simStrain + "[store]\nkeep = '120 m'":                            `:8: store: keep: "120 m" is 2 hours`,
		simStrain + "[[export]]\nschedule = '*/90 * * * *'\ndir = 'x'":   `:8: export 1: schedule: */90 runs once every hour, since cron counts anew in each (write "@every 90min")`,
		simStrain + "[[export]]\nschedule = '0 0 0/36 * * *'\ndir = 'x'": `0/36 runs once every day`,
		strain + "port = 'moxa.local:4001'":                              `:6: device "strain": port: "moxa.local:4001" is taken for the name of a serial port`,
		simStrain + "[influxdb]\nurl = 'http://h/api/v2/'\nbucket = 'b'": `:8: influxdb: url: daq adds /api/v2/write itself`,

		simStrain + "[[fatigue]]\nchannel = 'strain.bridge'\ncategory = 71":                `:8: fatigue 1: channel: strain.bridge is in mV/V, but`,
		uv + "[[spectrum]]\nchannel = 'uv.irradiance'\nbands = { a = [0, 1], b = [1, 2] }": `bands: b lies above 0.0001389 Hz`,

		uv + "[[channel]]\nname = 'y'\ninput = 'strain.bridge'\nformula = 'x*u'\nwith = { u = 'uv.irradiance' }": `read about every 1 hour but serves for only 10 minutes`,
	} {
		if got := parse(t, text).Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTwoSpellingsOfAFolderAreOneExport(t *testing.T) {
	const export = "[[export]]\nschedule = '@hourly'\ndir = "
	if _, err := Parse("/etc/daq/daq.toml", []byte(simStrain+export+"'x'\n"+export+"'/etc/daq/x'")); err == nil {
		t.Error("two exports would write the same files")
	}
}

func TestSecretsComeFromOutsideAndNeverShow(t *testing.T) {
	const server = simStrain + "[influxdb]\nurl = 'http://h'\nbucket = 'b'\n"
	if c := parse(t, server+"token = '${DAQ_TEST_TOKEN}'"); c.NotReady == nil || !strings.Contains(c.NotReady.Error(), ":10: influxdb: token") {
		t.Errorf("an unset variable gave %v", c.NotReady)
	}
	t.Setenv("DAQ_TEST_TOKEN", "hunter2")
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte("\uFEFFhunter2\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{"token = '${DAQ_TEST_TOKEN}'", "token_file = '" + file + "'"} {
		// The fingerprint has the token, so that a reload takes up a new one.
		if c := parse(t, server+line); !strings.Contains(c.Services[0].Fingerprint, `"hunter2"`) || c.NotReady != nil {
			t.Errorf("%s gave %q, %v", line, c.Services[0].Fingerprint, c.NotReady)
		}
	}
	for _, line := range []string{"token = hunter2", `token = "hunter2`, `token = "hunter2\n"`, "token = ['hunter2']", "hunter2=="} {
		if _, err := Parse("daq.toml", []byte(server+line)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gave %v", line, err)
		}
	}
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	const text = "station = 'Brücke €'\n" + simStrain
	for name, encoder := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE without mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			saved, _ := encoder.NewEncoder().String(strings.ReplaceAll(text, "\n", end))
			path := filepath.Join(t.TempDir(), "daq.toml")
			if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
				t.Fatal(err)
			}
			if c, err := Load(path); err != nil || c.Station != "Brücke €" {
				t.Errorf("%s with %q: %+v, %v", name, end, c, err)
			}
		}
	}
}

func TestLimitsAreRefusedClearly(t *testing.T) {
	if _, err := Load("/dev/zero"); err == nil || !strings.Contains(err.Error(), "larger than 256 KiB") {
		t.Errorf("an endless file gave %v", err)
	}
	var text strings.Builder
	for i := range maxSerialPorts + 1 {
		fmt.Fprintf(&text, "[[device]]\nname = 'd%d'\ndriver = 'gsv3'\nport = '/dev/port%[1]d'\n", i)
	}
	if _, err := Parse("daq.toml", []byte(text.String())); err == nil || !strings.Contains(err.Error(), "more than 220 serial ports") {
		t.Errorf("too many ports gave %v", err)
	}
}

func TestTheExamplesAreReadyToRun(t *testing.T) {
	t.Setenv("INFLUX_TOKEN", "token")
	t.Setenv("INFLUX_PASSWORD", "password")
	files, _ := filepath.Glob("../../configs/*.toml")
	if len(files) < 6 {
		t.Errorf("found only %v", files)
	}
	for _, file := range files {
		if c, err := Load(file); err != nil || c.NotReady != nil || len(c.Warnings) > 0 {
			t.Errorf("%s: %v, %+v", file, err, c)
		}
	}
}

// The copies in testdata are never edited: they stand for the files that users have.
func TestTheExamplesOfEarlierReleasesStillLoad(t *testing.T) {
	t.Setenv("INFLUX_TOKEN", "token")
	t.Setenv("INFLUX_PASSWORD", "password")
	files, _ := filepath.Glob("testdata/released/*/*.toml")
	if len(files) < 22 {
		t.Errorf("found only %v", files)
	}
	for _, file := range files {
		if c, err := Load(file); err != nil || c.NotReady != nil {
			t.Errorf("%s: %v, %+v", file, err, c)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range mistakes {
		f.Add([]byte(c.text))
	}
	f.Add([]byte(hourly + "repeat = 5\natmosphere = { temperature = 'meteo.t', pressure = 'meteo.p' }"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := document.ToUTF8(raw)
		if err != nil {
			return
		}
		c, err := Parse("daq.toml", text)
		if placed, ok := errors.AsType[*document.Error](err); err != nil && (!ok || placed.Line < 1) {
			t.Errorf("an error without a line: %v", err)
		} else if err == nil && len(c.Devices) == 0 {
			t.Error("accepted without a device")
		}
	})
}

func TestADeviceKeepsItsSettingsWhenTheTablesAreReleased(t *testing.T) {
	c := parse(t, "[[device]]\ndriver = 'gsv3'\nname = 'strain'\nport = 'sim'\nrate = 1.50e1\n"+
		"[[device]]\nname = 'meter'\ndriver = 'modbus'\nport = 'tcp://127.0.0.1:502'\nregisters = [{ name = 'volts', holding = 7, type = 'int16' }]\n")
	meter := c.Devices[1]
	before, _ := meter.TOML()
	c.ReleaseTables()
	if after, err := meter.TOML(); err != nil || after != before || !strings.Contains(after, "volts") {
		t.Errorf("got %q, %v; want %q", after, err, before)
	}
	if driver, err := meter.Entry.New(meter.Settings); err != nil || driver.Channels()[0].Name != "volts" {
		t.Errorf("a later driver is %v, %v", driver, err)
	}
	var keys struct {
		Rate string `toml:"rate,literal"`
	}
	if err := c.Devices[0].Settings.Decode(&keys); err != nil || keys.Rate != "1.50e1" {
		t.Errorf("the rate was typed as %q, %v", keys.Rate, err)
	}
}
