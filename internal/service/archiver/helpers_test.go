package archiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

const start = daq.Time(1772359200_000000) // 2026-03-01T10:00:00Z

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// flaky is a back end that fails as a test wants, and counts what it is sent.
type flaky struct {
	backend.Backend
	mu      sync.Mutex
	fault   func(request, name string) error // before a request, and for "stored" after a Put
	rate    int64                            // bytes a second; 0 is any
	sent    int64
	objects int64 // bytes of samples and events among those
}

func (f *flaky) fail(fault func(request, name string) error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.fault = fault
}

func (f *flaky) ask(request, name string) error {
	f.mu.Lock()
	fault := f.fault
	f.mu.Unlock()
	if fault == nil {
		return nil
	}
	return fault(request, name)
}

func (f *flaky) Put(ctx context.Context, name string, content io.ReaderAt, size int64) error {
	if err := f.ask("put", name); err != nil {
		return err
	}
	if f.rate > 0 && !wait.Sleep(ctx, time.Duration(size)*time.Second/time.Duration(f.rate)) {
		return ctx.Err()
	}
	f.mu.Lock()
	if f.sent += size; strings.HasPrefix(path.Base(name), "s") {
		f.objects += size
	}
	f.mu.Unlock()
	return cmp.Or(f.Backend.Put(ctx, name, content, size), f.ask("stored", name))
}

func (f *flaky) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	if err := f.ask("get", name); err != nil {
		return nil, err
	}
	return f.Backend.Get(ctx, name, offset, length)
}

func (f *flaky) List(ctx context.Context, name string) ([]backend.Entry, error) {
	if err := f.ask("list", name); err != nil {
		return nil, err
	}
	return f.Backend.List(ctx, name)
}

func (f *flaky) Delete(ctx context.Context, name string) error {
	if err := f.ask("delete", name); err != nil {
		return err
	}
	return f.Backend.Delete(ctx, name)
}

// logger is a store, its archiver, and a stream and two polled channels to fill it.
type logger struct {
	service.Station
	*archiver
	tb      testing.TB
	store   *store.Writer
	dir     string
	archive string
	link    *flaky
	options store.Options
	thin    bool
	station string
	started time.Time

	clock  time.Duration // how far the system clock is off
	late   int64         // nanoseconds, since no two loggers have the very same times
	second int           // the next to log
	epoch  uint32
	noise  *rand.Rand
	told   []string
}

func newLogger(tb testing.TB, archive string, setups ...func(*logger)) *logger {
	l := &logger{tb: tb, dir: filepath.Join(tb.TempDir(), "data"), archive: archive, station: "pier", started: time.Now(), noise: rand.New(rand.NewPCG(1, 2))}
	for _, setup := range setups {
		setup(l)
	}
	l.options.Flush, l.options.MinFree, l.options.Log, l.options.Consumers = time.Hour, 1, slog.New(slog.DiscardHandler), []string{"archive"}
	l.store = must(store.Open(l.dir, l.options))
	tb.Cleanup(func() { _ = l.store.Close() })
	l.epoch = l.store.NewEpoch()
	check((&history.Description{Station: "pier", Zone: "UTC"}).Save(l.store))
	l.restart()
	return l
}

func thin(l *logger) { l.thin = true }

// from goes on in a store at a later second, with other noise.
func from(dir string, second int) func(*logger) {
	return func(l *logger) {
		l.dir, l.second, l.late, l.noise = dir, second, int64(second)*1000, rand.New(rand.NewPCG(uint64(second), 3))
	}
}

// restart forgets all that the archiver has in memory.
func (l *logger) restart() {
	c := &config{Destination: must(backend.Parse(l.archive)), name: l.archive, consumer: "archive", every: time.Minute, streams: !l.thin, triggers: []string{"truck"}}
	l.link = &flaky{Backend: c.Open()}
	l.archiver = newArchiver(c, l.link, service.Host{
		Store: l.store, Station: l, Log: l.options.Log, Now: func() time.Time { return time.Now().Add(l.clock) },
		Record: func(_ daq.Kind, detail string) { l.told = append(l.told, detail) },
	})
}

func (l *logger) Report() health.Report {
	r := health.Report{Station: l.station, Time: l.host.Now(), Started: l.started, Running: true, Healthy: true}
	for i := range 12 { // the report goes with every upload, so its size counts
		channel := health.ChannelOf(fmt.Sprint("channel", i), "mV/V", daq.Sample{Time: at(l.second) + daq.Time(i*i*7919), Value: math.Sqrt(float64(l.second + i))})
		r.Devices = append(r.Devices, health.Device{Name: fmt.Sprint("device", i), Samples: int64(l.second * i), Channels: []health.Channel{channel}})
	}
	return r
}

func at(second int) daq.Time { return start + daq.Time(second)*1e6 }

func (l *logger) single(device, channel, unit string, t daq.Time, value float64) {
	l.store.Append(&daq.Block{Series: daq.Series{Station: "pier", Device: device, Channel: channel, Unit: unit}, Epoch: l.epoch, Samples: []daq.Sample{{Time: t, Value: value}}})
}

// log adds seconds of 1220 counts, with a commit for every so many of them. Polls come with each commit.
func (l *logger) log(seconds, each int) {
	block := daq.Block{
		Series: daq.Series{Station: "pier", Device: "strain", Channel: "bridge"}, Epoch: l.epoch, Counts: make([]int32, 1220),
		Period: 819200 * time.Nanosecond, Scale: daq.NewScale(32768, 105.0/32768, 0, 65535),
	}
	for i := range seconds {
		for j := range block.Counts {
			block.Counts[j] = int32(math.Round(32768 + 2000*math.Sin(float64(l.second*1220+j)/3886) + 3*l.noise.NormFloat64()))
		}
		block.StartNanos = int64(at(l.second))*1000 + l.late
		l.store.Append(&block)
		if l.second++; (i+1)%each == 0 || i == seconds-1 {
			l.single("meteo", "temperature", "°C", at(l.second-1)+7, float64(l.noise.IntN(300))/10)
			l.single("meteo", "pressure", "hPa", at(l.second-1)+7, float64(l.noise.IntN(9000))/10)
			if l.noise.IntN(4) == 0 {
				l.store.Record(daq.Event{Time: at(l.second - 1), Kind: daq.KindNote, Detail: fmt.Sprint("second ", l.second)})
			}
			check(l.store.Flush())
		}
	}
}

// ship does what "daq archive" does.
func (l *logger) ship() int64 { return must(l.Send(context.Background(), control.Sync{})) }

// tick is a round of the running service.
func (l *logger) tick() error { return l.round(context.Background(), time.Time{}) }

// copyCard returns an image of the store, as dd would make it.
func (l *logger) copyCard() string {
	check(l.store.Seal())
	dir := l.tb.TempDir()
	for _, file := range must(os.ReadDir(l.dir)) {
		if file.Type().IsRegular() {
			check(os.WriteFile(filepath.Join(dir, file.Name()), must(os.ReadFile(filepath.Join(l.dir, file.Name()))), 0o600))
		}
	}
	return dir
}

// contents is what some stores show: a line for each event, and a count and a hash for each series.
type contents struct {
	text    string
	samples int64
	damage  []string
}

func contentsOf(r *history.Reader, query store.Query) (c contents, _ error) {
	sums := map[daq.Series][2]uint64{}
	for block, err := range r.Blocks(query) {
		if err != nil {
			return c, err
		}
		sum := sums[block.Series]
		for i := range block.Len() {
			s := block.At(i)
			sum = [2]uint64{sum[0] + 1, sum[1] + bits.RotateLeft64(uint64(s.Time)*0x9e3779b97f4a7c15, 31)*(math.Float64bits(s.Value)|1) + uint64(s.Status)}
		}
		sums[block.Series], c.samples = sum, c.samples+int64(block.Len())
	}
	var lines []string
	for event, err := range r.Events(query.From, query.To) {
		if err != nil {
			return c, err
		}
		if event.Kind == daq.KindNote {
			lines = append(lines, fmt.Sprint(event))
		}
	}
	slices.Sort(lines)
	c.text, c.damage = fmt.Sprint(sums, lines), r.Damage()
	return c, nil
}

func stored(query store.Query, places ...string) contents {
	r := must(history.Open(places...))
	defer func() { check(r.Close()) }()
	return must(contentsOf(r, query))
}

// wantSame checks that an archive has all that some stores have, once.
func wantSame(tb testing.TB, archive string, stores ...string) {
	tb.Helper()
	got, want := stored(store.Query{}, archive), stored(store.Query{}, stores...)
	if got.text != want.text || len(got.damage) > 0 || want.samples == 0 {
		tb.Fatalf("the archive has %d samples, want %d; damage: %q\n%.600s\n%.600s", got.samples, want.samples, got.damage, got.text, want.text)
	}
	r := must(history.Open(archive))
	defer func() { check(r.Close()) }()
	var listed int64
	for _, s := range must(r.Series(store.Query{})) {
		listed += s.Samples
	}
	if listed != want.samples || r.Stats().Samples != want.samples {
		tb.Fatalf("the archive lists %d samples and counts %d, want %d", listed, r.Stats().Samples, want.samples)
	}
}

// objectsIn returns the paths of an archive's objects whose names match.
func objectsIn(archive, pattern string) []string {
	return must(filepath.Glob(filepath.Join(archive, "*", "*", "*", pattern)))
}

func filesIn(dir string) map[string]string {
	files := map[string]string{}
	check(filepath.WalkDir(dir, func(path string, e fs.DirEntry, err error) error {
		if err == nil && e.Type().IsRegular() {
			files[path] = string(must(os.ReadFile(path)))
		}
		return err
	}))
	return files
}

func sizeOf(dir string) (size int64) {
	for _, data := range filesIn(dir) {
		size += int64(len(data))
	}
	return size
}

func restored(tb testing.TB, archive string) string {
	r, dir := must(history.Open(archive)), filepath.Join(tb.TempDir(), "data")
	check(errors.Join(r.Stores()[0].Backup(context.Background(), dir), r.Close()))
	return dir
}
