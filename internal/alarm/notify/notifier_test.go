package notify

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/internal/testkit/deadline"
)

func TestErrorsKeepTheSecretsOfAURL(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	host := server.Listener.Addr().String()
	for _, address := range []string{"http://secret:secret@" + host + "/secret?secret", "http://" + host + "/secret%zz"} {
		if _, err := call(t.Context(), http.MethodGet, address, request{}); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

func TestDeliveryOutlastsAnOutageAndResumesSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const outage = 3 * time.Hour
		end := time.Now().Add(outage)
		var attempts atomic.Int64
		delivered := make(chan Message, 10)
		config := routeTo("webhook", func(msg Message) error {
			if attempts.Add(1); time.Now().Before(end) {
				return errors.New("no route")
			}
			delivered <- msg
			return nil
		})
		r := newRig(t, config)
		r.run().announce("overload", Raised, Cleared)
		time.Sleep(outage - time.Second)
		r.expectFailing("webhook failing")

		if first, second := deadline.Receive(t, delivered), deadline.Receive(t, delivered); first.State != "raised" || second.State != "cleared" || time.Since(end) > longestRetry {
			t.Errorf("got %v and %v, %v after the outage", first, second, time.Since(end))
		}
		if n := attempts.Load(); n > int64(outage/longestRetry)+10 {
			t.Errorf("%d attempts", n)
		}
		synctest.Wait()
		r.expectFailing()
		if left := r.restart(config).waiting("webhook"); len(left) > 0 {
			t.Errorf("%v would be sent again", left)
		}
	})
}

func TestAFullOutboxGivesUpTheMostRestlessAlarm(t *testing.T) {
	config := routeTo("slack", nil)
	r := newRig(t, config)
	r.announce("overload", Raised)
	const restless = outboxSize + 10
	for i := range restless {
		r.Post(Message{ID: strconv.Itoa(i), Subject: Subject{Name: "restless"}, Detail: strings.Repeat("x", maxDetail)})
	}
	queue := r.restart(config).waiting("slack")
	if len(queue) != outboxSize || queue[0].Name != "overload" || queue[1].ID != "11" || queue[outboxSize-1].ID != strconv.Itoa(restless-1) {
		t.Errorf("%d messages, from %v and %s to %s", len(queue), queue[0], queue[1].ID, queue[len(queue)-1].ID)
	}

	r.restart(Config{}).Save()
	for key, note := range r.Notes() {
		if strings.HasPrefix(key, "alarm/slack") && note != "" {
			t.Errorf("%s outlives its route", key)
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
	if got := deadline.Receive(t, paths); got != "GET /rare" {
		t.Errorf("got %s at the start", got)
	}
	r.Reconfigure(Config{Heartbeat: server.URL + "/often", HeartbeatEvery: time.Millisecond})
	for range 3 {
		if got := deadline.Receive(t, paths); got != "GET /often" {
			t.Errorf("got %s after the reload", got)
		}
	}
}

func TestMessagesSavedByTheFirstReleaseAreDelivered(t *testing.T) {
	const body = `{"id":"S3NRXKJ5","text":"pier: alarm raised: edm lost: gone","station":"pier","alarm":"edm lost","kind":"device",` +
		`"device":"edm","state":"raised","time":"2026-03-01T10:00:00.000819Z","detail":"gone"}`
	r := newRig(t, Config{})
	r.Notifier = nil
	r.SetNote("alarm/webhook/0", body+"\n")
	r.SetNote("alarm/command/0", body+"\n")
	delivered := make(chan Message)
	r.restart(routeTo("webhook", func(msg Message) error { delivered <- msg; return nil })).run()
	if got, err := webhook(deadline.Receive(t, delivered)); string(got.body) != body {
		t.Errorf("got %s, %v", got.body, err)
	}
	if r.Save(); r.Note("alarm/command/0") != "" {
		t.Error("the messages of a route that is gone were kept")
	}
}

func TestARouteAddedByAReloadIsNotHeldUpByAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s service
		down := routeTo("slack", func(Message) error { return errors.New("down") })
		r := newRig(t, down).run()
		synctest.Wait()
		r.Reconfigure(Config{Routes: append(down.Routes, s.config().Routes...)})
		r.announce("a", Raised)
		s.expect(t, 0, "a raised")
	})
}
