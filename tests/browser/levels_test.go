package browser_test

import (
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/store"
)

func TestWarningsAndAlarmsDifferByMoreThanColour(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Limits = []health.Limit{
			{Device: "edm", Channel: "displacement", Above: new(0.004), Below: new(-0.05), Level: "warning"},
			{Device: "edm", Channel: "displacement", Above: new(0.005), Below: new(-0.1), Level: "alarm"},
		}
		r.Alarms = []health.Alarm{
			{Name: "creep", Kind: "change", Level: "warning", Device: "edm", Channel: "displacement", Since: now},
			{Name: "warm", Kind: "limit", Level: "alarm", Device: "meteo", Channel: "temperature", Since: now},
		}
	})
	p := open(t, s.address, desktop)
	p.watchCanvases()
	eval[bool](p, `globalThis.dashes = new Set(), (({prototype}, {fillRect} = prototype) => {
		prototype.fillRect = function (x, y, width, height) { if (height === 1) dashes.add(width); fillRect.call(this, x, y, width, height) };
	})(CanvasRenderingContext2D), true`)
	p.shows("header", "1 alarm, 1 warning")
	p.shows("#notices .notice:first-child", "Alarm: warm")
	p.shows("#notices .notice:last-child", "Warning: creep")
	p.press("#notices .notice:last-child", "Plot")
	p.press("#presets", "All")
	p.writes("warning 4 mm", "↓ warning −50 mm", "limit 5 mm", "↓ limit −100 mm")
	p.until(`dashes.has(2) && dashes.has(8)`)
	p.hasContrast()
	p.photograph("levels")
}

func TestTheOfficeShowsItsOwnAlarms(t *testing.T) {
	t.Parallel()
	cards, address := t.TempDir(), freeAddress(t)
	card, err := store.Open(filepath.Join(cards, "north"), store.Options{MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	block := reading(now, 1)
	block.Series, block.Epoch = daq.Series{Station: "north", Device: "tilt", Channel: "x"}, 1
	card.Append(&block)
	check(t, card.Close())
	view := exec.Command(program(t), "view", cards, "--silent", "1s", "--listen", address)
	view.Env = append(os.Environ(), "STATE_DIRECTORY="+t.TempDir())
	start(t, view)
	awaitListening(t, address)

	p := open(t, address, desktop)
	p.shows("#notices", "Alarm: north silent", "north has been silent for over 1 second")
	check(t, os.RemoveAll(cards))
	p.until(`fetch("api/stations").then(r => r.json()).then(r => globalThis.alarms = r.alarms) && globalThis.alarms?.length`)
	check(t, p.reload())
	p.shows("#notices", "unreachable", "nothing is known of its stations")
	p.shows("#stations .card", "north Silent", "Alarm: north has been silent")
	p.photograph("office-alarms")
}
