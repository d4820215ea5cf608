package browser_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/web"
)

func TestActionsAreOfferedOnlyIfAllowed(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Healthy, r.Problems = false, []string{"edm: no such port"}
		r.Alarms = []health.Alarm{
			{Name: "edm losing data", Kind: "device", Device: "edm", Since: now, Detail: "edm: nothing but errors"},
			{Name: "edm lost", Kind: "device", Device: "edm", Since: now, Detail: "edm is disconnected: no such port", Problem: r.Problems[0]},
		}
	})
	p := open(t, s.address, desktop)
	p.shows("#notices", "edm lost", "no such port")
	p.until(`document.querySelectorAll("#notices .notice").length === 1 && !/Acknowledge|Run now|Add note/.test(document.body.innerText)`)

	s.stop()
	s.serve(web.Config{Actions: true})
	p.press("#notices", "Acknowledge")
	p.shows("#notices", "acknowledged 1 Mar, 11:00:00")
	p.press("#station .row:nth-child(1)", "Run now")
	p.shows("#toast", "meteo has run.")
	p.press("#station .row:nth-child(2)", "Run now")
	p.shows("#toast", "pier-3 gave no result: edm.slope_distance: error-255")

	const text = `<img src=x> & "prism"`
	p.press("#explorer", "Add note")
	p.choose("#note-device", "edm")
	p.fill("#note-text", text)
	p.fill("#note-time", "soon"+kb.Enter)
	p.shows("#note-fault", `"soon"`)
	p.photograph("note")
	p.fill("#note-time", "2026-02-27 14:30"+kb.Enter)
	p.shows("#events li:nth-child(3)", "27 Feb, 14:30:00 note edm"+text) // in order of time, though it came last
	p.until(`document.images.length === 1 && !document.querySelector("#note").open`)
}

func TestAnAlarmsBannerFollowsItsValue(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	p := open(t, s.address, desktop)
	for _, detail := range []string{"is 9 °C (limit 5); the extreme was 9 °C", "is 8 °C (limit 5); the extreme was 13 °C"} {
		s.change(func(r *health.Report) {
			r.Alarms = []health.Alarm{{Name: "warm", Kind: "limit", Device: "meteo", Channel: "temperature", Since: now, Detail: detail}}
		})
		p.shows("#notices", detail)
	}
	p.press("#notices", "Plot")
	p.shows("#extent", "meteo · temperature")
}

func TestFilteringEventsAndGoingToOne(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address, desktop)
	listed := func(n int) { p.until(`document.querySelectorAll("#events li").length === %d`, n) }
	listed(10)
	p.choose("#event-kind", "Gaps")
	listed(1)
	p.choose("#event-device", "edm")
	p.shows("#events", "No event passes")
	p.choose("#event-kind", "All")
	listed(10)
	p.press("#events li:first-child", "")
	p.shows("#extent", "edm · displacement")
	p.shows("#latest", "2.1mm")

	p.choose("#event-device", "All")
	p.fill("#event-text", "PORT was")
	listed(1)
	p.shows("#events", "7324 samples lost")
}

func TestDerivedChannelsComeAfterContactsAndMeasuredOnes(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		track := &r.Devices[3]
		s.log(track, "axles", "", polled(time.Minute, 10*time.Second, func(float64) float64 { return 42 }))
		track.Channels[32].Derived = true
		strain := &r.Devices[0]
		strain.Channels = append([]health.Channel{{Name: "truck_peak", Time: now, Status: "missing", Derived: true}}, strain.Channels...)
	})
	p := open(t, s.address, desktop)
	p.watchCanvases()
	p.shows("#extent", "strain · bridge") // and not what was derived from it
	p.shows("#devices", "axles 42")
	p.until(`document.querySelectorAll(".contact").length === 32`)
	p.press("#devices", "axles")
	p.writes("42.00")
}

func TestThePageDoesNotGlideForThoseWhoPreferLessMotion(t *testing.T) {
	t.Parallel()
	p := open(t, newPier(t).address, phone)
	p.prefer("reduced-motion", "reduce")
	p.shows("#extent", "strain · bridge")
	eval[bool](p, `document.querySelector("#plot").scrollIntoView = how => globalThis.behavior = how.behavior, true`)
	p.press("#devices", "temperature")
	p.until(`globalThis.behavior === "instant"`)
}

func TestNoAlarmCanHide(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.stop()
	s.serve(web.Config{Actions: true})
	s.change(func(r *health.Report) {
		for i := range 199 {
			alarm := health.Alarm{Name: fmt.Sprintf("crack-%d", i), Kind: "limit", Device: "meteo", Channel: "temperature", Since: now, Detail: "is 8 °C"}
			if i < 190 {
				alarm.Acknowledged = now
			}
			r.Alarms = append(r.Alarms, alarm)
		}
		r.Healthy, r.Problems = false, []string{"edm: no such port"}
		r.Alarms = append(r.Alarms, health.Alarm{Name: "edm lost", Kind: "device", Device: "edm", Since: now, Problem: r.Problems[0]})
	})
	p := open(t, s.address, phone)
	listed := func(names string) {
		t.Helper()
		p.until(`[...document.querySelectorAll("#notices strong")].map(e => e.innerText.slice(7)).join().startsWith(%q)`, names)
	}
	listed("edm lost,crack-190,crack-191,crack-192")
	p.shows("#notices", "Show 196 more 6 not acknowledged")
	p.photograph("alarms")

	p.press("#notices", "Acknowledge")
	listed("crack-190,crack-191,crack-192,crack-193")
	p.shows("#notices", "5 not acknowledged, 1 fault of the logging")

	p.press("#notices", "Show 196 more")
	listed("crack-190,crack-191,crack-192,crack-193,crack-194,crack-195,crack-196,crack-197,crack-198,edm lost,crack-0")
	p.until(`document.querySelectorAll("#notices .notice").length === 200`)
	p.fitsTheScreen()
	p.photographScreen("alarms-open")
	p.press("#notices", "Acknowledge all 9")
	p.shows("#notices", "All acknowledged")
	listed("edm lost,crack-0")
}

func TestEachNoteIsSavedOrSaidNotToBe(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.stop()
	s.notesWait = make(chan error, 4)
	s.serve(web.Config{Actions: true})
	p := open(t, s.address, desktop)

	// The logger is stalled, and the user gives up on the first note.
	p.press("#explorer", "Add note")
	p.choose("#note-device", "edm")
	p.fill("#note-text", "first"+kb.Enter)
	p.press("#note", "Close")
	p.press("#explorer", "Add note")
	p.holds("#note-device", "")
	p.fill("#note-text", "second")
	s.notesWait <- nil
	p.shows("#toast", "“first” is saved")
	p.holds("#note-text", "second")
	p.press("#note", "Save")
	p.press("#note", "Close")
	s.notesWait <- errors.New("the disk is full")
	p.shows("#toast", "“second”: the disk is full")

	p.press("#explorer", "Add note")
	p.holds("#note-text", "second")
	s.notesWait <- nil
	p.press("#note", "Save")
	p.shows("#events", "note second", "note edmfirst")

	p.press("#explorer", "Add note")
	p.fill("#note-text", strings.Repeat("🌉", 601))
	p.shows("#note-fault", "601 characters (shorten it to 500)")
}
