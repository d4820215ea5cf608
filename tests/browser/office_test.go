package browser_test

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestTheOverviewOfAnOffice(t *testing.T) {
	t.Parallel()
	const odd = "Süd pier #2?"
	dir, quiet := t.TempDir(), slog.New(slog.DiscardHandler)
	var cards []string
	for i, name := range []string{"bridge", "north-pier", odd, "tunnel", "wall", "wall"} {
		cards = append(cards, filepath.Join(dir, fmt.Sprint("card-", i)))
		card, err := store.Open(cards[i], store.Options{Flush: time.Hour, MinFree: 1, Log: quiet})
		check(t, err)
		for j := range 14 {
			block := polled(2*day, 10*time.Minute, func(days float64) float64 { return float64(10*i+j) + days })
			block.Series, block.Epoch = daq.Series{Station: name, Device: "tilt", Channel: fmt.Sprintf("x%02d", j), Unit: "mm/m"}, 1
			card.Append(&block)
		}
		check(t, card.Close())
	}
	address := freeAddress(t)
	start(t, exec.Command(program(t), append([]string{"view", "--listen", address}, cards...)...))
	awaitListening(t, address)

	p := open(t, startNginx(t, address)+"/careless", desktop)
	p.shows("header", "5 stations", "1 unhealthy")
	p.shows("#stations .card:first-child", "wall Unhealthy", "both have station") // two loggers have shared its name
	p.shows("#stations .card", odd, "Last contact", "10 more channels")

	card := func(name string) string {
		return fmt.Sprintf(`#stations .card:nth-child(%d)`, 1+eval[int](p, `[...document.querySelectorAll("#stations h2")].findIndex(e => e.innerText === %q)`, name))
	}
	p.press(card("north-pier"), "tilt · x01")
	p.press(card(odd), "10 more channels")
	p.press(card(odd), "tilt · x13")
	p.shows("#extent", "north-pier · tilt · x01 144 samples", odd+" · tilt · x13 144 samples", "max 33 mm/m")
	p.typeRange("2026-03-01 09:00", "2026-03-01 10:00")
	p.shows("#extent", "x13 6 samples")
	check(t, p.reload())
	p.shows("#extent", "x01 6 samples", "x13 6 samples")
	p.press("#presets", "All")
	p.shows("#extent", "x13 289 samples")
	p.hasContrast()
	p.photograph("office")

	p.do(phone)
	p.fill("#station-text", "SÜD")
	p.until(`document.querySelectorAll("#stations .card").length === 1`)
	p.fitsTheScreen()
	p.photograph("office-phone")

	eval[bool](p, `document.querySelector("#stations h2 a").click(), true`)
	p.shows("header", odd, "Stored until 1 Mar")
	p.shows("#extent", "tilt · x00")
	p.photographScreen("office-station")
	eval[bool](p, `document.querySelector("#office").click(), true`)
	p.shows("header", "5 stations")

	check(t, os.Rename(cards[3], cards[3]+"-pulled"))
	p.until(`fetch("api/stations").then(r => r.json()).then(r => globalThis.problems = r.problems) && globalThis.problems?.length`)
	check(t, p.reload()) // sooner than the page asks again
	p.shows("#notices", "card-3")
	p.shows("header", "4 stations", "1 unreadable")
	p.visit("station=nowhere&device=tilt&channel=x01&unit=mm/m")
	p.shows("#latest", `no station "nowhere"`)
}
