package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/influxtest"
	"github.com/daq/daq/internal/testkit/pdftest"
)

// codeBlocks returns the language and the text of each fenced block on a page of the manual.
func codeBlocks(t *testing.T, page string) (blocks [][2]string) {
	for _, m := range regexp.MustCompile("(?ms)^ *```(\\w+)\n(.*?)^ *```").FindAllStringSubmatch(readFile(t, "../../docs/"+page), -1) {
		blocks = append(blocks, [2]string{m[1], m[2]})
	}
	return blocks
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// A follower does what a page of the manual says, in an empty folder: it adds
// each toml block to daq.toml, or saves it under the name in its first line, and types each line of an sh block.
type follower struct {
	site
	server string // takes the place of every web address in the config
	// special handles the lines that cannot simply be typed, by how they begin.
	special map[string]func(line string)
	logger  *child
	config  string
	printed string // by the commands so far
}

func newFollower(t *testing.T, server string) *follower {
	f := &follower{site: newSite(t, ""), server: server}
	f.special = map[string]func(string){"daq run": func(string) { f.restart() }}
	for _, dir := range []string{"bin", "etc/daq", "mnt/archive", "mnt/client"} {
		if err := os.MkdirAll(f.path(dir), 0o750); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink(os.Args[0], f.path("bin/daq")); err != nil {
		t.Fatal(err)
	}
	return f
}

// local moves what the manual names into the test's folder and onto its server.
func (f *follower) local(text string) string {
	text = regexp.MustCompile(`https?://[^/"]+`).ReplaceAllString(text, f.server)
	return strings.NewReplacer(":8090", ":0", "/etc/daq", f.path("etc/daq"), "/mnt/", f.path("mnt")+"/").Replace(text)
}

func (f *follower) save(text string) {
	if name := regexp.MustCompile(`^# (\S+\.toml)\n`).FindStringSubmatch(text); name != nil {
		f.write(name[1], f.local(text))
		return
	}
	f.config += f.local(text)
	f.write("daq.toml", f.config)
}

// startTutorialsStation is where several guides begin.
func (f *follower) startTutorialsStation() {
	for _, block := range codeBlocks(f.t, "tutorial.md") {
		if block[0] == "toml" {
			f.save(block[1])
		}
	}
	f.restart()
}

func (f *follower) follow(page string) {
	for _, block := range codeBlocks(f.t, page) {
		switch language, text := block[0], block[1]; language {
		case "toml":
			f.save(text)
		case "sh":
			for line := range strings.Lines(text) {
				f.enter(strings.TrimSpace(line))
			}
		}
	}
	f.stop()
}

func (f *follower) enter(line string) {
	for start, handle := range f.special {
		if strings.HasPrefix(line, start) {
			handle(line)
			return
		}
	}
	f.run(line)
}

func (f *follower) run(line string) {
	line = f.local(strings.TrimPrefix(line, "sudo "))
	if !regexp.MustCompile(`^(daq|cp|echo) `).MatchString(line) {
		f.t.Fatalf("%s: the test does not know whether this is safe to run", line)
	}
	shell := f.shell(line)
	if err := shell.Run(); err != nil {
		f.t.Fatalf("%s: %v\n%s%s", line, err, shell.stdout.String(), shell.stderr.String())
	}
	f.printed += shell.stdout.String()
}

func (f *follower) shell(line string) *child {
	c := f.child("-c", line)
	c.Path, c.Args[0] = "/bin/sh", "sh"
	c.Env = append(c.Env, "PATH="+f.path("bin")+":"+os.Getenv("PATH"), "INFLUX_TOKEN=secret", "SMTP_PASSWORD=secret", "XDG_STATE_HOME="+f.path("state"))
	return c
}

func (f *follower) restart() {
	f.stop()
	f.logger = f.shell("exec daq run").start()
	f.awaitMore(2500)
}

// stop is Ctrl-C in the logger's terminal.
func (f *follower) stop() {
	if f.logger != nil {
		f.logger.end(syscall.SIGINT, 0)
		f.logger = nil
	}
}

func (f *follower) saw(parts ...string) {
	f.t.Helper()
	for _, part := range parts {
		if !strings.Contains(f.printed, part) {
			f.t.Errorf("no %q in\n%s", part, f.printed)
		}
	}
}

// startService does systemd's part: it runs the unit's command and waits until that reports ready.
func (f *follower) startService(string) {
	command := regexp.MustCompile(`(?m)^ExecStart=/usr/bin/(.*)`).FindStringSubmatch(readFile(f.t, "../../configs/daq.service"))[1]
	name := fmt.Sprintf("@daq-tutorial-%d-%d", os.Getpid(), time.Now().UnixNano())
	systemd, err := net.ListenPacket("unixgram", name)
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { _ = systemd.Close() })
	f.logger = f.shell("exec " + f.local(command))
	f.logger.Dir, f.logger.Env = "/", append(f.logger.Env, "NOTIFY_SOCKET="+name)
	f.logger.start()
	_ = systemd.SetReadDeadline(time.Now().Add(90 * time.Second))
	message := make([]byte, 64)
	if n, _, err := systemd.ReadFrom(message); string(message[:n]) != "READY=1" {
		f.t.Fatalf("the service said %q: %v\n%s", message[:n], err, f.logger.stderr.String())
	}
	site{f.t, f.path("etc/daq")}.awaitMore(1)
}

// startPhone returns the address of an ntfy server, and the messages that it gets.
func startPhone(t *testing.T) (string, *lockedBuffer) {
	var phone lockedBuffer
	ntfy := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = fmt.Fprintln(&phone, r.URL.Path, r.Header.Get("Title"), string(body))
	}))
	t.Cleanup(ntfy.Close)
	return ntfy.URL, &phone
}

func TestTheTutorial(t *testing.T) {
	t.Parallel()
	ntfy, phone := startPhone(t)
	f := newFollower(t, ntfy)
	// The test binary is daq already, and a test installs no package.
	for _, start := range []string{"go install ./cmd/daq", "export PATH=", "sudo apt install ./dist/daq_"} {
		f.special[start] = func(string) {}
	}
	f.special["sudo systemctl enable --now daq"] = f.startService
	f.special["scripts/package"] = func(string) { // by now the page has promised a plot and an alarm
		eventually(t, "the phone has the alarm", func() bool { return strings.Contains(phone.String(), "kg, above 5") })
		address := regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindAllString(f.logger.stderr.String(), -1)
		address = slices.DeleteFunc(address, func(a string) bool { return a == ntfy })
		if len(address) == 0 {
			t.Fatalf("the log does not say where the page is:\n%s", f.logger.stderr.String())
		}
		// The alarm sees a sample at once, and the plot only after its commit.
		eventually(t, "the plot peaks at 5 to 7 kg", func() bool {
			response, err := (&http.Client{Timeout: deadline.Limit}).Get(address[0] + "/api/history?device=strain&channel=load&from=-10m&slices=1")
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = response.Body.Close() }()
			plot, _ := io.ReadAll(response.Body)
			return regexp.MustCompile(`"max": ?\[[56]\.`).Match(plot)
		})
		f.stop()
	}
	f.follow("tutorial.md")

	if n := strings.Count(f.printed, "station test-stand: healthy"); n != 2 {
		t.Errorf("healthy %d times, want at the prompt and as a service:\n%s", n, f.printed)
	}
	if first, _, _ := strings.Cut(phone.String(), "\n"); !strings.HasPrefix(first, "/YOUR-TOPIC ") || !strings.Contains(first, "test") {
		t.Errorf("the phone's first message is %q, want the test", first)
	}
	if regexp.MustCompile(`is 4\.\d+ kg, back`).MatchString(phone.String()) {
		t.Errorf("noise clears the alarm, which floods the phone:\n%s", phone.String())
	}
	table := readFile(t, f.path("load.csv"))
	if !regexp.MustCompile(`^\x{feff}time,strain\.load \[kg\]\r\n([-\d]+ [\d:.]+,-?\d\.?\d*\r\n){2,}$`).MatchString(table) {
		t.Errorf("load.csv is\n%s", table)
	}
}

func TestTheBridgeGuide(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	f := newFollower(t, server.URL)
	f.special["daq run"] = func(string) {
		f.restart()
		f.await("the stress has moved", func(r health.Report) bool { return r.Store.Samples > 8000 })
		f.stop()
	}
	f.follow("guide-bridge.md")
	f.saw("trigger,start,end,peak\ntruck,", "of link")
	if spectrum := readFile(t, f.path("spectrum.csv")); !strings.HasPrefix(spectrum, "hz,density\n0,") {
		t.Errorf("spectrum.csv is %.100s", spectrum)
	}
	if !slices.ContainsFunc(server.Points("strain"), func(p influxtest.Point) bool {
		return p.Tags["channel"] == "stress" && p.Tags["window"] == "1s" && p.Fields["count"] > 1200
	}) {
		t.Error("InfluxDB has no whole window of the stress")
	}
}

func TestTheSurveyGuide(t *testing.T) {
	t.Parallel()
	f := newFollower(t, "http://127.0.0.1:1")
	f.follow("guide-survey.md")
	f.saw("signal_percent", "corrected_distance", "slope_distance_n", "slope_distance_sd")
	if moved := f.values("--channel displacement"); len(moved) != 1 || max(moved[0], -moved[0]) > 0.005 {
		t.Errorf("displacements %v, want one within the alarm's limits", moved)
	}
}

func TestTheInstrumentGuide(t *testing.T) {
	t.Parallel()
	f := newFollower(t, "http://127.0.0.1:1")
	f.follow("guide-instrument.md")
	f.saw("mass = ", "1,mass,100,", "CDAB")
	if tilt := f.values("--channel tilt.x"); len(tilt) != 1 {
		t.Errorf("stored %v, want one reading", tilt)
	}
}

func TestTheWallGuide(t *testing.T) {
	t.Parallel()
	f := newFollower(t, "")
	list := readFile(t, "../../configs/wall.csv")
	f.write("wall.csv", list)
	f.follow("wall.md")
	if moved := f.values("--channel P*_dh"); len(moved) != 12 || max(slices.Max(moved), -slices.Min(moved)) > 0.001 {
		t.Errorf("settlements %v, want twelve within a millimetre", moved)
	}
	if zero := readFile(t, f.path("wall.csv")); zero == list || strings.Count(zero, ",target") != 12 {
		t.Errorf("the zero measurement is\n%s", zero)
	}
	f.run("daq check")
}

func TestTheCorrectionsGuide(t *testing.T) {
	t.Parallel()
	ntfy, _ := startPhone(t)
	f := newFollower(t, ntfy)
	f.startTutorialsStation()
	f.special["daq zero"] = func(line string) { // all until now is excluded, and a person is slower than a commit
		f.awaitMore(7500)
		f.run(line)
	}
	f.special["daq corrections --withdraw ID"] = func(line string) {
		if left := f.rows("export --channel load"); !slices.ContainsFunc(left, func(row []string) bool { return row[6] == "excluded" }) {
			t.Error("the load does not follow the bridge's exclusion")
		}
		listed := f.rows("corrections")
		exclusion := listed[slices.IndexFunc(listed, func(row []string) bool { return row[3] == "exclude" })]
		f.run(strings.Replace(line, "ID", exclusion[0], 1))
	}
	f.follow("corrections.md")
	f.saw(",exclude,strain.bridge,", ",correct,strain.load,", ",zero,strain.load,")
	corrected, measured := f.values("--channel load"), f.values("--channel load --uncorrected")
	if len(corrected) != len(measured) || slices.Equal(corrected, measured) {
		t.Errorf("%d values for %d measured ones, want as many and other ones", len(corrected), len(measured))
	}
}

func TestTheArchiveGuide(t *testing.T) {
	t.Parallel()
	ntfy, phone := startPhone(t)
	f := newFollower(t, ntfy)
	f.startTutorialsStation()
	f.stop()
	f.special["daq view"] = func(line string) {
		f.stop()
		office := f.shell("exec " + f.local(strings.Replace(line, "30m", "1s", 1)) + " --listen 127.0.0.1:0").start()
		eventually(t, "the office tells of the dead station", func() bool { return strings.Contains(phone.String(), "test-stand silent") })
		office.end(syscall.SIGINT, 0)
		if err := os.RemoveAll(f.path("data")); err != nil {
			t.Fatal(err)
		}
	}
	f.follow("archive.md")
	archived, restored := readFile(t, f.path("hour.csv")), f.expect(0, "export")
	if strings.Count(archived, "\n") < 2500 || len(restored) <= len(archived) || !strings.HasPrefix(restored, archived) {
		t.Errorf("the restored station has %d bytes of rows, want the archive's %d and more", len(restored), len(archived))
	}
	if files, _ := filepath.Glob(f.path("fleet/date=*/*.parquet")); len(files) == 0 {
		t.Error("the fleet has no Parquet file")
	}
}

// The logger does not run with this config, so nothing is mailed.
func TestTheClientGuide(t *testing.T) {
	t.Parallel()
	ntfy, _ := startPhone(t)
	f := newFollower(t, ntfy)
	f.startTutorialsStation()
	f.stop()
	f.follow("reports.md")
	f.saw("client", "weekly", f.path("mnt/client"))
	if text := pdftest.Run(t, []byte(readFile(t, f.path("week.pdf"))), "-layout"); !strings.Contains(text, "Test stand") || !strings.Contains(text, "strain.load") {
		t.Errorf("the report says\n%s", text)
	}
}

// values returns the values that daq export selects with these flags.
func (s site) values(flags string) (values []float64) {
	for _, row := range s.rows("export " + flags) {
		if value, err := strconv.ParseFloat(row[4], 64); err == nil {
			values = append(values, value)
		}
	}
	return values
}

// The simulated stress rises from zero, so this trigger takes the first moments.
const dashboardStation = simulatedStrain + `
[[channel]]
name = "strain.stress"
input = "strain.bridge"
formula = "0.21 * quarter(x, 2.1)"
[[trigger]]
name = "start"
channel = "strain.stress"
below = 10.0
hysteresis = 1.0
[[device]]
name = "edm"
driver = "gsi"
port = "sim"
[[job]]
device = "edm"
schedule = "@yearly"
reference = 152.0
[influxdb]
bucket = "daq"
downsample = { strain = "1s" }
`

func TestTheGrafanaQueries(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newSite(t, dashboardStation+fmt.Sprintf("url = %q\n", server.URL))
	logger := s.child("run").start()
	s.awaitMore(5000)
	s.expect(0, "measure edm")
	eventually(t, "the trigger has ended", func() bool { return len(s.values("--channel start_peak")) > 0 })
	logger.end(syscall.SIGTERM, 0)
	s.expect(0, "sync")

	// The highest number in the last column of each query, in the page's order.
	want := []float64{
		slices.Max(s.values("--channel stress --trigger start")),
		slices.Max(s.values("--channel stress")),
		slices.Max(s.values("--channel displacement")) * 1000,
	}
	var got []float64
	grafana := strings.NewReplacer("$timeFilter", "time >= now() - 10m AND time <= now()", "$__interval", "2s")
	for _, block := range codeBlocks(t, "grafana.md") {
		tables, err := server.Query(grafana.Replace(block[1]))
		if err != nil || len(tables) != 1 || tables[0].Tags["station"] != "pier" {
			t.Fatalf("%s gave %v, %v", block[1], tables, err)
		}
		highest := 0.0
		for _, row := range tables[0].Values {
			value, _ := strconv.ParseFloat(string(row[len(row)-1]), 64) // an empty interval is null
			highest = max(highest, value)
		}
		got = append(got, highest)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the queries peak at %v, the store at %v", got, want)
	}
}
