package alarm

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/notelist"
)

// toContacts adds routes whose messages stay in their outboxes, as long as the monitor does not run.
func toContacts(config Config) Config {
	for _, name := range []string{"", "client", "engineer"} {
		route := notify.Hook("to "+name, "webhook", "http://127.0.0.1:1/"+name)
		route.Contact = name
		config.Routes = append(config.Routes, route)
	}
	return config
}

func (r *rig) outbox(contact string) (texts []string) {
	r.Save()
	messages, err := notelist.Load[notify.Message](r, "alarm/to "+contact)
	if err != nil {
		r.t.Fatal(err)
	}
	for _, msg := range messages {
		texts = append(texts, fmt.Sprint(msg.Level, " ", msg.State, " ", msg.Name))
	}
	return texts
}

func TestAContactHearsOnlyOfWhatNamesIt(t *testing.T) {
	r := newRig(t, toContacts(withRules(
		Rule{Name: "heavy", Above: new(40.0), Level: notify.Warning, Contacts: []string{"engineer"}},
		Rule{Name: "overload", Above: new(50.0), Contacts: []string{"engineer", "client"}},
	)))
	r.stream(45, 55)
	r.expect("raised: heavy: strain.bridge is 45 kg, above 40 (warning)", "raised: overload")
	if raised, _ := Stored(r.restart(toContacts(withRules(Rule{Name: "overload", Above: new(50.0), Contacts: []string{"client"}})))); len(raised) != 2 || raised[0].Level != "warning" {
		t.Errorf("the store has %+v", raised)
	}
	all := []string{"warning raised heavy", "alarm raised overload", "warning cleared heavy"}
	for contact, want := range map[string][]string{"": all, "engineer": all, "client": {"alarm raised overload"}} {
		if got := r.outbox(contact); !slices.Equal(got, want) {
			t.Errorf("%q gets %q, want %q", contact, got, want)
		}
	}
}

func TestNoneOfAGlobsMessagesIsDropped(t *testing.T) {
	config := toContacts(Config{Station: "pier"})
	for i := range 2000 {
		config.Rules = append(config.Rules, Rule{Name: "settlement", Glob: "ts.*", Device: "ts", Channel: fmt.Sprint("P", i), Above: new(1.0)})
	}
	r := newRig(t, config)
	round := func(value float64) {
		for _, rule := range config.Rules {
			r.Observe(&daq.Block{Series: daq.Series{Device: "ts", Channel: rule.Channel}, Epoch: 1, Samples: []daq.Sample{{Time: midnight, Value: value}}})
		}
	}
	round(2)
	if err := r.Acknowledge("settlement"); err != nil || r.Raised()[1999].Acknowledged.IsZero() {
		t.Errorf("the rule's name should acknowledge all: %v", err)
	}
	round(0)
	if got := r.restart(config).outbox(""); len(got) != 4000 || got[7] != "alarm raised settlement ts.P7" {
		t.Errorf("%d messages wait, such as %q", len(got), got[7])
	}
}

func TestRemindersGoOnOverARestartUntilAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := withRules(Rule{Name: "overload", Above: new(50.0), Remind: time.Hour})
		r := newRig(t, config).run()
		began := time.Now()
		toldAfter := func(wait, want time.Duration) {
			t.Helper()
			time.Sleep(wait)
			synctest.Wait()
			r.Monitor.mu.Lock()
			defer r.Monitor.mu.Unlock()
			if got := r.alarm(r.rules.Load().ordered[0].identity).told.Sub(began); got.Round(time.Minute) != want {
				t.Errorf("last told after %v, want %v", got, want)
			}
		}
		r.poll(51, daq.OK)
		toldAfter(40*time.Minute, 0)
		r.restart(config).run()
		toldAfter(30*time.Minute, time.Hour)
		toldAfter(time.Hour, 2*time.Hour)
		if err := r.Acknowledge("overload"); err != nil {
			t.Fatal(err)
		}
		toldAfter(2*time.Hour, 2*time.Hour)
		r.expect("raised", "acknowledged")
	})
}
