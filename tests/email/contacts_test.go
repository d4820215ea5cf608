package email

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/store"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFileReachesAContact(t *testing.T) {
	s := startServer(t, notify.StartTLS)
	config := s.configure(t, trusting, withPassword, "[[contact]]", `name = "client"`, `email = ["site@example.org", "nobody@example.org"]`)
	boxes, err := config.Contacts.Mailboxes([]string{"client", "client"})
	if err != nil || len(boxes) != 2 {
		t.Fatal(boxes, err)
	}
	report := notify.Letter{ID: "week-9", Subject: "Week 9", Text: "Attached.", FileName: "week.pdf", File: []byte("%PDF-\x00\xff12")}
	_, err = boxes[0].Send(deadline.Context(t), report)
	check(t, err)
	if got := deadline.Receive(t, s.letters); !strings.Contains(got.body, "application/pdf") || !strings.Contains(got.body, base64.StdEncoding.EncodeToString(report.File)) {
		t.Errorf("got %v", got)
	}
	_, err = boxes[1].Send(deadline.Context(t), report)
	if _, again := notify.RetryAfter(err); err == nil || again {
		t.Errorf("a mailbox that does not exist gives %v, and again is %v", err, again)
	}
}

// link leads to a server. While it is bad, it cuts each connection in the middle of a long letter.
type link struct {
	address string
	bad     atomic.Bool
	cuts    wait.Signal
}

func startLink(t *testing.T, to string) *link {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	l := &link{address: listener.Addr().String(), cuts: wait.NewSignal()}
	carry := func(near net.Conn) {
		defer func() { _ = near.Close() }()
		far, err := net.Dial("tcp", to)
		if err != nil {
			return
		}
		defer func() { _ = far.Close() }()
		go func() { _, _ = io.Copy(near, far) }()
		if !l.bad.Load() {
			_, _ = io.Copy(far, near)
		} else if _, err := io.CopyN(far, near, 2000); err == nil {
			l.cuts.Send()
		}
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go carry(near)
		}
	}()
	return l
}

func build(t *testing.T) string {
	program := filepath.Join(t.TempDir(), "daq")
	if output, err := exec.Command("go", "build", "-C", "../..", "-o", program, "./cmd/daq").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return program
}

func run(t *testing.T, program, dir string) (_ *os.Process, kill func()) {
	logger := exec.Command(program, "run")
	logger.Dir, logger.Stderr, logger.Env = dir, t.Output(), append(os.Environ(), "XDG_STATE_HOME="+dir)
	check(t, logger.Start())
	kill = func() { _, _ = logger.Process.Kill(), logger.Wait() }
	t.Cleanup(kill)
	return logger.Process, kill
}

func TestAHundredAlarmsOutlastACutLinkAndAKill(t *testing.T) {
	dir := t.TempDir()
	program := build(t)
	s := startServer(t, notify.NoTLS)
	l := startLink(t, s.address)
	l.bad.Store(true)
	posted := make(chan notify.Message, 1000)
	hooks := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var msg notify.Message
		body, _ := io.ReadAll(r.Body)
		if r.URL.Path == "/hangs" {
			<-r.Context().Done()
		} else if json.Unmarshal(body, &msg) == nil {
			posted <- msg
		}
	}))
	t.Cleanup(hooks.Close)

	config := fmt.Sprintf(`station = "pier"
device = [{ name = "meteo", driver = "gmh", port = "sim", channels = { temperature = 2 } }]
job = [{ device = "meteo", schedule = "@every 1s" }]
contact = [{ name = "asleep", slack = "%s/hangs" }, { name = "client", email = ["nobody@example.org", "site@example.org"] }, { name = "other", email = "other@example.org" }]
alarm = [{ name = "frost", channel = "meteo.P*", below = 0, level = "warning", notify = ["asleep", "client"] }]
[notify]
webhook = %[1]q
email = { server = %q, tls = "none", from = "daq@example.org", user = "daq", password = %q }
`, hooks.URL, l.address, password)
	for i := range 100 {
		config += fmt.Sprintf("[[channel]]\nname = 'P%d'\ninput = 'meteo.temperature'\nformula = 'x - 1000'\n", i)
	}
	check(t, os.WriteFile(filepath.Join(dir, "daq.toml"), []byte(config), 0o600))
	_, kill := run(t, program, dir)
	ids := map[string]string{}
	for len(ids) < 100 {
		msg := deadline.Receive(t, posted)
		if ids[msg.Name] = msg.ID; msg.Level != "warning" || msg.Name != "frost meteo."+msg.Channel {
			t.Fatalf("got %+v", msg)
		}
	}
	deadline.Receive(t, l.cuts)
	for ctx, committed := deadline.Context(t), 0; committed < 100; {
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			t.Fatalf("%d messages are stored", committed)
		}
		stored, err := store.OpenReader(filepath.Join(dir, "data"))
		check(t, err)
		waiting, _ := notelist.Load[notify.Message](stored, "alarm/client: email to site@example.org")
		committed = len(waiting)
		check(t, stored.Close())
	}
	kill()
	l.bad.Store(false)
	_, kill = run(t, program, dir)

	got := deadline.Receive(t, s.letters)
	if got.to != "site@example.org" || !strings.HasPrefix(got.subject, "pier: warning raised: frost meteo.P") || !strings.HasSuffix(got.subject, " and 99 more") {
		t.Errorf("%s got %q", got.to, got.subject)
	}
	for name := range ids {
		if strings.Count(got.body, name+": ") != 1 {
			t.Fatalf("%s should be once in\n%s", name, got.body)
		}
	}
	for kill(); len(posted) > 0; {
		if msg := <-posted; msg.ID != ids[msg.Name] {
			t.Errorf("raised again: %+v", msg)
		}
	}
	if len(s.letters) > 0 {
		t.Errorf("another letter: %v", <-s.letters)
	}
}
