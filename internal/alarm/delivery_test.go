package alarm

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func overload(webhook string) Config {
	config := withRules(Rule{Name: "overload", Above: new(50.0)})
	config.Webhook = webhook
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

	first, second, third := <-bodies, <-bodies, <-bodies
	const head = "POST /secret application/json "
	var msg message
	if err := json.Unmarshal([]byte(strings.TrimPrefix(first, head)), &msg); err != nil {
		t.Fatal(first, err)
	}
	want := head + `{"id":"` + msg.ID + `","text":"pier: alarm raised: overload: strain.bridge is 51 kg, above 50",` +
		`"station":"pier","alarm":"overload","kind":"limit","device":"strain","channel":"bridge","state":"raised",` +
		`"time":"2026-03-01T10:00:00.000000Z","detail":"strain.bridge is 51 kg, above 50","value":51,"unit":"kg"}`
	if first != want || second != want || !strings.Contains(third, `"state":"cleared"`) || strings.Contains(third, msg.ID) {
		t.Errorf("got\n%s\n%s\n%s\nwant this twice, and then the clearing:\n%s", first, second, third, want)
	}
	if log := r.log(); !strings.Contains(log, "answered 307") || strings.Contains(log, "secret") {
		t.Errorf("the log should name the answer, but not the secret:\n%s", log)
	}
}

func TestErrorsKeepTheSecretsOfAURL(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	host := server.Listener.Addr().String()
	for _, address := range []string{"http://secret:secret@" + host + "/secret?secret", "http://" + host + "/secret%zz"} {
		if err := call(t.Context(), http.MethodGet, address, nil); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

func TestDeliveryOutlastsAnOutageAndResumesSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const outage = 3 * time.Hour
		end := time.Now().Add(outage)
		var attempts atomic.Int64
		delivered := make(chan message, 10)
		r := newRig(t, overload("unused"))
		r.webhook.send = func(_ context.Context, msg message) error {
			if attempts.Add(1); time.Now().Before(end) {
				return errors.New("no route")
			}
			delivered <- msg
			return nil
		}
		r.run().stream(51, 2)
		time.Sleep(outage - time.Second)
		r.expectRaised("webhook failing")

		if first, second := <-delivered, <-delivered; first.State != "raised" || second.State != "cleared" || time.Since(end) > longestRetry {
			t.Errorf("got %v and %v, %v after the outage", first, second, time.Since(end))
		}
		if n := attempts.Load(); n > int64(outage/longestRetry)+10 {
			t.Errorf("%d attempts", n)
		}
		synctest.Wait()
		r.expectRaised()
		if left := r.restart(overload("unused")).webhook.waiting(); len(left) > 0 {
			t.Errorf("%v would be sent again", left)
		}
	})
}

func TestAFullOutboxGivesUpTheMostRestlessAlarm(t *testing.T) {
	config := overload("unused")
	r := newRig(t, config)
	r.stream(51)
	const restless = outboxSize + 10
	for i := range restless {
		r.webhook.push(message{ID: strconv.Itoa(i), identity: identity{Name: "restless"}, Detail: strings.Repeat("x", maxDetail)})
	}
	queue := r.restart(config).webhook.waiting()
	if len(queue) != outboxSize || queue[0].Name != "overload" || queue[1].ID != "11" || queue[outboxSize-1].ID != strconv.Itoa(restless-1) {
		t.Errorf("%d messages, from %v and %s to %s", len(queue), queue[0], queue[1].ID, queue[len(queue)-1].ID)
	}

	r.restart(overload("")).Save()
	for key, note := range r.notes {
		if strings.HasPrefix(key, r.webhook.note()) && note != "" {
			t.Errorf("%s outlives the webhook", key)
		}
	}
}

func TestTheHeartbeatFollowsTheConfig(t *testing.T) {
	paths := make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		select {
		case paths <- r.Method + " " + r.URL.Path:
		default:
		}
	}))
	defer server.Close()

	r := newRig(t, Config{Heartbeat: server.URL + "/rare", HeartbeatEvery: time.Hour}).run()
	defer r.stop()
	if got := <-paths; got != "GET /rare" {
		t.Errorf("got %s at the start", got)
	}
	r.Reconfigure(Config{Heartbeat: server.URL + "/often", HeartbeatEvery: time.Millisecond})
	for range 3 {
		if got := <-paths; got != "GET /often" {
			t.Errorf("got %s after the reload", got)
		}
	}
}
