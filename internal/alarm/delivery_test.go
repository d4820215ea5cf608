package alarm

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq/internal/alarm/notify"
)

func overload(webhook string) Config {
	config := withRules(Rule{Name: "overload", Above: new(50.0)})
	config.Routes = []notify.Route{notify.Hook("webhook", "webhook", webhook)}
	return config
}

func TestTheWebhookGetsMessagesInOrderAfterARestartAndARedirect(t *testing.T) {
	bodies := make(chan string, 10)
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- r.Method + " " + r.URL.Path + " " + r.Header.Get("Content-Type") + " " + string(body)
		if calls.Add(1) == 1 {
			http.Redirect(w, r, "/login?from=secret", http.StatusTemporaryRedirect)
		}
	}))
	defer server.Close()

	config := overload(server.URL + "/secret")
	r := newRig(t, config)
	r.stream(51, 2) // as by daq measure, which never runs the monitor
	r.restart(config).run()

	next := func() (body string) {
		select {
		case body = <-bodies:
		case <-time.After(time.Minute):
			t.Fatal("the webhook was not called")
		}
		return body
	}
	first, second, third := next(), next(), next()
	const head = "POST /secret application/json "
	var msg notify.Message
	if err := json.Unmarshal([]byte(strings.TrimPrefix(first, head)), &msg); err != nil {
		t.Fatal(first, err)
	}
	want := head + `{"id":"` + msg.ID + `","text":"pier: alarm raised: overload: strain.bridge is 51 kg, above 50",` +
		`"station":"pier","alarm":"overload","kind":"limit","device":"strain","channel":"bridge","state":"raised",` +
		`"time":"2026-03-01T10:00:00.000000Z","detail":"strain.bridge is 51 kg, above 50","value":51,"unit":"kg","level":"alarm"}`
	if first != want || second != want || !strings.Contains(third, `"state":"cleared"`) || strings.Contains(third, msg.ID) {
		t.Errorf("got\n%s\n%s\n%s\nwant this twice, and then the clearing:\n%s", first, second, third, want)
	}
	if log := r.log(); !strings.Contains(log, "answered 307") || strings.Contains(log, "secret") {
		t.Errorf("the log should name the answer, but not the secret:\n%s", log)
	}
}
