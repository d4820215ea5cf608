package notify

import (
	"errors"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/daq/daq/internal/testkit/deadline"
)

// post sends msg in a format, and returns what the server got.
func post(t *testing.T, format string, msg Message) (*http.Request, string) {
	t.Helper()
	requests, bodies := make(chan *http.Request, 1), make(chan string, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- r
		bodies <- string(body)
	}))
	defer server.Close()
	address := strings.Replace(server.URL, "//", "//:token@", 1) + "/hook?thread_id=7"
	if _, err := Hook(format, format, address).Send(t.Context(), msg); err != nil {
		t.Fatal(err)
	}
	return deadline.Receive(t, requests), deadline.Receive(t, bodies)
}

func TestEachFormatKeepsTextAsText(t *testing.T) {
	msg := limitMessage("@all <!here> `*a*`&", Raised)
	const detail = `strain.bridge is 51 kg (2026-03-01 10:00:00 UTC)`
	const span = "`pier: alarm raised: @all <!here> '*a*'&: " + detail + "`"
	for format, want := range map[string]string{
		"slack":      `{"mrkdwn":false,"text":"pier: alarm raised: @all &lt;!here&gt; ` + "`*a*`&amp;: " + detail + `"}`,
		"mattermost": `{"text":"` + span + `"}`,
		"discord":    `{"allowed_mentions":{"parse":[]},"content":"` + span + `"}`,
		"teams": `{"attachments":[{"content":{"$schema":"http://adaptivecards.io/schemas/adaptive-card.json","body":[` +
			`{"inlines":[{"text":"pier: alarm raised: ` + msg.Name + `","type":"TextRun","weight":"bolder"}],"type":"RichTextBlock"},` +
			`{"inlines":[{"text":"` + detail + `","type":"TextRun","weight":"default"}],"type":"RichTextBlock"}],` +
			`"type":"AdaptiveCard","version":"1.2"},"contentType":"application/vnd.microsoft.card.adaptive","contentUrl":null}],"type":"message"}`,
	} {
		r, body := post(t, format, msg)
		if body = strings.NewReplacer(`\u003c`, "<", `\u003e`, ">", `\u0026`, "&").Replace(body); body != want {
			t.Errorf("%s: got\n%s, want\n%s", format, body, want)
		}
		query := r.URL.Query()
		if r.Header.Get("Content-Type") != "application/json" || query.Get("thread_id") != "7" || query.Has("wait") != (format == "discord") {
			t.Errorf("%s: got %v with %v", format, r.URL, r.Header)
		}
	}
}

func TestNtfyGetsItsTitleInASCII(t *testing.T) {
	r, body := post(t, "ntfy", limitMessage("Brücke\r\nEmail: x", Raised))
	title, err := new(mime.WordDecoder).DecodeHeader(r.Header.Get("Title"))
	if title != "pier: alarm raised: Brücke  Email: x" || strings.Contains(r.Header.Get("Title"), "ü") {
		t.Errorf("got the title %q (%v) in %v", title, err, r.Header)
	}
	if _, token, _ := r.BasicAuth(); token != "token" || r.Header.Get("Priority") != "high" || body != "strain.bridge is 51 kg (2026-03-01 10:00:00 UTC)" {
		t.Errorf("got %q with %v", body, r.Header)
	}
}

func TestTheLongestMessageFitsEveryService(t *testing.T) {
	long := strings.Repeat("🌉", 5000)
	msg := NewMessage(long, Subject{Name: long}, Raised, 0, long)
	if _, body := post(t, "discord", msg); len(utf16.Encode([]rune(body))) > 2000 {
		t.Errorf("discord: %d bytes", len(body))
	}
	if r, body := post(t, "ntfy", msg); len(body) > 4096 || len(r.Header.Get("Title")) > 1000 {
		t.Errorf("ntfy: %d bytes, and a title of %d", len(body), len(r.Header.Get("Title")))
	}
	if _, body := post(t, "teams", msg); len(body) > 28_000 {
		t.Errorf("teams: %d bytes", len(body))
	}
}

func TestTeamsSuccessIsNoFailure(t *testing.T) {
	for _, body := range []string{"", "1", "ok", ` {"error": null, "failed": 0}`} {
		if teamsFailure.MatchString(body) {
			t.Errorf("%q counts as a failure", body)
		}
	}
}

func TestAnAnswerIsARefusalOrAnOutage(t *testing.T) {
	for _, c := range []struct {
		status           int
		retryAfter, body string
		patience         int
		wait             time.Duration
	}{
		{status: 400, patience: 1}, {status: 403, patience: 1}, {status: 404, patience: 1}, {status: 413, patience: 1},
		{status: 500, patience: 5},
		{status: 302}, {status: 401}, {status: 408}, {status: 502},
		{status: 429, retryAfter: "64.5", wait: 64500 * time.Millisecond},
		{status: 429, retryAfter: "1e30", wait: longestRateLimit},
		{status: 429, retryAfter: "NaN"},
		{status: 503, retryAfter: "Fri, 01 Jan 2100 00:00:00 GMT", wait: longestRateLimit},
		{status: 200, body: "Microsoft Teams endpoint returned HTTP error 429 with ContextId"},
		{status: 200, body: "Webhook message delivery failed with error: Microsoft Teams endpoint returned HTTP error 413 with", patience: 1},
		{status: 200, body: "Webhook message delivery failed with error: timeout", patience: 5},
		{status: 200, body: "Invalid webhook URL", patience: 5}, {status: 202, body: `{"error": {"code": "X"}}`, patience: 5},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body+r.URL.Path)
		}))
		_, err := Hook("teams", "teams", server.URL+"/secret").Send(t.Context(), Message{})
		server.Close()
		if limit, _ := errors.AsType[rateLimit](err); err == nil || patienceOf(err) != c.patience || limit.wait != c.wait || strings.Contains(err.Error(), "secret") {
			t.Errorf("%v: got %#v", c, err)
		}
	}
}
