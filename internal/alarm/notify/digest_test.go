package notify

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// person keeps what a personal route has taken.
type person struct {
	sync.Mutex
	taken []Message
}

func (p *person) route(answer func(Message) error) Config {
	config := routeTo("phone", func(msg Message) error {
		p.Lock()
		defer p.Unlock()
		err := answer(msg)
		if err == nil {
			p.taken = append(p.taken, msg)
		}
		return err
	})
	config.Routes[0].personal = true
	return config
}

func (p *person) expect(t *testing.T, titles ...string) {
	t.Helper()
	time.Sleep(time.Minute)
	p.Lock()
	defer p.Unlock()
	var got []string
	for _, msg := range p.taken {
		got = append(got, strings.TrimPrefix(msg.title(), "pier: "))
	}
	if !slices.Equal(got, titles) {
		t.Fatalf("got %q, want %q", got, titles)
	}
}

func prism(i int) Message {
	channel := fmt.Sprintf("P%d_dh", i)
	return NewMessage("pier", Subject{Name: "settlement ts." + channel, Kind: "limit", Device: "ts", Channel: channel}, Raised, 1772359200e6, "ts."+channel+" is -0.003 m, below -0.002")
}

func TestAPersonGetsOneMessageForAHundredAlarms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p person
		r := newRig(t, p.route(func(Message) error { return nil })).run()
		for i := range 100 {
			r.Post(prism(i).As(map[bool]string{true: Warning}[i != 7], false))
			time.Sleep(50 * time.Millisecond)
		}
		p.expect(t, "alarm raised: settlement ts.P7_dh and 99 more")
		msg := p.taken[0]
		for i := range 100 {
			if name := fmt.Sprintf(" ts.P%d_dh", i); !strings.Contains(msg.lines(), name+" is -0.003 m") || !strings.Contains(msg.chat(msg.Text), name) {
				t.Errorf("%s is not in\n%s\nand\n%s", name, msg.lines(), msg.chat(msg.Text))
			}
		}
		msg.others = slices.Repeat(msg.others, 20)
		if text := msg.chat(msg.Text); len(text) > 2000 || !strings.HasSuffix(text, "more (see daq status)") {
			t.Errorf("got %d bytes: %s", len(text), text)
		}
	})
}

func TestAFewAlarmsOfDifferentRulesGetAMessageEach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p person
		r := newRig(t, p.route(func(Message) error { return nil })).run()
		r.Post(prism(1))
		r.announce("gale", Raised)
		r.Post(prism(2))
		p.expect(t, "alarm raised: settlement ts.P1_dh and 1 more", "alarm raised: gale")
	})
}

func TestDigestsKeepEachAlarmsOrderAndRemindersDoNotPileUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p person
		config := p.route(func(Message) error { return nil })
		r := newRig(t, config)
		r.announce("a", Raised, Cleared, Raised)
		for _, name := range []string{"b", "x", "y"} {
			r.announce(name, Raised, Cleared)
		}
		for range 3 {
			r.Post(limitMessage("a", Raised).As(Alarm, true))
			r.Post(limitMessage("c", Raised).As(Warning, true))
		}
		r.restart(config).run()
		p.expect(t, "alarm raised: a and 3 more", "alarm cleared: a and 3 more", "alarm raised: a", "warning still raised: c")
	})
}

func TestARefusedMessageTakesNoOtherWithIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p person
		r := newRig(t, p.route(func(msg Message) error {
			if strings.Contains(msg.lines(), "spam") {
				return refused(errors.New("no"))
			}
			return nil
		})).run()
		for _, name := range []string{"a", "b", "spam", "c", "d", "e"} {
			r.announce(name, Raised)
		}
		p.expect(t, "alarm raised: b", "alarm raised: a", "alarm raised: c", "alarm raised: d", "alarm raised: e")
		if events := r.Events(); len(events) != 1 || !strings.HasPrefix(events[0].Detail, "undelivered: spam") {
			t.Errorf("got %v", events)
		}
	})
}
