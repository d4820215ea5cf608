package browser_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/pdftest"
	"github.com/daq/daq/internal/web"
)

// nginxConfig has the manual's location, and one that is careless: it lacks the last slash, and waits only briefly.
const nginxConfig = `
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
	access_log off;
	client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
	server {
		listen %s;
		%s
		location /careless { proxy_pass http://%s/; proxy_read_timeout 3s; }
	}
}
`

// startNginx returns the address of a proxy for the station.
func startNginx(t *testing.T, station string) string {
	manual, err := os.ReadFile("../../docs/web.md")
	check(t, err)
	location := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindSubmatch(manual)
	if location == nil {
		t.Fatal("the manual has no config for nginx")
	}
	dir, address := t.TempDir(), freeAddress(t)
	config := fmt.Sprintf(nginxConfig, address, strings.ReplaceAll(string(location[1]), "127.0.0.1:8090", station), station)
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	nginx, err := exec.LookPath("nginx")
	if err != nil {
		nginx = "/usr/sbin/nginx" // which only root has on its PATH
	}
	start(t, exec.Command(nginx, "-p", dir, "-c", "nginx.conf", "-e", "error.log"))
	awaitListening(t, address)
	return address
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	check(t, listener.Close())
	return listener.Addr().String()
}

func awaitListening(t *testing.T, address string) {
	t.Helper()
	await(t, "a server listens at "+address, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

// newGuardedPier has a password, actions and an alarm.
func newGuardedPier(t *testing.T) *station {
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Alarms = []health.Alarm{{Name: "warm", Kind: "limit", Device: "meteo", Channel: "temperature", Since: now, Detail: "is 8 °C"}}
	})
	s.stop()
	s.serve(web.Config{Actions: true, Password: "sesame"})
	return s
}

// useMainPaths does what most visits do, on a guarded pier.
func useMainPaths(p tab, downloads string) {
	p.shows("header", "north-pier", "1 alarm")
	p.shows("#surveys", "+2.10± 0.30 mm")
	p.shows("#extent", "10:59:00 – 11:00:00", "65 918 samples", "max 90 kg", "mean 11.54 kg")
	p.draws("^#+ ?g[g ]+#+$")

	left, y := p.place(0.5)
	right, _ := p.place(0.9)
	check(p.t, p.drag(left, right, y))
	p.shows("#extent", "10:59:29", "max 90 kg")
	p.back()
	p.shows("#extent", "10:59:00 – 11:00:00")

	p.fill("#from", "2026-03-01 10:59:50")
	p.fill("#to", "2026-03-01 11:00"+kb.Enter)
	p.press("#panels", "Spectrum")
	p.shows("#findings", "Main frequencies: 3.")
	check(p.t, p.reload())
	p.shows("#extent", "12 207 samples")
	p.press("#panels", "Rainflow")
	p.shows("#findings", "cycles")

	p.press("#explorer", "↓ Download")
	p.press("#download", "CSV")
	await(p.t, "the download has its 12207 rows", func() bool {
		file, _ := os.ReadFile(filepath.Join(downloads, "daq-strain-bridge-20260301T105950+0100.csv"))
		return strings.Count(string(file), "\n") == 1+12207
	})

	p.fitsTheScreen()
	p.press("#download", "This plot")
	await(p.t, "the report is saved", func() bool {
		files, _ := filepath.Glob(filepath.Join(downloads, "report-20260301T*.pdf"))
		file, _ := os.ReadFile(strings.Join(files, ""))
		if !strings.HasSuffix(string(file), "%%EOF\n") {
			return false
		}
		pdftest.Expect(p.t, file, ":59:50 to ", "1 of 1", "strain.bridge in kg")
		return true
	})

	p.press("#notices", "Acknowledge")
	p.shows("#notices", "acknowledged")
	p.press("#station", "Run now")
	p.shows("#toast", "meteo has run.")
	p.press("#explorer", "Add note")
	p.fill("#note-text", "cleaned the prism"+kb.Enter)
	p.shows("#events", "cleaned the prism")
}

func TestTheMainPathsInFirefox(t *testing.T) {
	t.Parallel()
	s, downloads := newGuardedPier(t), t.TempDir()
	p := openFirefox(t, "anyone:sesame@"+s.address, downloads)
	useMainPaths(p, downloads)
	p.fitsTheScreen()

	s.stop()
	s.serve(web.Config{Password: "new"})
	p.shows("#lost", "The password has changed.")
}

func TestTheMainPathsBehindNginx(t *testing.T) {
	t.Parallel()
	s, downloads := newGuardedPier(t), t.TempDir()
	p := open(t, "anyone:sesame@"+startNginx(t, s.address)+"/daq/", desktop)
	p.saveDownloadsIn(downloads)
	useMainPaths(p, downloads)

	eval[string](p, `location.href = "/daq"`)
	p.until(`location.pathname === "/daq/" && location.hash === "" && document.querySelector("#extent").innerText.includes("max 90 kg")`)
	s.stop()
	p.shows("#lost", "the proxy gets no answer")
}

func TestACarelessProxy(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.stop()
	s.runTakes = 4 * time.Second
	s.serve(web.Config{Actions: true})
	p := open(t, "", desktop)
	eval[string](p, `location.href = "http://%s/careless#device=meteo&channel=pressure&unit=hPa"`, startNginx(t, s.address))
	p.shows("#latest", "1013.2hPa")
	p.until(`location.pathname === "/careless/"`)

	p.press("#station", "Run now")
	p.shows("#station", "Running…")
	p.shows("#toast", "meteo has run.")
}
