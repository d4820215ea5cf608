package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// atDesk runs a command in the site's folder, without naming a config.
func (s site) atDesk(wantCode int, args string, parts ...string) string {
	s.t.Helper()
	c := s.child(strings.Fields(args)...)
	err := c.Run()
	if c.ProcessState.ExitCode() != wantCode {
		s.t.Fatalf("daq %s: %v, want exit %d\n%s%s", args, err, wantCode, c.stdout.String(), c.stderr.String())
	}
	for _, part := range parts {
		if !strings.Contains(c.stdout.String()+c.stderr.String(), part) {
			s.t.Errorf("daq %s: no %q in\n%s%s", args, part, c.stdout.String(), c.stderr.String())
		}
	}
	return c.stdout.String()
}

func cardConfig(station, formula string) string {
	return fmt.Sprintf("timezone = 'Asia/Tokyo'\n%s[[channel]]\nname = 'strain.stress'\ninput = 'strain.bridge'\nunit = 'MPa'\nformula = '%s'\n"+
		"[[trigger]]\nname = 'truck'\nchannel = 'strain.stress'\nabove = 45.0\n[[alarm]]\nchannel = 'strain.stress'\nabove = 1000.0\n"+
		"[http]\nlisten = '127.0.0.1:0'\npassword = 'open sesame'\n", strings.Replace(strainInMPa, `"pier"`, fmt.Sprintf("%q", station), 1), formula)
}

// addCard imports three samples at a station of its own, and brings the card to the desk.
func (s site) addCard(dir, station, start string) {
	s.t.Helper()
	field := newSite(s.t, cardConfig(station, "x"))
	field.importCounts(start, 10, 50, 20)
	must(s.t, os.CopyFS(s.path(dir), os.DirFS(field.path("data"))))
}

func TestAStoreNeedsNoConfig(t *testing.T) {
	t.Parallel()
	field, desk := newSite(t, cardConfig("pier", "x")), site{t, t.TempDir()}
	field.importCounts("2026-03-01T00:00:00Z", 10, 50, 20)
	field.write("daq.toml", cardConfig("pier", "3 * x"))
	field.importCounts("2026-03-02T00:00:00Z", 1, 2, 3)
	card := " --store " + field.path("data")

	for _, command := range []string{"export --recompute --tz station", "triggers", "triggers --recompute", "rainflow --channel stress --recompute", "export --trigger truck"} {
		if got, want := desk.atDesk(0, command+card), field.expect(0, command); got != want {
			t.Errorf("daq %s gives\n%swith the config it gives\n%s", command, got, want)
		}
	}
	desk.atDesk(0, "export --recompute --tz station"+card, "09:00:00.000819+09:00,pier,strain,stress,150")
	desk.atDesk(0, "status --json"+card, `"driver": "gsv3"`, `"above": 1000`, `"derived": true`, `"exports": []`)

	desk.write("daq.toml", cardConfig("another", "5 * x"))
	desk.atDesk(0, "export --recompute"+card, ",stress,150")
	desk.atDesk(0, "export --recompute -c daq.toml"+card, ",stress,250")
	desk.write("daq.toml", cardConfig("pier", "7 * x"))
	desk.atDesk(0, "export --recompute"+card, ",stress,350")
	desk.write("daq.toml", cardConfig("pier", "7 *"))
	desk.atDesk(0, "export --recompute"+card, ",stress,150", "taking the stored config", "daq.toml:")

	stored, err := history.Open(field.path("data"))
	must(t, err)
	if text, _ := json.Marshal(stored.Description()); strings.Contains(string(text), "sesame") || !strings.Contains(string(text), "3 * x") {
		t.Errorf("the store describes itself as %s", text)
	}
	must(t, stored.Close())
}

func TestAnEarlyStoreSaysWhatNeedsAConfig(t *testing.T) {
	t.Parallel()
	card, desk := releasedSite(t), site{t, t.TempDir()}
	flag := " --store " + card.path("data")
	for _, command := range []string{"triggers", "export --recompute", "events --tz station"} {
		desk.atDesk(2, command+flag, "earlier release", "-c FILE")
		desk.atDesk(0, command+flag+" -c "+card.path("daq.toml"))
	}
	desk.atDesk(0, "status --station pier"+flag, "station pier: healthy", "alarm: leaning", "152.0808")
	desk.atDesk(2, "export --trigger rain"+flag, "(choose from: truck)")
}

func TestARenamedStationHasEachChannelOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, cardConfig("old", "x"))
	s.importCounts("2026-03-01T00:00:00Z", 10, 50, 20)
	s.write("daq.toml", cardConfig("new", "x"))
	s.importCounts("2026-03-02T00:00:00Z", 1, 2, 3)
	status, list := s.atDesk(0, "status --store data", "station new"), s.view("data").get(http.StatusOK, "api/series")
	if strings.Count(status, "strain.bridge") != 1 || strings.Count(list, `"bridge"`) != 1 || !strings.Contains(list, `"samples":6`) {
		t.Errorf("the status is\n%sand the page lists %s", status, list)
	}
	s.atDesk(0, "export --store data --station new", ",old,strain,", ",new,strain,")
}

func TestSeveralStoresAreReadTogether(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	s.addCard("all/north/first", "north", "2026-03-01T00:00:00Z")
	s.addCard("all/north/second", "north", "2026-03-02T00:00:00Z")
	s.addCard("all/south", "south", "2026-03-01T00:00:00Z")
	s.atDesk(0, "backup --store all --station south all/copy")
	rows := func(flags string) int { return strings.Count(s.atDesk(0, "export --channel bridge "+flags), "\n") - 1 }
	for flags, want := range map[string]int{
		"--store all": 9, "--store all/south --store all/north/first": 6, "--store all --store all/south": 9, "--store all --station north": 6,
		"--store all --recompute": 9, "--store all --trigger truck --station south": 1, "--store all --every 1d --wide": 2,
	} {
		if got := rows(flags); got != want {
			t.Errorf("%s: %d rows, want %d", flags, got, want)
		}
	}
	if events := s.atDesk(0, "events --store all --kind import --format csv", "detail,station\n"); strings.Count(events, ",south\n") != 1 || strings.Count(events, ",north\n") != 2 {
		t.Errorf("the imports are\n%s", events)
	}
	s.atDesk(0, "status --store all", "station north", "station south")
	s.atDesk(0, "verify --store all", "all/north/second: the store is whole")
	s.atDesk(0, "export --store all --channel bridge --dir files", "wrote 9 new rows")
	s.atDesk(0, "export --store all -o all.parquet")
	s.atDesk(0, "rainflow --store all --station north --channel bridge", "2026-03-01T00", "2026-03-02T00")
	s.atDesk(2, "rainflow --store all --channel bridge", "--station: north, south")
	s.atDesk(2, "export --store all --station west", "choose from: north, south")
	s.atDesk(2, "backup --store all copy", "4 stores")
	s.atDesk(1, "export --store all --store files", "open store files", "nothing has been logged there")

	s.addCard("all/clone", "south", "2026-03-01T00:00:00.001Z")
	s.atDesk(0, "export --store all", "both have station \"south\"")
}

// viewer is a running "daq view".
type viewer struct {
	*child
	address string
}

func (s site) view(args ...string) viewer {
	s.t.Helper()
	return serving(s.child(append([]string{"view", "--listen", "127.0.0.1:0"}, args...)...))
}

func serving(view *child) viewer {
	view.t.Helper()
	v := viewer{child: view.start()}
	eventually(v.t, "the page is served", func() bool {
		v.address = regexp.MustCompile(`https?://\S+`).FindString(v.stdout.String())
		return v.address != ""
	})
	return v
}

func (v viewer) get(wantStatus int, route string, parts ...string) string {
	v.t.Helper()
	return v.send(http.MethodGet, wantStatus, route, parts...)
}

func (v viewer) send(method string, wantStatus int, route string, parts ...string) string {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.address+route, nil)
	must(v.t, err)
	response, err := http.DefaultClient.Do(request)
	must(v.t, err)
	body, err := io.ReadAll(response.Body)
	must(v.t, err)
	must(v.t, response.Body.Close())
	for _, part := range append(parts, "") {
		if response.StatusCode != wantStatus || !strings.Contains(string(body), part) {
			v.t.Fatalf("%s: want %d and %q, got %s %.2000s", route, wantStatus, part, response.Status, body)
		}
	}
	return string(body)
}

func (v viewer) overview() (o office.Overview) {
	v.t.Helper()
	must(v.t, json.Unmarshal([]byte(v.get(http.StatusOK, "api/stations")), &o))
	return o
}

// fingerprint changes with any name, time or byte below dir.
func fingerprint(t *testing.T, dir string) string {
	sum := sha256.New()
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			data, _ := os.ReadFile(path) // a folder has none
			_, _ = fmt.Fprint(sum, path, info.ModTime(), string(data))
		}
		return err
	}))
	return string(sum.Sum(nil))
}

func TestViewShowsEveryCardAndChangesNone(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	s.addCard("all/a", "north/1 é", "2026-03-01T00:00:00Z")
	s.addCard("all/b", "north/1 é", "2026-03-02T00:00:00Z")
	s.addCard("all/c", "twin", "2026-03-01T00:00:00Z")
	s.addCard("all/d", "twin", "2026-03-01T00:00:00Z")
	s.addCard("all/e", "worn", "2026-03-01T00:00:00Z")
	must(t, os.CopyFS(s.path("all/f"), os.DirFS("testdata/395df53/data")))
	worn, _ := filepath.Glob(s.path("all/e/stream-*"))
	must(t, os.Remove(worn[0]))
	must(t, os.Mkdir(s.path("all/g"), 0o700))
	s.write("all/g/catalog", "no frames")
	before := fingerprint(t, s.path("all"))

	v := s.view("all")
	var got []string
	for _, station := range v.overview().Stations {
		got = append(got, fmt.Sprintf("%s %v %d %.10s", station.Name, station.Healthy, len(station.Alarms), station.LastContact))
	}
	for _, want := range []string{"north/1 é true 0 2026-03-02", "pier true 1 2026-12-25", "twin false 0 2026-03-01", "worn false 0 2026-03-01"} {
		if !strings.Contains(strings.Join(got, "\n"), want) {
			t.Errorf("no %q among %q", want, got)
		}
	}
	const north = "stations/north%2F1%20%C3%A9"
	v.get(http.StatusServiceUnavailable, "healthz", "both have station", filepath.Base(worn[0]), "all/g")
	v.get(http.StatusOK, north, "<html")
	v.get(http.StatusOK, north+"/api/status", `"office":true`, `"above":1000`)
	v.get(http.StatusOK, north+"/api/statistics?device=strain&channel=bridge&from=2026-03-01&to=2026-03-03", `"count":6`)
	v.get(http.StatusOK, north+"/api/export?tz=station", "2026-03-02T09:00:00.000000+09:00")
	v.get(http.StatusOK, "stations/pier/api/triggers?name=truck", `"peak":4.13`)
	v.get(http.StatusServiceUnavailable, "stations/west/api/status", "no station", "all/g")
	v.get(http.StatusNotFound, "api/status", "/stations/NAME")
	v.send(http.MethodPost, http.StatusForbidden, north+"/api/note", "only reads")
	v.end(syscall.SIGTERM, 0)
	if fingerprint(t, s.path("all")) != before {
		t.Error("a store has changed")
	}
}

func TestViewFollowsAStoreThatIsBeingWritten(t *testing.T) {
	t.Parallel()
	s := newSite(t, simulatedStrain)
	logger := s.child("run").start()
	s.awaitMore(1)
	v := s.view("data")
	v.get(http.StatusNotFound, "stations/west/api/status", "no station")
	first := v.get(http.StatusOK, "api/series")
	eventually(t, "the view has more samples", func() bool { return v.get(http.StatusOK, "stations/pier/api/series") != first })
	if station := v.overview().Stations[0]; !station.Running || len(station.Devices) != 1 {
		t.Errorf("the overview has %+v", station)
	}
	s.atDesk(0, "backup backup")
	s.awaitMore(1)
	s.atDesk(0, "export --store data --store backup --dir files")
	s.atDesk(0, "export --store data --store backup --dir files", "backup: the folder has been filled from a later state")
	must(t, logger.Process.Signal(syscall.SIGSTOP))
	v.get(http.StatusOK, "api/status", "did not answer", `"name":"bridge"`)
	logger.end(syscall.SIGKILL, -1)
	v.get(http.StatusOK, "api/status", `"running":false`, `"name":"bridge"`)
	s.child("run").start() // a viewer holds no lock
	s.awaitMore(1)
}

func TestViewOfAReadOnlyMountThatIsPulled(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can mount")
	}
	t.Parallel()
	s := site{t, t.TempDir()}
	s.addCard("card", "pier", "2026-03-01T00:00:00Z")
	must(t, os.Mkdir(s.path("media"), 0o700))
	must(t, unix.Mount(s.path("card"), s.path("media"), "", unix.MS_BIND, ""))
	t.Cleanup(func() { _ = unix.Unmount(s.path("media"), unix.MNT_DETACH) }) // unless the test has
	must(t, unix.Mount("", s.path("media"), "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	v := s.view("media")
	const count = "stations/pier/api/rainflow?device=strain&channel=bridge&from=2026-03-01&to=2026-03-02"
	v.get(http.StatusOK, count, `"range":[30,40]`)
	must(t, unix.Unmount(s.path("media"), 0)) // the viewer keeps nothing open
	v.get(http.StatusServiceUnavailable, count, "its disk")
	v.get(http.StatusServiceUnavailable, count, "that its disk is mounted")
	v.get(http.StatusServiceUnavailable, "api/series", "that its disk is mounted")
	v.get(http.StatusServiceUnavailable, "healthz", "that its disk is mounted")
}

func TestViewIsGuardedAsTheLoggersPageIs(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	s.addCard("card", "pier", "2026-03-01T00:00:00Z")
	must(t, os.Mkdir(s.path("photos"), 0o700))
	s.atDesk(1, "view card photos", "open store photos", "nothing has been logged there")
	s.write("photos/catalog", "of the exhibition")
	s.atDesk(1, "status --store photos", "no samples that can be read")
	s.atDesk(1, "triggers --store photos", "no samples that can be read")
	s.atDesk(2, "view card --listen 0.0.0.0:0", "whole network")
	s.write("office.toml", "[http]\npasword = 'x'")
	s.atDesk(2, "view card -c office.toml", `did you mean "password"`)
	s.write("office.toml", "[http]\npassword = '${NOT_SET_HERE}'")
	s.atDesk(2, "view card -c office.toml", "NOT_SET_HERE")

	s.write("office.toml", "[http]\npassword = 'sesame'\ncert_file = 'cert.pem'\nkey_file = 'key.pem'")
	client := s.certify(time.Now().Add(time.Hour))
	v := s.view("card", "-c", "office.toml")
	for credentials, want := range map[string]int{"": http.StatusUnauthorized, "any:sesame@": http.StatusOK} {
		response, err := client.Get(strings.Replace(v.address, "https://", "https://"+credentials, 1) + "api/stations")
		must(t, err)
		if must(t, response.Body.Close()); response.StatusCode != want {
			t.Errorf("with %q: %s", credentials, response.Status)
		}
	}
}

func TestAFolderOfFilesRefusesClones(t *testing.T) {
	t.Parallel()
	s := newSite(t, cardConfig("north", "x"))
	s.importCounts("2026-03-01T00:00:00Z", 1, 2, 3)
	clone := newSite(t, cardConfig("south", "x"))
	must(t, os.CopyFS(clone.path("data"), os.DirFS(s.path("data"))))
	s.importCounts("2026-03-02T00:00:00Z", make([]int, 40)...)
	clone.importCounts("2026-03-03T00:00:00Z", make([]int, 20)...)
	s.atDesk(2, "export --dir files --store data --store "+clone.path("data"), "clones of one store")
}

func TestAStoreThatCannotBeOpenedIsNotCalledDamaged(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	s.addCard("all/good", "pier", "2026-03-01T00:00:00Z")
	must(t, os.Symlink("endless", s.path("all/endless")))
	s.atDesk(1, "export --store all", ",pier,strain,", "all/endless", "lacks what could not be opened")

	for i := range 20 {
		must(t, os.CopyFS(s.path(fmt.Sprint("many/", i)), os.DirFS(s.path("all/good"))))
	}
	c := s.child("export", "--store", "many")
	c.Path, c.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 32 && exec "$@"`, "sh"}, c.Args...)
	if err := c.Run(); err == nil || c.stdout.String() != "" || strings.Count(c.stderr.String(), "\n") != 1 || !strings.Contains(c.stderr.String(), "ulimit -n") {
		t.Errorf("with few open files: %v\n%s%s", err, c.stdout.String(), c.stderr.String())
	}
}
