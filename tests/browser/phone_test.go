package browser_test

import (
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

// describes waits until the plot's text alternative holds text.
func (p tab) describes(text string) {
	p.t.Helper()
	p.until(`document.querySelector("#plot canvas").ariaLabel.includes(%q)`, text)
}

// faintTexts is JavaScript for the texts whose contrast is below the 4.5 that WCAG asks for.
const faintTexts = `(() => {
	const pen = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	const luminance = colours => {
		for (pen.fillStyle of colours) pen.fillRect(0, 0, 1, 1);
		const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(v => v / 255).map(v => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
		return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
	};
	const grounds = e => e ? [...grounds(e.parentElement), getComputedStyle(e).backgroundColor] : [];
	return [...document.querySelectorAll("body *")].filter(e => e.checkVisibility() && [...e.childNodes].some(n => n.nodeType === 3 && n.data.trim())).flatMap(e => {
		const ratio = Math.exp(Math.abs(Math.log(luminance(grounds(e)) / luminance([getComputedStyle(e).color]))));
		return ratio < 4.5 ? ratio.toFixed(2) + " " + e.outerHTML.slice(0, 80) : [];
	});
})()`

func (p tab) hasContrast() {
	p.t.Helper()
	for _, scheme := range []string{"dark", "light"} {
		p.prefer("color-scheme", scheme)
		if faint := eval[[]string](p, "%s", faintTexts); len(faint) > 0 {
			p.t.Errorf("too faint in the %s scheme:\n%s", scheme, strings.Join(faint, "\n"))
		}
	}
}

func TestTheNarrowestPhone(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.Record(daq.Event{Time: daq.TimeOf(now.Add(-30 * time.Minute)), Kind: daq.KindNote, Detail: strings.Repeat("cleaned the prism ", 27)})
	s.stop()
	s.serve(web.Config{Actions: true})
	p := open(t, s.address, phone)
	p.shows("#extent", "max 90 kg")
	p.shows("#events", "cleaned")

	p.run("all text has contrast", func(p tab) {
		p.hasContrast()
		s.change(func(r *health.Report) {
			r.Healthy, r.Problems = false, []string{"the disk is full"}
			r.Alarms = []health.Alarm{{Name: "warm", Kind: "limit", Device: "meteo", Since: now}}
			r.Devices[0].Channels[0].Late = true
		})
		p.shows("#notices", "warm")
		p.hasContrast()
	})

	p.run("the sheets and the times fit", func(p tab) {
		p.press("#explorer", "Add note")
		p.hasInSight("#note .sheet")
		p.photographScreen("phone-note")
		p.press("#note", "Cancel")
		p.press("#explorer", "Live")
		p.until(`[...document.querySelectorAll("#period input")].every(field => field.value.startsWith("2026") && field.scrollWidth <= field.clientWidth)`)
		for _, actions := range []bool{true, false} { // the button is then on the right, or fills the row
			eval[bool](p, `document.querySelector("#add-note").style.display = %t ? "" : "none", document.querySelector("#download").open = false`, actions)
			p.press("#explorer", "↓ Download")
			p.hasInSight("#download .sheet")
		}
		p.photographScreen("phone-download")
	})

	p.run("the read-out of a tall plot is on the screen", func(p tab) {
		p.visit(ofBridge + "&device=meteo&channel=temperature&unit=°C&device=edm&channel=displacement&unit=m&device=meteo&channel=pressure&unit=hPa" +
			"&device=edm&channel=slope_distance&unit=m&device=track&channel=contact_3&unit=&seconds=3600")
		p.shows("#extent", "edm · slope_distance")
		p.until(`!document.querySelector("#extent").matches(".outdated")`)
		eval[bool](p, `document.querySelector("#plot").scrollIntoView({block: "end"}), true`)
		x, _ := p.place(0.58)
		call(p, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: input.DispatchTouchEventTypeTouchStart, TouchPoints: []*input.TouchPoint{{X: x, Y: 450}}})
		call(p, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: input.DispatchTouchEventTypeTouchEnd, TouchPoints: []*input.TouchPoint{}})
		p.shows("#plot .tip", "strain · bridge", "meteo · temperature")
		p.hasInSight("#plot .tip")
		p.photographScreen("phone-readout")
		p.fitsTheScreen()
	})
}

func TestThePlotsWorkWithoutAMouseOrEyes(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address+"/#"+ofBridge+"&seconds=10&panel=spectrum", desktop)
	p.shows("#findings", "Main frequencies")
	for _, c := range []struct{ plot, alternative, readout string }{
		{"#plot", "strain · bridge: from 7.", "kg"},
		{"#graph", "The spectrum. Main frequencies: 3.", "Hz"},
		{"#surveys", "edm · displacement: from 1.1 to 3.1 mm", "± 0."},
	} {
		p.retry("Tab reaches "+c.plot, func() bool {
			check(t, p.keys(kb.Tab))
			return eval[bool](p, `document.activeElement.matches(%q)`, c.plot+" canvas:focus-visible")
		})
		p.until(`document.activeElement.ariaLabel.includes(%q)`, c.alternative)
		p.do(chromedp.KeyEvent(kb.ArrowLeft, chromedp.KeyModifiers(kb.ModifierShift)))
		p.shows(c.plot+" .tip", c.readout)
	}
	p.until(`document.querySelector("#live").ariaPressed === "true"`)
}
