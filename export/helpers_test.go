package export

import (
	"bytes"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

const sampleHeader = "time,station,device,channel,value,unit,status"

var (
	ten     = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)
	kgScale = daq.NewScale(32768, 105.0/32768, 0, 65535)

	bridge      = daq.Series{Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg"}
	temperature = daq.Series{Station: "pier", Device: "meteo", Channel: "temperature", Unit: "°C"}
	humidity    = daq.Series{Station: "pier", Device: "meteo", Channel: "humidity", Unit: "%"}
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

func zone(name string) *time.Location { return must(time.LoadLocation(name)) }

// testStore is a real store that commits only when a view is taken.
type testStore struct {
	*store.Writer
	tb    testing.TB
	dir   string
	epoch uint32
}

func newStore(tb testing.TB) *testStore { return openStore(tb, tb.TempDir()) }

func openStore(tb testing.TB, dir string) *testStore {
	w := must(store.Open(dir, store.Options{Flush: time.Hour, MinFree: 1, Consumers: []string{"export"}}))
	tb.Cleanup(func() { check(w.Close()) })
	return &testStore{Writer: w, tb: tb, dir: dir, epoch: w.NewEpoch()}
}

func (s *testStore) stepClock() { s.epoch = s.NewEpoch() }

func (s *testStore) stream(series daq.Series, start time.Time, period time.Duration, counts ...int32) {
	s.Append(&daq.Block{Series: series, Epoch: s.epoch, StartNanos: start.UnixNano(), Period: period, Scale: kgScale, Counts: counts})
}

func (s *testStore) poll(series daq.Series, at time.Time, value float64, status daq.Status) {
	s.Append(&daq.Block{Series: series, Epoch: s.epoch, Samples: []daq.Sample{{Time: daq.TimeOf(at), Value: value, Status: status}}})
}

func (s *testStore) view() *store.Reader {
	check(s.Flush())
	r := must(s.Reader())
	s.tb.Cleanup(func() { check(r.Close()) })
	return r
}

func (s *testStore) text(o Options) string {
	s.tb.Helper()
	var out bytes.Buffer
	if _, err := Write(s.tb.Context(), &out, s.view(), o); err != nil {
		s.tb.Fatal(err)
	}
	return out.String()
}

func (s *testStore) expect(o Options, want ...string) {
	s.tb.Helper()
	if got := s.text(o); got != strings.Join(want, "\n")+"\n" {
		s.tb.Errorf("got\n%swant\n%s", got, strings.Join(want, "\n"))
	}
}

// rowsOf returns the lines of CSV after the header.
func rowsOf(text string) []string { return strings.Split(strings.TrimSuffix(text, "\n"), "\n")[1:] }

// ramp returns n counts that rise from zero load and start again.
func ramp(n int) []int32 {
	counts := make([]int32, n)
	for i := range counts {
		counts[i] = 32768 + int32(i%1000)
	}
	return counts
}

// mixedStore has a stream, polled values and one failed reading.
func mixedStore(tb testing.TB) *testStore {
	s := newStore(tb)
	s.stream(bridge, ten, 819200, 36621, 32767, 65535)
	s.poll(temperature, ten.Add(time.Millisecond), -4.5, daq.OK)
	s.poll(temperature, ten.Add(time.Second), 0, daq.InstrumentError(255))
	s.poll(humidity, ten, 61, daq.TimeDoubtful)
	return s
}
