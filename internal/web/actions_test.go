package web

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/station/control"
)

// diary writes down the actions that reach it. A job's run takes it a minute.
type diary struct{ strings.Builder }

func (d *diary) AddNote(_ context.Context, note control.Note) error {
	_, err := fmt.Fprint(d, note.Text, " ", note.Device, " ", note.Time)
	return err
}

func (d *diary) Acknowledge(_ context.Context, alarm string) error {
	_, err := d.WriteString(alarm)
	return err
}

func (d *diary) Correct(_ context.Context, r corrected.Request) (corrected.Outcome, error) {
	_, err := fmt.Fprint(d, r.Kind, " ", r.Channels, " ", r.From, " ", r.To, " ", r.Withdraw, " ", r.By, ": ", r.Reason)
	return corrected.Outcome{Entry: &correction.Entry{ID: "k3f7q2a"}}, err
}

func (d *diary) Measure(ctx context.Context, job string) (control.Measurement, error) {
	time.Sleep(time.Minute)
	d.WriteString(job)
	return control.Measurement{Fault: "edm: no answer"}, ctx.Err()
}

func post(route, body string) *http.Request {
	r := request(http.MethodPost, route)
	r.Body = io.NopCloser(strings.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	return r
}

func TestAnActionIsTakenOnlyFromTheStationsOwnPage(t *testing.T) {
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	on := Config{Actions: true}
	for name, c := range map[string]struct {
		config Config
		change func(*http.Request)
		status int
	}{
		"a script":               {on, header("Accept", "*/*"), 200},
		"the page":               {on, header("Sec-Fetch-Site", "same-origin"), 200},
		"the page in plain HTTP": {on, header("Origin", "http://localhost"), 200},
		"switched off":           {Config{}, header("Accept", "*/*"), 403},
		"without the password":   {Config{Actions: true, Password: "sesame"}, header("Accept", "*/*"), 401},
		"another site":           {on, header("Sec-Fetch-Site", "cross-site"), 403},
		"another port":           {on, header("Origin", "http://localhost:3000"), 403},
		"a sandboxed frame":      {on, header("Origin", "null"), 403},
		"a form":                 {on, header("Content-Type", "text/plain"), 415},
		"a link":                 {on, func(r *http.Request) { r.Method = http.MethodGet }, 405},
		"a rebound name": {on, func(r *http.Request) {
			r.Host = "other.example"
			r.Header.Set("Sec-Fetch-Site", "same-origin")
		}, 403},
	} {
		for route, body := range map[string]string{"/api/note": `{"text":"a"}`, "/api/acknowledge": `{"alarm":"a"}`, "/api/measure": `{"job":"a"}`} {
			synctest.Test(t, func(t *testing.T) {
				done, r := &diary{}, post(route, body)
				c.change(r)
				got := ask(Handler(c.config, &station{Actions: done}, quiet), r)
				if got.Code != c.status || (done.Len() > 0) != (c.status == http.StatusOK) {
					t.Errorf("%s, %s: got %d %s, and did %q", name, route, got.Code, got.Body, done)
				}
			})
		}
	}
}

func TestANoteIsReadStrictly(t *testing.T) {
	done := &diary{}
	handler := Handler(Config{Actions: true}, &station{Actions: done}, quiet)
	for _, body := range []string{"", "[]", `{"txt":"a"}`, `{"text":"a","time":"soon"}`, `{"text":"a","tz":"Mars"}`, `{"text":"` + strings.Repeat("a", maxActionBytes) + `"}`} {
		if got := ask(handler, post("/api/note", body)); got.Code != http.StatusBadRequest {
			t.Errorf("%.40s: got %d %s", body, got.Code, got.Body)
		}
	}
	ask(handler, post("/api/note", `{"text":"cleaned","device":"edm","time":"2026-03-01 11:00","tz":"Europe/Berlin"}`))
	if want := "cleaned edm 2026-03-01 10:00:00 +0000 UTC"; done.String() != want {
		t.Errorf("did %q, want %q", done, want)
	}
}

func TestARunOutlastsItsRequestAndIsNotQueuedTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		handler := withJob(&diary{}, health.Job{Name: "pier"})
		ctx, leave := context.WithCancel(t.Context())
		go func() {
			time.Sleep(time.Second)
			leave()
			if got := ask(handler, post("/api/measure", `{"job":"pier"}`)); got.Code != http.StatusConflict {
				t.Errorf("a second run: got %d %s", got.Code, got.Body)
			}
		}()
		if got := ask(handler, post("/api/measure", `{"job":"pier"}`).WithContext(ctx)); got.Body.String() != `{"ok":false,"fault":"edm: no answer"}`+"\n" {
			t.Errorf("got %d %s", got.Code, got.Body)
		}
	})
}

func withJob(actions control.Actions, job health.Job) http.Handler {
	return Handler(Config{Actions: true}, &station{Actions: actions, report: health.Report{Jobs: []health.Job{job}}}, quiet)
}

func TestARunInTheBackgroundIsAskedForItsOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &station{t: t, handler: withJob(&diary{}, health.Job{Name: "pier"})}
		s.expect("/api/run?job=pier", http.StatusNotFound, "has not been run")
		if got := ask(s.handler, post("/api/measure", `{"job":"pier","background":true}`)); !strings.Contains(got.Body.String(), `"running":true`) {
			t.Errorf("got %d %s", got.Code, got.Body)
		}
		time.Sleep(59 * time.Second)
		s.expect("/api/run?job=pier", http.StatusOK, `"running":true`)
		time.Sleep(2 * time.Second)
		s.expect("/api/run?job=pier", http.StatusOK, `{"ok":false,"fault":"edm: no answer"}`)
	})
}

// listener is a device that waits for a line that never comes.
type listener struct{ control.Actions }

func (listener) Measure(ctx context.Context, _ string) (control.Measurement, error) {
	<-ctx.Done()
	return control.Measurement{}, ctx.Err()
}

func TestARunGivesUpOnASilentListener(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		got := ask(withJob(listener{}, health.Job{Name: "weigh", Device: "scale", Listens: true}), post("/api/measure", `{"job":"weigh"}`))
		if !strings.Contains(got.Body.String(), `"fault":"scale: the device only listens`) || time.Since(began) != longestSilence {
			t.Errorf("after %v: got %d %s", time.Since(began), got.Code, got.Body)
		}
	})
}
