package browser_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

func TestZoomingFromAMonthToOneSampleKeepsThePeak(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address, desktop)
	p.shows("#extent", "max 90 kg")
	p.press("#presets", "30 d")
	p.shows("#extent", "30 Jan", "182 3", "samples as an envelope", "max 90 kg")
	p.draws("^#{1000,}g*$") // its gap is at the very end
	p.photograph("month")

	p.press("#presets", "1 min")
	p.draws("^#+ ?g[g ]{110,125}#+$") // the gap is a tenth of the minute, crossed by grid lines

	// Turn the wheel over the spike, aiming anew each time.
	for range 7 {
		from, to := p.period()
		x, y := p.place(0)
		right, _ := p.place(1)
		x, right = x+38, right-6 // the plot's margins
		x += (right - x) * float64(spikeAt.Sub(from)) / float64(to.Sub(from))
		call(p, input.DispatchMouseEvent, input.DispatchMouseEventParams{Type: input.DispatchMouseEventTypeMouseWheel, X: x, Y: y, DeltaX: 1, DeltaY: -240})
		p.until(`!document.querySelector("#download a").href.includes(encodeURIComponent(%q))`, daq.TimeOf(from))
		p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x, y-120))
	}
	p.until(`/\n\d\d samples\n.*\nmax 90 kg/.test(document.querySelector("#extent").innerText)`)
	p.shows("#plot .tip", "90 kg 1 Mar, 10:59:45.000")
	p.until(`document.querySelector("#live").ariaPressed === "false"`)
	p.photograph("samples")

	file := p.fetchDownload("csv")
	p.shows("#extent", fmt.Sprintf(" %d samples", strings.Count(file, "\n")-1))
	if !strings.Contains(file, ",north-pier,strain,bridge,90") {
		t.Errorf("the download lacks the spike:\n%s", file)
	}

	// The address brings the same view back.
	from, to := p.period()
	p.until(`location.hash.includes(encodeURIComponent(%q))`, daq.TimeOf(to))
	check(t, p.reload())
	p.shows("#extent", "max 90 kg")
	if again, _ := p.period(); again.Sub(from).Abs() > time.Microsecond {
		t.Errorf("after a reload the plot begins at %v, not %v", again, from)
	}
}

func TestDraggingKeysAndPinching(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	expect := func(p tab, what string, wantBack, wantLength float64) {
		t.Helper()
		p.until(`(query => {
			const from = Date.parse(query.get("from")) / 1000, to = Date.parse(query.get("to")) / 1000;
			return Math.abs(%d - to - %v) < 3 && Math.abs(to - from - %v) < 1; /* after %s */
		})(new URL(document.querySelector("#download a").href).searchParams)`, now.Unix(), wantBack, wantLength, what)
	}

	p := open(t, s.address, desktop)
	p.shows("#extent", "max 90 kg")
	left, _ := p.place(0.25)
	right, _ := p.place(0.75)
	axis := eval[float64](p, `document.querySelector("#plot").getBoundingClientRect().bottom - 10`)
	p.do(chromedp.DragAndDropXY(left, axis, right, axis))
	expect(p, "a drag of the axis by half the width", 30, 60)
	p.do(chromedp.KeyEvent(kb.ArrowLeft), chromedp.KeyEvent("+"))
	expect(p, "the keys", 30+12+15, 30)
	p.press("#events li:first-child", "")
	expect(p, "a click on the gap's event", 40-15, 30)
	p.until(`document.querySelector("#explorer").getBoundingClientRect().top > -1`)
	p.press("#explorer", "Live")
	expect(p, "going live", 0, 30)
	p.press("#presets", "1 min")
	left, y := p.place(0.25)
	right, _ = p.place(0.5)
	p.do(chromedp.DragAndDropXY(right, y, left, y))
	expect(p, "a drag over the second quarter", 30, 15)

	p = open(t, s.address, phone)
	p.shows("#extent", "max 90 kg")
	x, y := p.place(0.55)
	touch := func(kind input.DispatchTouchEventType, reach float64) {
		fingers := []*input.TouchPoint{{ID: new(1.0), X: x - reach, Y: y}, {ID: new(2.0), X: x + reach, Y: y}}
		call(p, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: fingers})
	}
	touch(input.DispatchTouchEventTypeTouchStart, 30)
	for reach := 60.0; reach <= 120; reach += 30 {
		touch(input.DispatchTouchEventTypeTouchMove, reach)
	}
	expect(p, "a pinch to four times the width", 22.5, 15)
}

func TestSlowSeriesAreNotMistakenForGaps(t *testing.T) {
	t.Parallel()
	s := newStation(t, "slow")
	d := s.addDevice("edm", "gsi")
	level := func(float64) float64 { return 1 }
	s.log(d, "hourly", "m", polled(day, time.Hour, level))

	broken := polled(day, time.Hour, level)
	broken.Samples = append(broken.Samples[:10:10], broken.Samples[14:]...)
	s.log(d, "broken", "m", broken)

	for _, round := range polled(day, 2*time.Hour, level).Samples {
		for i := range 5 {
			s.log(d, "rounds", "m", reading(round.Time.UTC().Add(time.Duration(i-5)*time.Second), 1))
		}
	}
	track := s.addDevice("track", "hsi88")
	s.log(track, "contact_1", "", reading(now.Add(-2*day), 1))
	s.report.Jobs = []health.Job{{Name: "rounds", Device: "edm", Schedule: "@every 2h", Interval: 7200}}
	s.serve(web.Config{})

	p := open(t, s.address, desktop)
	p.shows("#extent", "24 samples") // it has widened the minute to a day
	p.draws("^#{1000,}$")
	p.photograph("slow")
	p.press("#devices", "broken")
	p.draws("^#{300,}[g ]{200,}#{300,}$")
	p.describes("1 gap")
	p.press("#devices", "rounds")
	p.draws("^(#{3,9} {50,}){11,12}#{2,9}$")
	p.press("#devices .contacts", "1")
	p.shows("#extent", "1 sample")
	p.press("#presets", "1 min")
	p.shows("#extent", "0 samples")
	p.draws("^#{1000,}$") // a contact holds its value
}
