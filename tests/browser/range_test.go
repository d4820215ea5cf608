package browser_test

import (
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

const ofBridge = "device=strain&channel=bridge&unit=kg"

func (p tab) typeRange(from, to string) {
	p.t.Helper()
	p.fill("#from", from)
	p.fill("#to", to+kb.Enter)
}

func TestRanges(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	p := open(t, s.address, desktop)
	p.shows("#extent", "10:59:00 – 11:00:00")

	p.run("Back undoes each step, and a gesture is one", func(p tab) {
		p.press("#presets", "1 h")
		p.press("#devices", "temperature")
		p.shows("#extent", "meteo · temperature")
		eval[bool](p, `[1, 2, 3].every(() => !document.querySelector("#plot").dispatchEvent(new WheelEvent("wheel", {deltaX: -99, cancelable: true})))`)
		p.until(`document.querySelector("#live").ariaPressed === "false"`)
		for _, shown := range []string{"10:00 – 11:00 meteo", "10:00 – 11:00 strain", "10:59:00 – 11:00:00 strain"} {
			p.back()
			p.shows("#extent", shown)
		}
	})

	p.run("typed digits stay, and survive a reload", func(p tab) {
		p.typeRange("2026-02-27 08:00:07.25", "1.3.2026 10:00")
		p.shows("#extent", "27 Feb, 08:00 – 1 Mar, 10:00")
		p.holds("#to", "1.3.2026 10:00")
		check(p.t, p.reload())
		p.holds("#from", "2026-02-27 08:00:07.25")
		p.holds("#to", "2026-03-01 10:00:00.00")
	})

	p.run("the page's own format is read", func(p tab) {
		// The page leaves out the year while it is the browser's.
		p.typeRange("28 Feb 2025, 12:00:30", "31 Dec, 12:00")
		p.shows("#extent", "28 Feb 2025, 12:00 – 31 Dec, 12:00")
		if from, _ := p.period(); !from.Equal(time.Date(2025, 2, 28, 11, 0, 30, 0, time.UTC)) {
			p.t.Errorf("the plot begins at %v", from)
		}
	})

	p.run("a time that the clocks show twice has its offset", func(p tab) {
		p.visit(ofBridge + "&seconds=3600&to=2025-10-26T01:30:00Z")
		p.holds("#from", "2025-10-26 02:30+02:00")
		p.holds("#to", "2025-10-26 02:30+01:00")
	})

	p.run("a range that holds nothing is refused", func(p tab) {
		for _, c := range [][3]string{
			{"2026-03-01 10:00", "2026-03-01 09:00", "10:00:00, is not before To"},
			{"2026-03-01 08:00", "2026-03-01 08:00", "08:00:00, is not before To"},
			{"tomorrow", "now", "is not before now"},
			{" ", "now", "From is empty"},
			{"2026-03-01 08:00", "2026-03-01 08:00:00.001", "from 5 ms"},
		} {
			p.typeRange(c[0], c[1])
			p.shows("#period-fault", c[2])
		}
	})

	p.run("a link's mistakes are named", func(p tab) {
		p.visit("device=strain&channel=brigde&unit=kg")
		p.shows("#latest", "There is no channel strain · brigde")
		p.visit("device=strain&channel=bridge&unit=t")
		p.shows("#latest", "has no values in t, only in kg")
		p.visit("device=strain&channel=bridge")
		p.shows("#extent", "max 90 kg")
	})

	p.run("a typed From stays put in the live view, and a relative one slides", func(p tab) {
		for i, c := range [][2]string{{"2026-03-01 10:59:30", "10:59:30 – 11:00:05"}, {"-20s", "10:59:50.0 – 11:00:10.0"}} {
			p.typeRange(c[0], "now")
			p.until(`/from=|seconds=20/.test(location.hash)`)
			s.change(func(r *health.Report) { r.Time = now.Add(time.Duration(i+1) * 5 * time.Second) })
			p.shows("#extent", c[1])
		}
	})

	p.run("the live view follows a clock that is set back", func(p tab) {
		s.change(func(r *health.Report) { r.Time = now.Add(-5 * time.Second) })
		p.shows("#extent", "max 90 kg")
	})
}

func TestADownloadHoldsWhatIsPlotted(t *testing.T) {
	t.Parallel()
	s := newStation(t, "names")
	level := func(value float64) daq.Block {
		return polled(time.Minute, time.Second, func(float64) float64 { return value })
	}
	d := s.addDevice("north,pier", "text")
	s.log(d, "load", "lb", level(666))
	s.log(d, "load", "kg", level(1))
	s.log(d, "axles", "", level(2))
	d = s.addDevice("south", "text")
	s.log(d, "load", "kg", level(666))
	s.log(d, "count", "", level(3000))
	s.serve(web.Config{})

	p := open(t, s.address+"/#device=north,pier&channel=load&unit=kg", desktop)
	p.watchCanvases()
	p.choose("#compare", "north,pier · axles")
	p.choose("#compare", "south · count")
	p.writes("north,pier · axles", "2.000", "south · count", "3000") // each on an axis of its own
	if file := p.fetchDownload("csv"); strings.Count(file, "\n") != 1+3*60 || strings.Contains(file, ",666,") {
		t.Errorf("want 60 rows of each of the three:\n%.1000s", file)
	}

	p.visit("device=south&channel=cuont&unit=")
	p.press("#explorer", "↓ Download")
	p.press("#download", "CSV")
	p.shows("#toast", "Cannot download: ", "cuont")
}
