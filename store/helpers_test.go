package store

import (
	"context"
	"iter"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/wire"
)

const (
	period = 819200 * time.Nanosecond
	start  = daq.Time(1772359200_000000) // 2026-03-01T10:00:00Z
)

var (
	bridge  = daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg"}
	weather = daq.Series{Station: "pier", Device: "meteo", Channel: "temperature", Unit: "°C"}
	scale   = daq.NewScale(32768, 105.0/32768, 0, 65535)
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// open returns a Writer that commits only when told to, unless options say otherwise.
func open(tb testing.TB, dir string, options Options) *Writer {
	tb.Helper()
	if options.Flush == 0 {
		options.Flush = time.Hour
	}
	if options.MinFree == 0 {
		options.MinFree = 1
	}
	options.Log = slog.New(slog.DiscardHandler)
	w, err := Open(dir, options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = w.Close() })
	return w
}

func view(tb testing.TB, w *Writer) *Reader {
	r := must(w.Reader())
	tb.Cleanup(func() { check(r.Close()) })
	return r
}

func read(tb testing.TB, dir string) *Reader {
	r := must(OpenReader(dir))
	tb.Cleanup(func() { check(r.Close()) })
	return r
}

// stream makes a slow sine under Gaussian noise, or any other signal.
type stream struct {
	daq.Block
	signal func(n int) float64
	noise  *rand.Rand
	n      int
}

func newStream(series daq.Series) *stream {
	s := &stream{Block: daq.Block{Series: series, Epoch: 1, StartNanos: int64(start) * 1000, Period: period, Scale: scale}}
	s.noise = rand.New(rand.NewPCG(1, 2))
	s.signal = func(n int) float64 { return 32768 + 2000*math.Sin(float64(n)/3886) + 3*s.noise.NormFloat64() }
	return s
}

// next returns the next n counts, with a period that has drifted a little.
func (s *stream) next(n int) *daq.Block {
	s.StartNanos += int64(len(s.Counts)) * int64(s.Period)
	s.Period = period + time.Duration(s.noise.IntN(41)-20)
	s.Counts = s.Counts[:0]
	for range n {
		s.Counts = append(s.Counts, int32(math.Round(s.signal(s.n))))
		s.n++
	}
	return &s.Block
}

func single(at daq.Time, value float64) *daq.Block {
	return &daq.Block{Series: weather, Epoch: 1, Samples: []daq.Sample{{Time: at, Value: value}}}
}

func samplesOf(block *daq.Block) (samples []daq.Sample) {
	for i := range block.Len() {
		samples = append(samples, block.At(i))
	}
	return samples
}

// logSeconds commits a second of the stream and a temperature, n times, and returns the stream's samples.
func logSeconds(w *Writer, s *stream, n int) (samples []daq.Sample) {
	for range n {
		block := s.next(1220)
		w.Append(block)
		w.Append(single(block.Time(0), 20))
		check(w.Flush())
		samples = append(samples, samplesOf(block)...)
	}
	return samples
}

func only(series daq.Series) Query {
	return Query{Match: func(s daq.Series) bool { return s == series }}
}

func collect(r *Reader, query Query) (samples []daq.Sample) {
	for block, err := range r.Blocks(query) {
		check(err)
		samples = append(samples, samplesOf(block)...)
	}
	return samples
}

func wantSamples(tb testing.TB, got, want []daq.Sample) {
	tb.Helper()
	if !slices.Equal(got, want) {
		tb.Fatalf("got %d samples, want %d; or they differ", len(got), len(want))
	}
}

func eventsOf(r *Reader, kind daq.Kind) (events []daq.Event) {
	for event, err := range r.Events(0, 0) {
		if check(err); event.Kind == kind {
			events = append(events, event)
		}
	}
	return events
}

func lostIn(events []daq.Event) (lost int64) {
	for _, event := range events {
		lost += event.Lost
	}
	return lost
}

func problemsOf(r *Reader) string { return strings.Join(must(r.Verify(context.Background())), "\n") }

func wantSound(tb testing.TB, r *Reader) {
	tb.Helper()
	if problems := problemsOf(r); problems != "" || len(r.Damage()) > 0 {
		tb.Fatalf("problems: %s; damage: %q", problems, r.Damage())
	}
}

func filesOf(dir, pattern string) []string { return must(filepath.Glob(filepath.Join(dir, pattern))) }

// snapshot returns the contents of a folder's files by name.
func snapshot(dir string) map[string]string {
	files := map[string]string{}
	for _, file := range must(os.ReadDir(dir)) {
		if file.Type().IsRegular() {
			files[file.Name()] = string(must(os.ReadFile(filepath.Join(dir, file.Name()))))
		}
	}
	return files
}

// framesIn yields the frames of a file, copies included.
func framesIn(data string) iter.Seq[wire.Found] {
	return func(yield func(wire.Found) bool) {
		for found, err := range wire.Scan(strings.NewReader(data), int64(len(data))) {
			if check(err); !yield(found) {
				return
			}
		}
	}
}

func restore(tb testing.TB, files map[string]string) (dir string) {
	dir = tb.TempDir()
	for name, data := range files {
		check(os.WriteFile(filepath.Join(dir, name), []byte(data), disk.FileMode))
	}
	return dir
}

func sizeOf(dir string) (size int64) {
	for _, data := range snapshot(dir) {
		size += int64(len(data))
	}
	return size
}

func finishAll(w *Writer, consumer string) {
	for _, pending := range w.Pending(consumer) {
		w.Finish(consumer, pending)
	}
}
