package influx

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/store"
)

var march = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// station is a store that commits only when told to, and its sync.
type station struct {
	*Sync
	t      testing.TB
	dir    string
	config Config
	epoch  uint32
	lines  []string // of all samples added
}

func newStation(t testing.TB, config Config) *station {
	config.Bucket = cmp.Or(config.Bucket, "daq")
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	s := &station{t: t, dir: t.TempDir(), config: config}
	s.open()
	t.Cleanup(func() { must(t, s.store.Close()) })
	return s
}

func (s *station) open() {
	w, err := store.Open(s.dir, store.Options{Flush: time.Hour, MinFree: 1, Consumers: []string{Consumer}, Log: s.config.Log})
	must(s.t, err)
	s.Sync, err = New(s.config, w)
	must(s.t, err)
	s.epoch = w.NewEpoch()
}

func (s *station) restart() {
	must(s.t, s.store.Close())
	s.open()
}

// stream returns n samples a millisecond apart, whose values are 0, 0.01 and so on up to 9.99.
func stream(device string, start time.Time, n int) *daq.Block {
	block := &daq.Block{
		Series:     daq.Series{Station: "pier", Device: device, Channel: "bridge", Unit: "kg"},
		StartNanos: start.UnixNano(), Period: time.Millisecond, Scale: daq.NewScale(32768, 0.01, 0, 65535),
	}
	for i := range n {
		block.Counts = append(block.Counts, int32(32768+i%1000))
	}
	return block
}

// add commits blocks.
func (s *station) add(blocks ...*daq.Block) {
	for _, block := range blocks {
		block.Epoch = s.epoch
		s.store.Append(block)
		s.lines = slices.AppendSeq(s.lines, strings.Lines(string(new(lineproto.Encoder).AppendBlock(nil, block))))
	}
	must(s.t, s.store.Flush())
}

// once syncs, and expects so many points to be accepted and nothing to be left.
func (s *station) once(want int) {
	s.t.Helper()
	sent, err := s.Once(deadline.Context(s.t))
	if err != nil || sent != int64(want) || s.Status().Backlog != 0 {
		s.t.Fatalf("sent %d, want %d: %v, %+v", sent, want, err, s.Status())
	}
}

// try is one round of Run, without the pause after it.
func (s *station) try() error {
	result, err := s.round(deadline.Context(s.t))
	s.judge(s.t.Context(), result, err)
	return err
}

func (s *station) run() (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	stop = func() {
		cancel()
		deadline.Wait(s.t, running.Wait)
	}
	s.t.Cleanup(stop)
	return stop
}

func (s *station) events(kind daq.Kind) (events []daq.Event) {
	must(s.t, s.store.Flush())
	reader, err := s.store.Reader()
	must(s.t, err)
	for event, err := range reader.Events(0, 0) {
		must(s.t, err)
		if event.Kind == kind {
			events = append(events, event)
		}
	}
	must(s.t, reader.Close())
	return events
}

// fake is a server that stores a request whole or not at all.
type fake struct {
	*httptest.Server
	mu       sync.Mutex
	rule     rule
	requests []string
	stored   map[string]bool
}

// rule may answer a request itself, and then nothing is stored.
type rule func(w http.ResponseWriter, r *http.Request, body string) (answered bool)

func newFake(t testing.TB, rule rule) *fake {
	f := &fake{rule: rule, stored: map[string]bool{}}
	f.Server = httptest.NewServer(f)
	t.Cleanup(f.Close)
	return f
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var source io.Reader = r.Body
	var err error
	if r.Header.Get("Content-Encoding") == "gzip" {
		source, err = gzip.NewReader(source)
	}
	var data []byte
	if err == nil {
		data, err = io.ReadAll(source)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	body := string(data)
	f.mu.Lock()
	f.requests = append(f.requests, body)
	rule := f.rule
	f.mu.Unlock()
	if rule != nil && rule(w, r, body) {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for text := range strings.Lines(body) {
		f.stored[text] = true
	}
	w.WriteHeader(http.StatusNoContent)
}

func (f *fake) set(rule rule) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rule = rule
}

// take returns the bodies of the requests since the last call.
func (f *fake) take() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	requests := f.requests
	f.requests = nil
	return requests
}

// holds checks that the server has exactly those of lines that are not bad.
func (f *fake) holds(t *testing.T, lines []string, bad func(line string) bool) {
	t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	good := 0
	for _, text := range lines {
		if bad != nil && bad(text) {
			continue
		}
		if good++; !f.stored[text] {
			t.Fatalf("the server lacks %s", text)
		}
	}
	if len(f.stored) != good {
		t.Fatalf("the server has %d lines, want %d", len(f.stored), good)
	}
}

func answering(status int, message string, header ...string) rule {
	return func(w http.ResponseWriter, _ *http.Request, _ string) bool {
		for pair := range slices.Chunk(header, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		http.Error(w, message, status)
		return true
	}
}

// refusing gives an answer to any request with a bad line.
func refusing(bad func(line string) bool, answer rule) rule {
	return func(w http.ResponseWriter, r *http.Request, body string) bool {
		return slices.ContainsFunc(slices.Collect(strings.Lines(body)), bad) && answer(w, r, body)
	}
}
