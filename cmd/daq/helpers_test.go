package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/deadline"
)

// TestMain lets the test binary stand in for daq, so that tests can send it signals.
func TestMain(m *testing.M) {
	if os.Getenv("DAQ_TEST_AS_MAIN") != "" {
		main()
	}
	os.Exit(m.Run())
}

// site is a folder with a config.
type site struct {
	t   *testing.T
	dir string
}

func newSite(t *testing.T, config string) site {
	s := site{t, t.TempDir()}
	s.write("daq.toml", config)
	return s
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

func (s site) write(name, text string) string {
	s.t.Helper()
	if err := os.WriteFile(s.path(name), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return s.path(name)
}

// lockedBuffer takes a command's output while a test looks at it.
type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// call runs a command in this process.
func (s site) call(args ...string) (code int, stdout, stderr string) {
	var out, log lockedBuffer
	code = execute(deadline.Context(s.t), append([]string{"-c", s.path("daq.toml")}, args...), strings.NewReader(""), &out, &log)
	return code, out.String(), log.String()
}

// expect runs a command, checks its exit status and parts of what it prints, and returns its standard output.
func (s site) expect(wantCode int, args string, parts ...string) string {
	s.t.Helper()
	code, stdout, stderr := s.call(strings.Fields(strings.ReplaceAll(args, "$DIR", s.dir))...)
	if code != wantCode {
		s.t.Fatalf("daq %s: exit %d, want %d\n%.2000s%s", args, code, wantCode, stdout, stderr)
	}
	for _, part := range parts {
		if !strings.Contains(stdout+stderr, part) {
			s.t.Errorf("daq %s: no %q in\n%.2000s%s", args, part, stdout, stderr)
		}
	}
	return stdout
}

// rows returns a command's CSV without its header.
func (s site) rows(args string) [][]string {
	s.t.Helper()
	rows, err := csv.NewReader(strings.NewReader(s.expect(0, args))).ReadAll()
	if err != nil {
		s.t.Fatal(err)
	}
	return rows[1:]
}

// child is a command in a process of its own.
type child struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr lockedBuffer
}

func (s site) child(args ...string) *child {
	c := &child{Cmd: exec.CommandContext(deadline.Context(s.t), os.Args[0], args...), t: s.t}
	c.Dir, c.Env = s.dir, append(os.Environ(), "DAQ_TEST_AS_MAIN=1", "GORACE=atexit_sleep_ms=0")
	c.Stdout, c.Stderr = &c.stdout, &c.stderr
	return c
}

func (c *child) start() *child {
	c.t.Helper()
	if err := c.Start(); err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { _ = c.Wait() }) // the test's context has killed it
	return c
}

// end sends a signal and checks the exit status; -1 is a death by signal.
func (c *child) end(signal os.Signal, wantCode int) {
	c.t.Helper()
	if err := c.Process.Signal(signal); err != nil {
		c.t.Fatal(err, c.stderr.String())
	}
	if err := c.Wait(); c.ProcessState.ExitCode() != wantCode {
		c.t.Fatalf("%v: %v, want exit %d\n%s", c.Args[1:], err, wantCode, c.stderr.String())
	}
}

// eventually waits for something that another process does. Its limit is for a
// broken product, and measures nothing.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(90 * time.Second); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// await waits until a running logger's status satisfies done.
func (s site) await(what string, done func(health.Report) bool) (report health.Report) {
	s.t.Helper()
	eventually(s.t, what, func() bool {
		report = health.Report{}
		_, stdout, _ := s.call("status", "--json")
		return json.Unmarshal([]byte(stdout), &report) == nil && report.Running && done(report)
	})
	return report
}

// awaitMore waits until n more samples are committed.
func (s site) awaitMore(n int64) {
	s.t.Helper()
	before := s.await("the logger runs", func(health.Report) bool { return true }).Store.Samples
	s.await("samples are committed", func(r health.Report) bool { return r.Store.Samples >= before+n })
}

const simulatedStrain = `station = "pier"
[[job]]
device = "strain"
[[device]]
name = "strain"
driver = "gsv3"
port = "sim"
rate = 1220
`
