package browser_test

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/service/archiver"
	"github.com/daq/daq/internal/service/exporter"
	"github.com/daq/daq/internal/service/influxsync"
	"github.com/daq/daq/internal/service/mqtt"
	"github.com/daq/daq/internal/service/reporter"
	"github.com/daq/daq/internal/web"
)

func TestEachServiceHasACard(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	s.change(func(r *health.Report) {
		r.Services.Put("archives", archiver.State{URL: "s3://monitoring/daq", Backlog: 1200, Lag: 42, Lost: 2})
		r.Services.Put("mqtt", mqtt.State{URL: "mqtt://broker", Delivery: service.Delivery{Sent: 77, Fault: "connection refused"}})
		r.Services.Put("exports", exporter.State{Dir: "outbox", Upload: &exporter.Upload{URL: "sftp://client/inbox", Waiting: 3}})
		r.Services.Put("reports", reporter.State{Name: "weekly", Waiting: 1, Next: now.Add(72 * time.Hour)})
	})
	p := open(t, s.address, desktop)
	p.shows("#station", "s3://monitoring/daq 1 200in the backlog Behind by 42 s", "Objects lost 2", "MQTT failing connection refused mqtt://broker", "Sent 77",
		"Upload sftp://client/inbox 3waiting", "Report weekly 1waiting Next run in 3 days")
	p.photograph("services")
}

func TestThePageShowsTheWholeStation(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	for name, screen := range map[string]chromedp.Action[chromedp.Void]{"desktop": desktop, "phone": phone} {
		t.Run(name, func(t *testing.T) {
			p := open(t, s.address, screen)
			p.shows("header", "north-pier", "Healthy", "up 30 days")
			p.shows("#devices", "strain connected", "Measured rate 1220.70Hz", "Lost 7 324", "1013.2hPa", "humidity timeout", "Errors 1")
			p.shows("#surveys", "pier-3", "+2.10± 0.30 mm", "152.0831m", "5 of 5 readings", "reference distance, 152.0810 m", "standard deviation")
			p.shows("#station", "0 */2 * * * in 2 h", "1.66 GiB", "Full in 212 days", "48 210in the backlog", "/mnt/usb/exports")
			p.shows("#events li:first-child", "10:59:20", "gap", "about 7324 samples lost")
			p.shows("#extent", "10:59:00 – 11:00:00", "max 90 kg")
			p.until(`document.querySelectorAll(".contact").length === 32`)
			p.until(`[...document.querySelectorAll(".contact.on")].map(c => c.innerText).join() === "3,11,22"`)
			p.fitsTheScreen()
			for scheme, background := range map[string]string{"light": "rgb(243, 245, 248)", "dark": "rgb(13, 17, 23)"} {
				p.prefer("color-scheme", scheme)
				p.until(`getComputedStyle(document.body).backgroundColor === %q`, background)
			}
			p.photograph(name)

			p.press("#devices", "2 more channels")
			p.shows("#devices", "displacement 0.0021m")
			p.until(`document.querySelectorAll("#events li").length === 10`)
			p.press("#events", "Earlier events")
			p.until(`document.querySelectorAll("#events li").length === 13`)
		})
	}
}

func TestThePageFollowsTheLoggerAndSaysWhenItHasLostIt(t *testing.T) {
	t.Parallel()
	s := newPier(t)
	p := open(t, s.address, desktop)
	p.shows("header", "Healthy")
	eval[bool](p, `document.querySelector(".contact").focus(), true`)

	s.change(func(r *health.Report) {
		r.Time, r.Healthy, r.Problems = now.Add(5*time.Second), false, []string{"edm: no such port"}
		r.Alarms = []health.Alarm{{Name: "overload", Since: now, Detail: "strain.bridge is 100 kg, above 50"}}
		r.Devices[2].State, r.Devices[2].Fault = health.Disconnected, "no such port"
		next := stream(now.Add(period), r.Time, period)
		next.Counts[len(next.Counts)-1] = scale.Zero + 100*256
		s.log(&r.Devices[0], "bridge", "kg", next)
		s.log(&r.Devices[3], "contact_3", "", reading(now.Add(time.Second), 0))
	})
	p.shows("header", "Unhealthy")
	p.shows("#notices", "edm: no such port", "Alarm: overload strain.bridge is 100 kg")
	p.shows("#devices", "edm disconnected")
	p.shows("#latest", "100.000kg")
	p.shows("#extent", "– 11:00:05", "max 100 kg")
	p.until(`document.querySelectorAll(".contact.on").length === 2 && document.activeElement.matches(".contact")`)
	p.photograph("trouble")

	s.stop()
	p.shows("#lost", "Lost the logger", "11:00:05")
	p.shows("header", "No connection")
	p.photograph("lost")
	s.serve(web.Config{})
	p.until(`document.querySelector("#lost").hidden && document.querySelector("#plot .message").innerText === ""`)
	p.shows("header", "Unhealthy")
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	const name = `<img src=x onerror="document.title='run'">'&amp;#?%41[*]/` + "Überhang_and_a_word_far_too_long_for_any_phone"
	s := newStation(t, name)
	d := s.addDevice(name, name)
	d.Identity, d.Fault, d.Unmatched = name, name, &health.Unmatched{Line: name, Reason: "matches no template", Time: now}
	s.log(d, name, name, polled(time.Minute, time.Second, func(float64) float64 { return 7 }))
	s.log(d, strings.Replace(name, "[*]", "*", 1), "", reading(now.Add(-time.Second), 666)) // name matches it as a glob
	s.log(d, name+"_displacement", "m", reading(now.Add(-time.Second), -0.001))
	track := s.addDevice("track", "hsi88")
	for _, contact := range append(contactNames(495), name) {
		s.log(track, contact, "", reading(now.Add(-time.Second), 0))
	}
	s.report.Jobs = []health.Job{{Name: name, Device: name, Prefix: name + "_", Schedule: name}}
	s.report.Problems, s.report.Alarms = []string{name}, []health.Alarm{{Name: name, Since: now, Detail: name}}
	s.report.Services.Put("sync", influxsync.State{Fault: name})
	s.report.Services.Put("exports", exporter.State{Dir: name, Fault: name})
	s.Record(daq.Event{Time: daq.TimeOf(now), Device: name, Kind: daq.KindInstrument, Detail: name})
	s.serve(web.Config{})

	p := open(t, s.address, phone)
	for _, part := range []string{"h1", "#notices", "#latest", "#surveys h2", "#devices h2", ".unmatched", "#station", "#events"} {
		p.shows(part, name)
	}
	p.shows("#extent", "60 samples", "max 7")
	p.until(`document.images.length === 1 && document.querySelectorAll(".contact").length === 496`)
	p.fitsTheScreen()
	p.photograph("names")
	file := p.fetchDownload("csv")
	if rows := strings.Count(file, "\n") - 1; rows != 60 || strings.Contains(file, ",666,") {
		t.Errorf("the download has %d rows, want the 60 that are plotted:\n%.1000s", rows, file)
	}
}

func TestANewStationWithAPassword(t *testing.T) {
	t.Parallel()
	s := newStation(t, "new")
	s.addDevice("strain", "gsv3").State = health.Connecting
	s.report.Store = health.Store{}
	s.serve(web.Config{Password: "sesame"})
	p := open(t, "anyone:sesame@"+s.address, desktop)
	p.shows("main", "Nothing has been measured yet.", "No reading yet.", "Nothing has happened yet.", "not in sight")
	p.photograph("new")

	s.change(func(r *health.Report) { s.log(&r.Devices[0], "bridge", "kg", reading(now.Add(-time.Second), 1.5)) })
	p.shows("#extent", "1 sample min 1.5 kg")
	p.draws("^#+$")
}

func TestAnOpenTabSaysWhatToDoAfterAChangeOfAccess(t *testing.T) {
	t.Parallel()
	s := newStation(t, "guarded")
	s.serve(web.Config{Password: "sesame"})
	p := open(t, "anyone:sesame@"+s.address, desktop)
	p.shows("header", "Healthy")
	s.stop()
	s.serve(web.Config{Password: "new"})
	p.shows("#lost", "The password has changed. Log in again")
	p.photograph("password")

	s.stop()
	s.serve(web.Config{})
	eval[bool](p, `document.querySelector("#lost button").click(), true`)
	p.shows("header", "Healthy")

	secure := httptest.NewTLSServer(nil) // for its certificate
	secure.Close()
	s.stop()
	s.serve(web.Config{Certificate: &secure.TLS.Certificates[0]})
	p.shows("#lost", "takes only HTTPS")
	eval[bool](p, `document.querySelector("#lost a").click(), true`)
	p.until(`location.protocol === "https:" && document.querySelector("header").innerText.includes("Healthy")`)
}
