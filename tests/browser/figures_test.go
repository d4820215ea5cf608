package browser_test

import (
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

func TestAPausedRangeIsFinalOnlyOnceItIsStored(t *testing.T) {
	t.Parallel()
	s := newStation(t, "pause")
	half := now.Add(-500 * time.Millisecond)
	s.log(s.addDevice("strain", "gsv3"), "bridge", "kg", stream(now.Add(-time.Minute), half, time.Millisecond))
	s.report.Store.Committed = now
	s.serve(web.Config{})
	p := open(t, s.address+"/#"+ofBridge+"&seconds=1", desktop)
	p.shows("#extent", "500 samples")
	p.press("#explorer", "Live")

	// The rest of the second was in the driver's buffer at the last commit. It arrives, and then it is committed.
	s.mu.Lock()
	s.report.Time = now.Add(time.Second)
	s.log(&s.report.Devices[0], "bridge", "kg", stream(half, s.report.Time, time.Millisecond))
	s.mu.Unlock()
	p.shows("#extent", "still being stored", "500 samples")
	s.change(func(r *health.Report) { r.Time, r.Store.Committed = now.Add(2*time.Second), now.Add(2*time.Second) })
	p.shows("#extent", "1 000 samples")
	p.lacks("#extent", "still being stored")
}

func TestAValueThatIsNotCurrentSaysSo(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	p := open(t, s.address, desktop)
	p.shows("#devices", "strain connected")
	p.lacks("main", "Late")

	s.change(func(r *health.Report) {
		r.Time, r.Healthy, r.Problems = now.Add(30*time.Second), false, []string{"strain: no samples"}
		r.Alarms = []health.Alarm{{Name: "strain losing data", Kind: "device", Device: "strain", Since: now, Problem: r.Problems[0]}}
		r.Devices[0].Channels[0].Late = true
		r.Devices[1].Channels[2].LastGood = &health.Value{Time: now.Add(-time.Hour), Value: 61.5}
		r.Devices[3].State = health.Disconnected
	})
	p.shows("#latest", "Late: last value at 1 Mar", "10:59:59 (30 s ago)")
	p.shows("#devices .card:has(.pill.bad)", "strain late", "10:59:59 (30 s ago)", "As last seen")
	p.shows("#devices", "Last good: 61.5 % at 1 Mar", "10:00:00 (61 min ago)")
	p.lacks("#devices", "Measured rate")
	p.draws("^#{500,} ?g[g ]{500,}$")
	p.photograph("late")

	round := func(at time.Time, readings float64, raw, result daq.Status) func(*health.Report) {
		return func(r *health.Report) {
			edm := &r.Devices[2]
			for channel, status := range map[string]daq.Status{"slope_distance": raw, "displacement": result} {
				s.log(edm, channel, "m", daq.Block{Samples: []daq.Sample{{Time: daq.TimeOf(at), Value: 152.083, Status: status}}})
			}
			s.log(edm, "slope_distance_n", "", reading(at, readings))
			edm.Channels[4].LastGood = &health.Value{Time: now.Add(-time.Second), Value: 0.0021}
		}
	}
	s.change(round(now.Add(10*time.Second), 0, daq.InstrumentError(255), daq.Missing))
	p.shows("#surveys", "No result", "the instrument reports error 255", "Last good: +2.10 mm", "10:59:59", "0 of 5 readings")
	p.lacks("#surveys", "Distance")

	s.Record(daq.Event{Time: daq.TimeOf(now.Add(21 * time.Second)), Device: "edm", Kind: daq.KindRound, Detail: "no correction for the air: meteo.humidity is timeout"})
	s.change(round(now.Add(20*time.Second), 2, daq.OK, daq.NoWeather))
	p.shows("#surveys", "humidity is lacking", "meteo.humidity is timeout", "2 of 5 readings")
	p.photograph("failed-round")
}

func TestThePast(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	ago := func(seconds int) time.Time { return now.Add(time.Duration(-seconds) * time.Second) }
	s.change(func(r *health.Report) {
		track := &r.Devices[3]
		for i, at := range []time.Time{now.Add(-3 * day), ago(3000), ago(1000)} {
			s.log(track, "contact_33", "", reading(at, float64(1-i%2)))
		}
		s.Record(daq.Event{Time: daq.TimeOf(ago(2000)), Device: "track", Kind: daq.KindDisconnected})

		flaky := polled(day, 10*time.Second, func(float64) float64 { return 1 })
		for i := 5; i < len(flaky.Samples); i += 100 {
			flaky.Samples[i].Status = daq.Timeout
		}
		for hour := range slices.Chunk(flaky.Samples, 360) {
			s.log(&r.Devices[1], "wind", "m/s", daq.Block{Samples: hour})
		}

		r.Triggers = []health.Trigger{{Name: "truck", Device: "strain", Channel: "bridge"}}
		for _, seconds := range []int{3000, 2990, 2980, 2970, 2960, 2950, 100, 90} {
			s.log(&r.Devices[0], "truck_peak", "kg", reading(ago(seconds), 70))
		}

		brief := s.addDevice("brief", "gsv3")
		s.log(brief, "x", "kg", stream(ago(600), ago(300), 10*time.Millisecond))
		s.log(brief, "x", "kg", stream(ago(300).Add(50*time.Millisecond), now, 10*time.Millisecond))
		s.Record(daq.Event{Time: daq.TimeOf(ago(300)), Device: "brief", Kind: daq.KindGap})
	})
	p := open(t, s.address, desktop)

	p.run("a contact has the state that it had at the start", func(p tab) {
		const contact = "device=track&channel=contact_33&unit=&seconds=3600&to="
		p.visit(contact + "2026-02-28T12:00:00Z")
		p.describes("contact_33: from 1 to 1.")
		p.draws("^#{1000,}$")
		p.visit(contact + "2026-03-01T10:00:00Z")
		p.describes("contact_33: from 0 to 1, 1 gap.")
		p.draws("^#{500,}[g ]{310,345}#{300,}$")
		p.photograph("contact")
	})

	p.run("gaps are shaded", func(p tab) {
		for _, c := range [][2]string{
			{"seconds=6&to=2026-03-01T09:59:23Z", "^#{500,} ?g[g ]{500,}$"},
			{"seconds=6&to=2026-03-01T09:59:29Z", "^g[g ]{500,}#{500,}$"},
			{"seconds=1&to=2026-03-01T09:59:23Z", "^g[g ]{1000,}$"},
			{"seconds=0.02&to=2026-03-01T09:59:20.01Z", "^#{500,} ?g[g ]{500,}$"},
		} {
			p.visit(ofBridge + "&" + c[0])
			p.until(`!document.querySelector("#extent").matches(".outdated")`)
			p.draws(c[1])
		}
		// One that is narrower than a pixel.
		p.visit("device=brief&channel=x&unit=kg&seconds=600")
		p.until(`(c => c.getContext("2d").getImageData(30, 27, c.width, 1).data.some((_, i, d) => i %% 4 === 0 && d[i] - d[i + 2] > 100))(document.querySelector("#plot canvas"))`)
	})

	p.run("a pause between crossings is no gap", func(p tab) {
		p.visit("device=strain&channel=truck_peak&unit=kg&seconds=3600")
		p.describes("truck_peak: from 70 to 70 kg.")
	})

	p.run("a long range counts its failed readings", func(p tab) {
		p.visit("device=meteo&channel=wind&unit=m/s&seconds=86400")
		p.shows("#extent", "8 553 samples as an envelope, 87 without a value")
		p.visit("device=meteo&channel=wind&unit=m/s&seconds=50000&to=2026-03-01T05:00:00Z")
		p.shows("#extent", "4 950 samples as an envelope, 50 without a value")
	})
}

func TestAStoreWithoutALogger(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Running, r.Started, r.Time, r.Store.Newest = false, time.Time{}, now.Add(40*day), now.Add(-time.Microsecond)
		for i := range r.Devices {
			r.Devices[i].State, r.Devices[i].Rate = health.Idle, 0
		}
	})
	p := open(t, s.address, desktop)
	p.shows("header", "Stored data", "Stored until 1 Mar")
	p.shows("#extent", "10:59:00 – 11:00:00", "max 90 kg")
	p.shows("#latest", "40 days ago")
	p.holds("#to", "latest")
	p.shows("#surveys", "+2.10", "40 days ago")
	p.lacks("main", "Next runs")
	p.photograph("stored")
}
