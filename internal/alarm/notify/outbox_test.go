package notify

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var errNo = errors.New("no")

// service takes every message for which answer, if set, returns nil.
type service struct {
	answer func(Message) error

	mu       sync.Mutex
	attempts int
	taken    []string
}

func (s *service) config() Config {
	return routeTo("webhook", func(msg Message) error {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.attempts++; s.answer != nil {
			if err := s.answer(msg); err != nil {
				return err
			}
		}
		s.taken = append(s.taken, msg.Name+" "+msg.State)
		return nil
	})
}

// expect waits, and takes what has arrived since it was last called.
func (s *service) expect(t *testing.T, wait time.Duration, want ...string) {
	t.Helper()
	time.Sleep(wait)
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.taken, want) {
		t.Fatalf("got %q, want %q", s.taken, want)
	}
	s.taken = nil
}

func TestRefusedMessagesDoNotHoldUpTheNext(t *testing.T) {
	for delay, failure := range map[time.Duration]error{time.Second: refused(errNo), 16 * time.Second: perhapsRefused(errNo)} {
		synctest.Test(t, func(t *testing.T) {
			s := service{answer: func(msg Message) error {
				if msg.Name == "bad" {
					return failure
				}
				return nil
			}}
			r := newRig(t, s.config()).run()
			r.announce("bad", Raised, Cleared, Raised)
			r.announce("good", Raised, Cleared)
			s.expect(t, delay, "good raised", "good cleared")
			r.announce("next", Raised)
			s.expect(t, time.Second, "next raised")
			s.expect(t, time.Hour)
			r.expectFailing()
			if len(r.Events()) != 3 || !strings.HasPrefix(r.Events()[1].Detail, "undelivered: bad: webhook refused the message that it was cleared: no") {
				t.Errorf("got the events %v", r.Events())
			}

			// Alone, it might be the route that is at fault.
			r.announce("bad", Cleared)
			s.expect(t, time.Hour+time.Second)
			r.expectFailing("webhook failing")
			r.announce("good", Raised)
			s.expect(t, 0, "good raised")
			if left := r.restart(s.config()).waiting("webhook"); len(left) > 0 {
				t.Errorf("%v would be sent again", left)
			}
		})
	}
}

func TestARouteThatFailsEveryMessageLosesNoneAndKeepsTheirOrder(t *testing.T) {
	for _, failure := range []error{errNo, refused(errNo), perhapsRefused(errNo), rateLimit{errNo, time.Minute}} {
		synctest.Test(t, func(t *testing.T) {
			end := time.Now().Add(time.Hour)
			s := service{answer: func(Message) error {
				if time.Now().Before(end) {
					return failure
				}
				return nil
			}}
			r := newRig(t, s.config()).run()
			var want []string
			for name := range strings.SplitSeq("abcdefghijklmnopqrst", "") {
				r.announce(name, Raised, Cleared)
				want = append(want, name+" raised", name+" cleared")
				time.Sleep(3 * time.Minute)
			}
			wait := time.Minute
			if isLasting(failure) {
				wait = longestLongRetry
			}
			s.expect(t, wait, want...)
			if rounds := int(time.Hour / longestRetry); s.attempts > 2*rounds+4*len(want) || len(r.Events()) > 0 {
				t.Errorf("%d attempts, and the events %v", s.attempts, r.Events())
			}
		})
	}
}

func TestTheLastMessageTellsThePresentStateEvenIfItOvertook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s service
		s.answer = func(Message) error {
			s.answer = nil // the outage ends between two attempts
			return refused(errNo)
		}
		r := newRig(t, s.config())
		r.announce("a", Raised, Cleared)
		r.run()
		s.expect(t, 0, "a cleared", "a raised", "a cleared")
	})
}

func TestARateLimitIsWaitedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s service
		s.answer = func(Message) error {
			s.answer = nil
			return rateLimit{errNo, 2 * time.Minute}
		}
		r := newRig(t, s.config()).run()
		r.announce("a", Raised)
		s.expect(t, time.Minute)
		r.announce("b", Raised)
		s.expect(t, 59*time.Second)
		s.expect(t, time.Second, "a raised", "b raised")
	})
}
