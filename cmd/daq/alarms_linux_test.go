package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/servertest"
)

func TestTheOfficeTellsADeadStationFromAnArchiveThatItCannotReach(t *testing.T) {
	t.Parallel()
	server := servertest.StartSFTP(t)
	field := newSite(t, cardConfig("pier", "x")+"[[archive]]\n"+server.Keys("daq"))
	field.importCounts("2026-03-01T10:00:00Z", 10, 50, 20)
	field.expect(0, "archive")

	posted := make(chan notify.Message, 10)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var msg notify.Message
		if json.NewDecoder(r.Body).Decode(&msg) == nil {
			posted <- msg
		}
	}))
	t.Cleanup(hook.Close)
	expect := func(want string) {
		t.Helper()
		if msg := deadline.Receive(t, posted); msg.Station+" "+msg.Kind+" "+msg.State != want {
			t.Fatalf("got %+v, want %s", msg, want)
		}
	}
	desk := newSite(t, fmt.Sprintf("[[contact]]\nname = 'duty'\nwebhook = %q\n", hook.URL))
	desk.expect(0, "notify --test", "duty: webhook")
	expect("office test raised")

	view := desk.child("view", server.URL+"/daq", "--silent", "1s", "-c", "daq.toml", "--listen", "127.0.0.1:0")
	view.Env = append(view.Env, "STATE_DIRECTORY="+desk.path("state"))
	for name, value := range server.Env() {
		view.Env = append(view.Env, name+"="+value)
	}
	v := serving(view)
	expect("pier station raised")
	if pier := v.overview().Stations[0]; pier.Healthy || pier.Alarms[0].Name != "pier silent" {
		t.Errorf("the overview has %+v", pier)
	}
	server.Cut()
	expect("office archive raised")
	if o := v.overview(); len(o.Alarms) != 1 || len(o.Stations) != 1 || o.Stations[0].Alarms[0].Kind != "station" {
		t.Errorf("the overview is %+v", o)
	}
	v.end(os.Interrupt, 0)
}

func TestCheckSaysWhoHearsOfWhat(t *testing.T) {
	t.Parallel()
	newSite(t, cardConfig("pier", "x")+`[[alarm]]
name = "drift"
channel = "strain.[bs]*"
change = 2
within = "1h"
level = "warning"
notify = "client"
[[contact]]
name = "client"
ntfy = "http://127.0.0.1:1/secret"
`).expect(0, "check", "warning drift: strain.[bs]* changes by more than 2", "within 1h; channels: 2", "contact client hears of drift by ntfy (127.0.0.1:1)")
}
