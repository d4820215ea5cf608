package influx

import (
	"bytes"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/testkit/deadline"
)

func hanging(_ http.ResponseWriter, r *http.Request, _ string) bool {
	<-r.Context().Done()
	return true
}

func endless(w http.ResponseWriter, r *http.Request, _ string) bool {
	w.WriteHeader(http.StatusBadGateway)
	for r.Context().Err() == nil {
		_, _ = w.Write(bytes.Repeat([]byte("more\n"), 1000))
	}
	return true
}

func TestOutagesKeepEverythingAndSayWhy(t *testing.T) {
	t.Parallel()
	elsewhere := newFake(t, nil)
	for want, rule := range map[string]rule{
		"check the token":                 answering(401, `{"code":"unauthorized","message":"no"}`),
		"403 Forbidden: read only":        answering(403, `{"error":"read only"}`),
		"create the bucket":               answering(404, ""),
		"quota":                           answering(429, ""),
		"500 Internal Server Error: a b ": answering(500, "a\n\x1b\tb"),
		"login page":                      answering(200, "<html>"),
		"redirect to " + elsewhere.URL:    answering(307, "", "Location", elsewhere.URL+"/login"),
		"stopping (it refuses every line": answering(400, "stopping"),
		"Too Large (it refuses every":     answering(413, ""),
		"more more":                       endless,
	} {
		server := newFake(t, rule)
		s := newStation(t, Config{URL: server.URL})
		s.add(stream("strain", march, 300), stream("load", march, 300))
		for range 3 {
			if err := s.try(); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
				t.Fatalf("got %v, want %q", err, want)
			}
		}
		if status, requests := s.Status(), len(server.take()); status.Backlog != 600 || status.Sent+status.Refused != 0 || requests > 30 {
			t.Errorf("%s: %+v after %d requests", want, status, requests)
		}
		server.set(nil)
		s.once(600)
		server.holds(t, s.lines, nil)
		if events := s.events(daq.KindSync); len(events) != 2 || s.Status().Fault != nil {
			t.Errorf("%s: events %v, %+v", want, events, s.Status())
		}
	}
	if len(elsewhere.take()) != 0 {
		t.Error("a redirect was followed")
	}
}

func TestAHangingServerTimesOutAndDoesNotHoldUpTheEnd(t *testing.T) {
	t.Parallel()
	server := newFake(t, hanging)
	s := newStation(t, Config{URL: server.URL, Timeout: 50 * time.Millisecond})
	s.add(stream("strain", march, 1000))
	if err := s.try(); err == nil || !strings.Contains(err.Error(), "no answer within 50ms") || s.sender.limit() >= usualBody {
		t.Errorf("got %v, and bodies of %d", err, s.sender.limit())
	}

	server = newFake(t, hanging)
	s = newStation(t, Config{URL: server.URL, Timeout: time.Hour})
	s.add(stream("strain", march, 10))
	stop := s.run()
	eventually(t, "a request hangs", func() bool { return len(server.take()) > 0 })
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if _, err := s.Once(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("Once beside a hanging Run: %v", err)
	}
	stop()
	if status := s.Status(); status.Fault != nil || status.Backlog != 10 {
		t.Errorf("after the end: %+v", status)
	}
}

func TestRunHonoursRetryAfterUntilOnceCutsItShort(t *testing.T) {
	t.Parallel()
	server := newFake(t, answering(503, "", "Retry-After", "600"))
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, 10))
	s.run()
	eventually(t, "the sync fails", func() bool { return s.Status().Fault != nil })
	s.add(stream("load", march, 10))
	if _, err := s.Once(t.Context()); err == nil || len(server.take()) != 2 {
		t.Fatalf("Run and Once should have tried once each: %v", err)
	}
	server.set(nil)
	s.once(20)
	s.add(stream("late", march, 10))
	eventually(t, "Run sends again", func() bool { return s.Status().Sent == 30 })
}

func TestAServerThatHasMovedIsFoundAtTheNextTry(t *testing.T) {
	t.Parallel()
	for _, status := range []int{400, 404, 500, 503} {
		old, moved := newFake(t, answering(status, "")), newFake(t, nil)
		s, address := newStation(t, Config{URL: old.URL}), old.Listener.Addr()
		s.sender.client.transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address.String())
		}
		s.add(stream("strain", march, 10))
		if s.try() == nil {
			t.Fatal("no failure")
		}
		address = moved.Listener.Addr()
		must(t, s.try())
		moved.holds(t, s.lines, nil)
	}
}

func TestRetryAfter(t *testing.T) {
	const date = "Sun, 01 Mar 2026 10:00:00 GMT"
	for text, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "30": 30 * time.Second, "99999999999999999999": maxRetryAfter,
		"Sun, 01 Mar 2026 10:02:00 GMT": 2 * time.Minute, "Sun, 01 Mar 2026 09:00:00 GMT": 0,
		"Mon, 01 Mar 2027 10:00:00 GMT": maxRetryAfter,
	} {
		if got := retryAfter(http.Header{"Retry-After": {text}, "Date": {date}}); got != want {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestBackoffGrowsToItsCapWithJitter(t *testing.T) {
	var pauses wait.Backoff
	seen := map[time.Duration]bool{}
	for i := range 50 {
		pause := pauseAfter(&pauses, errors.New("down"))
		if seen[pause] = true; pause > wait.LongestPause || i == 0 && pause > wait.FirstPause || i > 5 && pause < wait.LongestPause/2 {
			t.Fatalf("pause %d is %v", i, pause)
		}
	}
	if asked := pauseAfter(&pauses, &fault{retryAfter: time.Minute}); len(seen) < 40 || asked < time.Minute {
		t.Errorf("%d different pauses; %v when asked for a minute", len(seen), asked)
	}
}

func TestAFlappingServerCausesFewEvents(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL})
	for i := range 2 * wait.Burst {
		s.add(stream("strain", march.Add(time.Duration(i)*time.Second), 1))
		server.set(answering(500, ""))
		if s.try() == nil {
			t.Fatal("no failure")
		}
		server.set(nil)
		must(t, s.try())
	}
	if events := s.events(daq.KindSync); len(events) != 2*wait.Burst {
		t.Errorf("%d events", len(events))
	}
}

func TestSecretsNeverShow(t *testing.T) {
	t.Parallel()
	const secret = `hush/hush+"=`
	echoes := []rule{
		func(w http.ResponseWriter, r *http.Request, _ string) bool {
			_, password, _ := r.BasicAuth()
			return answering(401, r.Header.Get("Authorization")+" "+password+" "+url.QueryEscape(secret))(w, r, "")
		},
		answering(400, fmt.Sprintf(`{"message":%q}`, secret)),
		answering(500, fmt.Sprintf(`{"other":%q}`, secret)),
		answering(302, "", "Location", "/"+url.PathEscape(secret)+"?token=hush"),
		answering(500, strings.Repeat(" ", maxAnswer-6)+secret),
		answering(500, strings.Repeat("x", maxQuote-6)+secret),
	}
	server := newFake(t, nil)
	withUser := strings.Replace(server.URL, "//", "//"+url.UserPassword("me", secret).String()+"@", 1)
	for _, config := range []Config{{URL: server.URL, Token: secret + "\n"}, {URL: server.URL, Token: "me:" + secret}, {URL: withUser}} {
		var log bytes.Buffer
		config.Log = slog.New(slog.NewTextHandler(&log, nil))
		s := newStation(t, config)
		s.add(stream("strain", march, 1))
		var shown string
		for _, echo := range echoes {
			server.set(echo)
			shown += fmt.Sprintln(s.try(), s.Status())
		}
		shown += fmt.Sprint(s.events(daq.KindSync), log.String())
		if strings.Contains(shown, "hush") || strings.Contains(shown, basicCredentials(url.UserPassword("me", secret))) ||
			!strings.Contains(shown, "[secret]") {
			t.Errorf("shown:\n%s", shown)
		}
	}
}

func TestTheRequest(t *testing.T) {
	t.Parallel()
	got := make(chan string, 1)
	server := newFake(t, func(_ http.ResponseWriter, r *http.Request, _ string) bool {
		got <- fmt.Sprint(r.URL, " ", r.Header["Authorization"], r.Header["Content-Encoding"])
		return false
	})
	s := newStation(t, Config{URL: server.URL + "/influx", Org: "a&b", Bucket: "daq/week", Token: "key"})
	s.add(stream("strain", march, 1))
	s.once(1)
	if request := deadline.Receive(t, got); request != "/influx/api/v2/write?bucket=daq%2Fweek&org=a%26b&precision=ns [Token key] []" {
		t.Error(request)
	}
	for host, want := range map[string]bool{"localhost": false, "::1": false, "influx.example": true, "192.0.2.1": true} {
		if got := (Config{}).compresses(host); got != want {
			t.Errorf("%s: gzip %v", host, got)
		}
	}
}

func TestAPrivateCA(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(&fake{stored: map[string]bool{}})
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server.StartTLS()
	defer server.Close()
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, 5))
	if err := s.try(); err == nil || !strings.Contains(err.Error(), "ca_file") {
		t.Fatalf("an unknown CA: %v", err)
	}
	s.config.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(s.config.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	s.restart()
	s.once(5)
}

func TestNewNamesTheBadKey(t *testing.T) {
	const address = "http://127.0.0.1:8086"
	for _, c := range []struct {
		key    string
		config Config
	}{
		{"url", Config{URL: "127.0.0.1:8086", Bucket: "b"}},
		{"url", Config{URL: "http://me:hush%@127.0.0.1", Bucket: "b"}},
		{"url", Config{URL: address + "?p=hush", Bucket: "b"}},
		{"bucket", Config{URL: address}},
		{"token", Config{URL: address, Bucket: "b", Token: "hush\nhush"}},
		{"timeout", Config{URL: address, Bucket: "b", Timeout: -1}},
		{"ca_file", Config{URL: address, Bucket: "b", CAFile: "absent.pem"}},
		{"ca_file", Config{URL: address, Bucket: "b", CAFile: os.DevNull}},
		{"downsample", Config{URL: address, Bucket: "b", Downsample: map[string]time.Duration{"strain": 0}}},
	} {
		if _, err := New(c.config, nil); err == nil || !strings.HasPrefix(err.Error(), c.key+": ") || strings.Contains(err.Error(), "hush") {
			t.Errorf("%+v: %v", c.config, err)
		}
	}
}
