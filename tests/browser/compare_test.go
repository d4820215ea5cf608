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

// writes waits until a canvas has been given each of texts, after watchCanvases.
func (p tab) writes(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.until(`written.has(%q)`, text)
	}
}

func (p tab) watchCanvases() {
	eval[bool](p, `globalThis.written = new Set(), (({prototype}, {fillText} = prototype) => {
		prototype.fillText = function (text, ...place) { written.add(text); fillText.call(this, text, ...place) };
	})(CanvasRenderingContext2D), true`)
}

func TestComparingChannelsOverATypedRange(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Limits = []health.Limit{{Device: "edm", Channel: "displacement", Above: new(0.005), Below: new(-0.1)}}
		s.log(&r.Devices[0], "temperature", "°C", polled(day, time.Hour, func(float64) float64 { return 666 }))
		s.Record(daq.Event{Time: daq.TimeOf(now.Add(-12 * time.Hour)), Kind: daq.KindNote, Detail: "cleaned the prism"})
	})
	p := open(t, s.address, desktop)
	p.watchCanvases()
	p.choose("#compare", "meteo · temperature")
	p.choose("#compare", "edm · displacement")
	p.shows("#latest", "strain · bridge", "8°C", "2.1mm")

	p.fill("#from", "01/02/2026"+kb.Enter)
	p.shows("#period-fault", "01/02/2026")
	p.fill("#from", "28.2.2026 12:00")
	p.fill("#to", "2026-03-01 10:00"+kb.Enter)
	p.shows("#extent", "28 Feb, 12:00 – 1 Mar, 10:00", "1 320 samples", "132 samples", "11 samples min 1.1 mm max 3.1 mm mean 2.100 mm sd 0.790 mm")
	if from, to := p.period(); !from.Equal(now.Add(-23*time.Hour)) || !to.Equal(now.Add(-time.Hour)) {
		t.Errorf("the plot shows %v to %v", from, to)
	}
	p.writes("kg", "°C", "mm", "limit 5 mm", "↓ limit −100 mm")

	x, y := p.place(0.5)
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x+16, y)) // the margins differ by 32 pixels
	p.shows("#plot .tip", "strain · bridge", "meteo · temperature 8 °C", "edm · displacement 2.1 ± 0.30 mm", "28 Feb, 22:59:59", "note cleaned the prism")
	p.photograph("compare")

	eval[bool](p, `document.querySelector("#download").open = true, ["wide", "comma"].forEach(id => document.getElementById(id).click()), true`)
	p.choose("#every", "Per hour")
	file := p.fetchDownload("excel")
	if !strings.Contains(file, "\r\n2026-02-28 12:00:00") || !strings.Contains(file, ";0,0021;") || strings.Contains(file, ";666;") || strings.Count(file, "\n") != 23 {
		t.Errorf("want 22 hours of the three channels, in local time:\n%s", file)
	}

	p.until(`location.hash.includes("to=")`)
	check(t, p.reload())
	p.shows("#extent", "1 320 samples", "132 samples", "11 samples")
	p.press("#latest", "×")
	p.until(`document.querySelector("#latest .name").innerText === "meteo · temperature"`)

	// An address of the first release.
	eval[string](p, `location.hash = "device=meteo&channel=pressure&unit=hPa&seconds=3600&to=2026-03-01T10:00:00.000000Z"`)
	p.shows("#extent", "1 Mar, 10:00 – 11:00 meteo · pressure 1 sample min 1013.2 hPa")
}

func TestTheSpectrumAndCyclesOfWhatIsVisible(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address+"/#device=strain&channel=bridge&unit=kg&seconds=10&panel=spectrum", desktop)
	p.shows("#findings", "in steps of 1.19 Hz")
	at := eval[[2]float64](p, `(g => { g.scrollIntoView(); const r = g.getBoundingClientRect(); return [r.x + 52 + (r.width - 58) * Math.log(3) / Math.log(512), r.y + 50] })(document.querySelector("#graph"))`)
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, at[0], at[1]))
	p.shows("#graph .tip", "3.6 Hz", "kg²/Hz") // the stream swings at 3.7 Hz
	p.photograph("spectrum")

	p.press("#panels", "Rainflow")
	p.fill("#gate", "1"+kb.Enter)
	p.until(`/^3[67](.5)? cycles.*gaps: 0/s.test(document.querySelector("#findings").innerText)`)
	p.until(`location.hash.includes("panel=rainflow&gate=1")`)
	p.photograph("rainflow")

	p.press("#devices", "temperature")
	p.press("#panels", "Spectrum")
	p.shows("#extent", "6 samples") // it has widened the range
	p.shows("#graph", "No spectrum: ")
}

func TestALongComputationWaitsToBeAskedAndCanBeCancelled(t *testing.T) {
	t.Parallel()
	s := newStation(t, "long")
	s.log(s.addDevice("strain", "gsv3"), "bridge", "kg", daq.Block{
		StartNanos: now.Add(-20 * time.Minute).UnixNano(), Period: time.Millisecond, Scale: daq.NewScale(-3, 1, -9, 9), Counts: make([]int32, 1_200_000),
	})
	s.stall = make(chan struct{}, 8)
	s.serve(web.Config{})
	p := open(t, s.address+"/#device=strain&channel=bridge&unit=kg&seconds=3600", desktop)
	p.shows("#extent", "1 200 000 samples as an envelope min 3 kg max 3 kg Compute mean and deviation")
	if len(s.stall) > 0 {
		t.Error("the page has asked by itself")
	}
	p.press("#extent", "Compute")
	<-s.stall
	p.until(`document.querySelector("#live").ariaPressed === "false"`)
	p.press("#extent", "Cancel")
	<-s.stall

	s.stop()
	s.stall = nil
	s.serve(web.Config{})
	p.press("#extent", "Compute")
	p.shows("#extent", "mean 3 kg sd 0 kg")
}

func TestSteppingThroughTriggers(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Triggers = []health.Trigger{{Name: "storm", Device: "meteo", Channel: "pressure"}, {Name: "truck", Device: "strain", Channel: "bridge"}}
		for i, start := range []time.Time{now.Add(-3 * day), now.Add(-90 * time.Second), spikeAt.Add(-2 * time.Second)} {
			s.log(&r.Devices[0], "truck_peak", "kg", reading(start, float64(70+10*i)))
			s.log(&r.Devices[0], "truck_duration", "s", reading(start, 7))
		}
	})
	p := open(t, s.address+"/#device=meteo&channel=pressure&unit=hPa", phone)
	p.prefer("reduced-motion", "reduce")
	p.press("#panels", "Triggers")
	p.choose("#trigger", "truck")
	p.shows("#ranges", "1 Mar, 10:59:43 90kg· 7.0 s", "26 Feb, 11:00:00 70kg")
	p.press("#triggers", "← Earlier")
	p.shows("#extent", "10:59:41.9 – 10:59:51.0", "strain · bridge", "max 90 kg")
	p.fitsTheScreen()
	p.photograph("triggers")
	for _, step := range [][2]string{{"← Earlier", "80kg"}, {"← Earlier", "70kg"}, {"Later", "80kg"}, {"1 Mar, 10:59:43", "90kg"}} {
		p.press("#triggers", step[0])
		p.shows("#ranges [aria-pressed=true]", step[1])
		p.hasInSight("#plot")
	}
	p.photographScreen("crossing")
	check(t, p.reload())
	p.holds("#trigger", "truck")
	p.shows("#ranges [aria-pressed=true]", "90kg")
	p.press("#triggers", "Later")
	p.shows("#toast", "There is no later one yet.")
	p.lacks("body", "no later one")
}

func TestEveryAxisHasTwoLabels(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address, phone)
	for _, failed := range eval[[]string](p, `import("./assets/ticks.js").then(({valueTicks, timeTicks}) => {
		const failed = [];
		for (let i = 0; i < 500; i++) {
			const low = Math.sin(i), high = low + 1.03 ** i / 1000, from = %d + i * 7e9, to = from + 5000 * 1.05 ** i;
			if (valueTicks(low, high, 3, 0).length < 2) failed.push(low + " to " + high);
			if (timeTicks({from, to}, 260).length < 2) failed.push("time " + from + " to " + to);
		}
		return failed;
	})`, now.UnixMicro()) {
		t.Error("a single label from", failed)
	}
}

func TestAComputedValueShowsFewerDigits(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address, desktop)
	got := eval[string](p, `import(new URL("format.js", document.querySelector("script[src]").src)).then(format =>
		[1.42454896292, 0.0000393912345678, 1.2345678, 5432109.1234, 0.1 + 0.2].map(format.value).join(" "))`)
	if want := "1.424549 0.0000393912 1.2345678 5432109.1234 0.3"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
