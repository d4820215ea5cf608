package browser_test

import (
	"math"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

// wave is a stream of whole numbers, which are clipped beyond 1000.
func wave(from time.Time, length, period time.Duration, value func(i int, seconds float64) float64) daq.Block {
	block := daq.Block{StartNanos: from.UnixNano(), Period: period, Scale: daq.NewScale(0, 1, -1000, 1000)}
	for i := range int(length / period) {
		block.Counts = append(block.Counts, int32(math.Round(min(value(i, float64(i)*period.Seconds()), 1000))))
	}
	return block
}

func TestAnalyses(t *testing.T) {
	t.Parallel()
	s := newStation(t, "analyses")
	d, began, changed := s.addDevice("s", "gsv3"), now.Add(-time.Minute), now.Add(-20*time.Second-250*time.Millisecond)
	tones := func(_ int, t float64) float64 { return 400*math.Sin(2*math.Pi*7.3*t) + 50*math.Sin(2*math.Pi*31*t) }
	s.log(d, "tones", "kg", wave(began, time.Minute, time.Millisecond, tones))
	s.log(d, "flat", "kg", wave(began, time.Minute, time.Millisecond, func(int, float64) float64 { return 7 }))
	s.log(d, "clipped", "kg", wave(began, time.Minute, time.Millisecond, func(i int, t float64) float64 { return 700 + tones(i, t) }))
	s.log(d, "rates", "kg", wave(began, changed.Sub(began), time.Millisecond, tones))
	s.log(d, "rates", "kg", wave(changed, now.Sub(changed), 2*time.Millisecond, tones))
	for at := began; at.Before(now); at = at.Add(2 * time.Second) { // of every two seconds, the second piece is too short for a segment
		s.log(d, "lossy", "kg", wave(at, 1100*time.Millisecond, time.Millisecond, tones))
		s.log(d, "lossy", "kg", wave(at.Add(1200*time.Millisecond), 700*time.Millisecond, time.Millisecond, tones))
	}
	s.log(d, "stress", "MPa", wave(began, time.Minute, 250*time.Microsecond, func(i int, _ float64) float64 {
		if i == 1001 {
			return 900
		}
		return float64(i % 2 * 71)
	}))
	s.report.Fatigue = []health.Fatigue{{Device: "s", Channel: "stress", Gate: 2, Spike: 200, Category: 71}}
	s.serve(web.Config{})
	p := open(t, s.address, desktop)
	spectrumOf := func(channel string) string { return "device=s&channel=" + channel + "&unit=kg&panel=spectrum" }

	p.run("the main frequencies, with the points that the user chooses", func(p tab) {
		p.visit(spectrumOf("tones"))
		p.until(`/^Main frequencies: 7.30 Hz, 31.0\d Hz\n/.test(document.querySelector("#findings").innerText)`)
		p.choose("#points", "1\u202f024")
		check(p.t, p.reload())
		p.shows("#findings", "of 1 024 points, in steps of 0.977 Hz")
	})

	p.run("a constant channel says so", func(p tab) {
		p.visit(spectrumOf("flat"))
		p.shows("#graph", "The value is 7 kg throughout, so there is no spectrum.")
	})

	p.run("the command's warnings", func(p tab) {
		p.visit(spectrumOf("clipped"))
		p.shows("#findings", "Warning: some samples are clipped")
		p.visit(spectrumOf("lossy") + "&points=1024")
		p.shows("#findings", "Main frequencies: 7.3", "Warning: ", "spans no gap")
		p.photograph("warning")
	})

	p.run("the advice on a change of rate works", func(p tab) {
		const at = "2026-03-01 10:59:39.75"
		p.visit(spectrumOf("rates"))
		p.shows("#graph", "changes", "at "+at+" (")
		p.typeRange(at, "2026-03-01 11:00")
		p.shows("#findings", "Main frequencies: 7.3")
		p.typeRange("2026-03-01 10:59", at)
		p.shows("#extent", "39 750 samples")
		p.shows("#findings", "Main frequencies: 7.3")
	})

	p.run("cycles are counted exactly, and as the config says", func(p tab) {
		p.visit("device=s&channel=stress&unit=MPa&device=s&channel=tones&unit=kg&panel=rainflow")
		p.shows("#findings", "119 998.5 cycles, damage 0.06", "category 71 MPa", "spikes dropped: 1")
		p.holds("#gate", "2")
		p.photograph("fatigue")
		p.fill("#gate", "100"+kb.Enter)
		p.shows("#graph", "No cycle is larger than the gate.")
		p.choose("#analysed", "s · tones")
		p.holds("#gate", "0")
		p.lacks("#findings", "damage")
	})
}
