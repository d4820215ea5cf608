package notify

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// counted is a route whose far end takes the time and gives the answer that a test chooses.
func counted(attempts *atomic.Int32, settings string, takes time.Duration, answer error) Config {
	send := func(ctx context.Context, _ Message) (string, error) {
		attempts.Add(1)
		select {
		case <-time.After(takes):
			return "", answer
		case <-ctx.Done():
			return "", ctx.Err()
		}
	}
	return Config{Routes: []Route{{Name: "webhook", timeout: usualTimeout, settings: fingerprintOf(settings), send: send}}}
}

func expectAttempts(t *testing.T, attempts *atomic.Int32, after time.Duration, want int32) {
	t.Helper()
	time.Sleep(after)
	if synctest.Wait(); attempts.Load() != want {
		t.Fatalf("%d attempts, want %d", attempts.Load(), want)
	}
}

func TestARefusedLoginPausesUntilTheRouteChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var attempts atomic.Int32
		wrong := counted(&attempts, "wrong", 0, badLogin{errNo, loginPause})
		r := newRig(t, wrong).run()
		for range 4 {
			r.announce("a", Raised)
			expectAttempts(t, &attempts, 30*time.Second, 1)
			r.Reconfigure(wrong)
			expectAttempts(t, &attempts, 30*time.Second, 1)
			r.restart(wrong).run()
		}
		expectAttempts(t, &attempts, 90*time.Second, 2)
		r.Reconfigure(counted(&attempts, "right", 0, nil))
		expectAttempts(t, &attempts, 0, 2+4)
	})
}

func TestALastingRefusalIsRepeatedSeldom(t *testing.T) {
	for _, failure := range []error{refused(errNo), badLogin{error: errNo}} {
		synctest.Test(t, func(t *testing.T) {
			var attempts atomic.Int32
			r := newRig(t, counted(&attempts, "", 0, failure)).run()
			synctest.Wait()
			r.announce("a", Raised)
			expectAttempts(t, &attempts, 10*time.Minute, 4)
			expectAttempts(t, &attempts, time.Hour, 10)
			r.expectFailing("webhook failing")
		})
	}
}

func TestASlowServerGetsMoreTime(t *testing.T) {
	for takes, want := range map[time.Duration]int32{50 * time.Second: 3, 100 * time.Second: 4} {
		synctest.Test(t, func(t *testing.T) {
			var attempts atomic.Int32
			config := counted(&attempts, "", takes, nil)
			r := newRig(t, config).run()
			r.announce("a", Raised, Cleared, Raised)
			for range 60 { // a reload that leaves the route alone repeats nothing
				time.Sleep(7 * time.Second)
				r.Reconfigure(config)
			}
			if expectAttempts(t, &attempts, time.Hour, want); len(r.waiting("webhook")) > 0 {
				t.Errorf("%v still wait", r.waiting("webhook"))
			}
		})
	}
}

func TestAHungAttemptEndsWithAStopOrANewRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var attempts atomic.Int32
		hung := counted(&attempts, "hung", time.Hour, nil)
		r := newRig(t, hung).run()
		r.announce("a", Raised)
		expectAttempts(t, &attempts, time.Second, 1)
		r.restart(hung).run()
		expectAttempts(t, &attempts, time.Second, 2)
		r.Reconfigure(counted(&attempts, "sound", 0, nil))
		if expectAttempts(t, &attempts, 0, 3); len(r.waiting("webhook")) > 0 {
			t.Error("the message still waits")
		}
	})
}

func TestMailWaitsAsLongAsTheStandardAsks(t *testing.T) {
	const almost = 5*time.Minute - time.Second
	for _, c := range []struct {
		reply, dot time.Duration
		want       string
	}{{almost, 2 * almost, "queued"}, {time.Hour, 0, "timeout"}, {0, time.Hour, "no answer within 10m"}} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go func() {
				text := textproto.NewConn(far)
				for _, reply := range []string{"220 hello", "250 ok", "250 ok", "250 ok", "354 go on"} {
					time.Sleep(c.reply)
					if _ = text.PrintfLine("%s", reply); reply[0] == '2' {
						_, _ = text.ReadLine()
					}
				}
				_, _ = text.ReadDotBytes()
				time.Sleep(c.dot)
				_ = text.PrintfLine("250 queued") // and no answer to QUIT
			}()
			answer, err := (&MailServer{TLS: NoTLS}).converse(t.Context(), near, "[127.0.0.1]", "<a@b>", "<c@d>", strings.NewReader("text"))
			if got := fmt.Sprint(answer, err); !strings.Contains(got, c.want) {
				t.Errorf("%v: got %s", c, got)
			}
			time.Sleep(6 * time.Hour) // for the server to end
		})
	}
}

func TestTheGreetingHasAFullNameOrAnAddress(t *testing.T) {
	for _, c := range [][3]string{
		{"pier.example.org", "10.0.0.2", "pier.example.org"}, {"pier", "::ffff:10.0.0.2", "[10.0.0.2]"},
		{"my_pi.lan", "10.0.0.2", "[10.0.0.2]"}, {"10.0.0.9", "10.0.0.2", "[10.0.0.2]"}, {"", "fe80::1%eth0", "[IPv6:fe80::1]"},
	} {
		if got := ownName(c[0], netip.MustParseAddr(c[1])); got != c[2] {
			t.Errorf("%v: got %s", c, got)
		}
	}
}

func TestAFailedLoginIsTriedOnceForAllRecipients(t *testing.T) {
	for reply, want := range map[string]time.Duration{"535 no": loginPause, "454 not now": busyLoginPause} {
		synctest.Test(t, func(t *testing.T) {
			var logins atomic.Int32
			server := &MailServer{Host: "localhost", TLS: NoTLS, User: "u", Password: "secret"}
			for range 3 {
				near, far := net.Pipe()
				go func() {
					text := textproto.NewConn(far)
					var line string
					for err := text.PrintfLine("220 hello"); err == nil; {
						if line, err = text.ReadLine(); strings.HasPrefix(line, "AUTH") {
							logins.Add(1)
							_ = text.PrintfLine("%s", reply)
						} else {
							_ = text.PrintfLine("250-ok\r\n250 AUTH PLAIN")
						}
					}
				}()
				_, err := server.converse(t.Context(), near, "[127.0.0.1]", "<a@b>", "<c@d>", strings.NewReader("text"))
				if login, _ := errors.AsType[badLogin](err); login.wait != want || logins.Load() != 1 {
					t.Errorf("%s: %d logins, and %v with a pause of %v", reply, logins.Load(), err, login.wait)
				}
			}
		})
	}
}
