package browser_test

import (
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

const loggerConfig = `
station = "real"
[store]
min_free = "1MiB"
[http]
listen  = %q
actions = true
[[device]]
name   = "strain"
driver = "gsv3"
port   = %q
rate   = 1220
[[device]]
name   = "scale"
driver = "text"
port   = "tcp://%s"
read   = [{ match = "{load kg} kg" }]
[[device]]
name     = "meteo"
driver   = "gmh"
port     = "sim"
channels = { humidity = 1, temperature = 2, pressure = 11 }
[[device]]
name   = "edm"
driver = "gsi"
port   = "sim"
[[job]]
device = "strain"
[[job]]
name     = "weigh"
device   = "scale"
schedule = "@yearly"
[[job]]
name      = "pier-3"
device    = "edm"
schedule  = "@yearly"
repeat    = 2
reference = 152.0810
`

const atmosphere = `atmosphere = { temperature = "meteo.temperature", pressure = "meteo.pressure", humidity = "meteo.humidity" }`

// TestARealLogger runs the program itself, with simulated instruments.
func TestARealLogger(t *testing.T) {
	t.Parallel()
	dir, address := t.TempDir(), freeAddress(t)
	binary := program(t)
	wire := sim.NewWire(gsv3sim.New(gsv3sim.Options{Signal: func(n int64) uint16 { return uint16(32768 + 5000*math.Sin(2*math.Pi*50.3*float64(n)/1220.7)) }}))
	port, unplug, err := wire.ServePTY(filepath.Join(dir, "strain"))
	check(t, err)
	t.Cleanup(unplug)
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { check(t, silent.Close()) })

	configure := func(more string) {
		check(t, os.WriteFile(filepath.Join(dir, "daq.toml"), []byte(fmt.Sprintf(loggerConfig, address, port, silent.Addr())+more), 0o600))
	}
	var logger *exec.Cmd
	launch := func() {
		logger = exec.Command(binary, "run")
		logger.Dir = dir
		start(t, logger)
		awaitListening(t, address)
	}
	configure(atmosphere)
	launch()
	p := open(t, address+"/#device=strain&channel=bridge&seconds=1", desktop)
	p.press("#station .row:nth-child(1)", "Run now") // this gives up while the rest goes on
	p.press("#station .row:nth-child(2)", "Run now")
	eval[bool](p, `globalThis.toasts = "", new MutationObserver(() => toasts += document.querySelector("#toast").innerText)
		.observe(document.querySelector("#toast"), {subtree: true, childList: true, characterData: true}), true`)

	p.run("a paused range comes to what its export has", func(p tab) {
		for range 3 {
			p.until(`/\d{3} samples/.test(document.querySelector("#extent").innerText)`)
			p.press("#explorer", "Live")
			_, to := p.period()
			p.until(`fetch("api/status").then(r => r.json()).then(r => globalThis.committed = r.store.committed) && Date.parse(globalThis.committed) > %d`, to.Add(2*time.Second).UnixMilli())
			rows := strings.Count(p.fetchDownload("csv"), "\n") - 1
			p.until(`document.querySelector("#extent").innerText.replace("\u202f", "").includes("\n%d samples")`, rows)
			p.press("#explorer", "Live")
		}
	})

	p.run("a lossy stream has a spectrum", func(p tab) {
		wire.SetFaults(sim.Faults{Loss: 0.05})
		p.until(`!document.querySelector("#devices .card").innerText.endsWith("\n0")`)
		p.visit("device=strain&channel=bridge&seconds=10&panel=spectrum")
		p.until(`/\d gaps/.test(document.querySelector("#plot canvas").ariaLabel) || document.querySelectorAll("#events .pill.warn").length > 1`)
		p.shows("#findings", "Main frequencies: 50.", "averaged over")
		p.photograph("lossy")
	})

	p.run("an unplugged stream is late", func(p tab) {
		unplug()
		p.shows("#latest", "Late: last value at")
		p.shows("#devices .card:has(.pill.bad)", "strain", "Late")
	})

	p.run("Run now gives up on a silent listener", func(p tab) {
		p.until(`toasts.includes("weigh gave no result: scale: the device only listens")`)
	})

	p.run("the survey card outlasts a restart, and follows a reload", func(p tab) {
		p.shows("#surveys", "2 of 2 readings", "Distance")
		figure := eval[string](p, `document.querySelector("#surveys .figure").innerText`)
		check(p.t, logger.Process.Signal(syscall.SIGTERM))
		check(p.t, logger.Wait())
		launch()
		check(p.t, p.reload())
		p.shows("#surveys", figure, "2 of 2 readings", "Distance")
		p.lacks("#devices .card:first-child", "No reading yet")

		configure("")
		check(p.t, logger.Process.Signal(syscall.SIGHUP))
		p.shows("#events", "reload")
		p.press("#station .row:nth-child(2)", "Run now")
		p.shows("#toast", "pier-3 has run.")
		p.shows("#surveys", "just now")
		shown := eval[[2]float64](p, `[/([+−]?[\d.]+)\s*±/, /Distance\s*([\d.]+)/].map(r => Number(r.exec(document.querySelector("#surveys").innerText)[1].replace("−", "-")))`)
		if millimetres, metres := shown[0], shown[1]; math.Abs((metres-152.081)*1000-millimetres) > 0.06 {
			p.t.Errorf("a displacement of %v mm does not go with a distance of %v m", millimetres, metres)
		}
	})
}
