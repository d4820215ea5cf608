package influx

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/internal/testkit/deadline"
)

func TestFreshDataOvertakesABacklog(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL})
	s.add(stream("strain", march, 20_000))
	must(t, s.store.Seal())
	s.chunkSize = backlog.MinChunk
	must(t, s.try())
	if first := server.take()[0]; !strings.HasSuffix(first, s.lines[len(s.lines)-1]) {
		t.Error("the newest sample was not sent first")
	}
	s.add(stream("load", march.Add(time.Hour), 10))
	s.chunkSize = backlog.MinChunk
	must(t, s.try())
	if first := server.take()[0]; !strings.HasPrefix(first, "load") || s.Status().Backlog < 10_000 {
		t.Errorf("after a commit %.40q went first, %+v", first, s.Status())
	}
	left := int(s.Status().Backlog)
	s.restart()
	s.once(left)
	server.holds(t, s.lines, nil)
}

func TestALinkThatCannotKeepUpLeavesFewHoles(t *testing.T) {
	t.Parallel()
	s := newStation(t, Config{URL: newFake(t, nil).URL})
	for second := range backlog.MaxHoles + 10 {
		s.store.Append(stream("strain", march.Add(time.Duration(second)*time.Second), 1000))
		must(t, s.store.Flush())
		s.chunkSize = 10
		_, err := s.sendChunk(t.Context(), backlog.Newest, true)
		must(t, err)
	}
	if holes := len(s.store.Pending(Consumer)); holes != backlog.MaxHoles+1 {
		t.Errorf("%d ranges are pending", holes)
	}
}

func TestChunksFillARequestHoweverSlowItIs(t *testing.T) {
	for _, c := range []struct {
		bodies int
		took   time.Duration
		want   uint64
	}{{9, time.Millisecond, 4000}, {1, time.Minute, 2000}, {2, time.Minute, 1000}, {9, time.Minute, 500}} {
		if got := backlog.NextSize(1000, c.bodies, c.took); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestRunOnceAndResendWorkSideBySide(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL})
	s.run()
	var commands sync.WaitGroup
	for second := range 10 {
		s.add(stream("strain", march.Add(time.Duration(second)*time.Second), 100))
		commands.Go(func() {
			if _, err := s.Once(t.Context()); err != nil {
				t.Error(err)
			}
		})
		commands.Go(func() {
			if sent, err := s.Resend(t.Context(), 0, daq.TimeOf(march.Add(time.Second))); err != nil || sent != 100 {
				t.Errorf("sent %d again: %v", sent, err)
			}
		})
	}
	deadline.Wait(t, commands.Wait)
	server.holds(t, s.lines, nil)
	if status := s.Status(); status.Sent != 2000 {
		t.Errorf("some samples went twice: %+v", status)
	}
}

func TestEventsAloneCauseNoRequest(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL})
	s.store.Record(daq.Event{Time: 1, Kind: daq.KindStart})
	s.once(0)
	if requests := server.take(); len(requests) != 0 {
		t.Errorf("requests %q", requests)
	}
}

func TestDamageDoesNotStallTheSyncAndIsTold(t *testing.T) {
	t.Parallel()
	for _, again := range []bool{false, true} {
		server := newFake(t, nil)
		s := newStation(t, Config{URL: server.URL})
		noise, random := stream("strain", march, 30_000), rand.New(rand.NewPCG(1, 2))
		for i := range noise.Counts {
			noise.Counts[i] = random.Int32N(65536)
		}
		s.store.Append(noise)
		must(t, s.store.Seal())
		s.add(stream("load", march, 10))
		files, err := filepath.Glob(filepath.Join(s.dir, "stream-*.db"))
		must(t, err)
		must(t, os.Truncate(files[0], 100))
		send := s.Once
		if again {
			send = func(ctx context.Context) (int64, error) { return s.Resend(ctx, 0, 0) }
		}
		sent, err := send(t.Context())
		if status := s.Status(); sent != 10 || status.Fault != nil || !again && status.Backlog >= 10 {
			t.Errorf("sent %d, %+v", sent, status)
		}
		if err == nil || !strings.Contains(err.Error(), "30000 samples") {
			t.Errorf("again %v: the damage is told as: %v", again, err)
		}
	}
}

// A window this wide is still filling whenever the test runs.
const century = 100 * 365 * 24 * time.Hour

func TestAWindowThatIsFillingWaitsAndSurvivesARestart(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"strain": century}})
	for second := range 3 {
		s.add(stream("strain", march.Add(time.Duration(second)*time.Second), 100))
		must(t, s.try())
	}
	if requests := server.take(); len(requests) != 0 || s.Status().Backlog != 0 {
		t.Fatalf("requests %q, %+v", requests, s.Status())
	}
	s.restart()
	s.once(1)
	if requests := server.take(); !strings.Contains(requests[0], "min=0,max=0.99,count=300i") || s.store.Note(heldNote) != "" {
		t.Errorf("requests %q, note %q", requests, s.store.Note(heldNote))
	}
}

func TestAWindowHasEveryValueOfItsTime(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"uv": time.Minute}})
	start, series := daq.TimeOf(march), daq.Series{Device: "uv", Channel: "c"}
	s.add(&daq.Block{Series: series, Samples: []daq.Sample{
		{Time: start, Value: 1}, {Time: start + 10, Value: 99, Status: daq.Timeout}, {Time: start + 20, Value: 2, Status: daq.Clipped},
		{Time: start + 60e6, Status: daq.Overrange},
	}})
	s.restart()
	s.add(&daq.Block{Series: series, Samples: []daq.Sample{{Time: start + 120e6, Value: 3}, {Time: start + 240e6, Value: 4}}})
	s.restart() // with a clock that was set back
	s.add(&daq.Block{Series: series, Samples: []daq.Sample{{Time: start + 10, Value: 6}, {Time: start + 180e6, Value: 7}}})
	s.once(4)
	server.holds(t, []string{
		"uv,channel=c,window=1m mean=3,min=1,max=6,count=3i 1772359200000000000\n",
		"uv,channel=c,window=1m mean=3,min=3,max=3,count=1i 1772359320000000000\n",
		"uv,channel=c,epoch=3,window=1m mean=7,min=7,max=7,count=1i 1772359380000000000\n",
		"uv,channel=c,window=1m mean=4,min=4,max=4,count=1i 1772359440000000000\n",
	}, nil)
}

func TestWindowsAgreeWithAnExportToTheLastDigit(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"strain": time.Second}})
	random := rand.New(rand.NewPCG(3, 4))
	noise, polled := stream("strain", march, 8000), &daq.Block{Series: daq.Series{Device: "strain", Channel: "polled"}}
	for i := range noise.Counts {
		noise.Counts[i] = random.Int32N(65536)
		polled.Samples = append(polled.Samples, daq.Sample{Time: noise.Time(i), Value: random.NormFloat64()})
	}
	s.add(noise, polled)
	s.once(16)
	reader, err := s.store.Reader()
	must(t, err)
	var table strings.Builder
	_, err = export.Write(t.Context(), &table, reader, export.Options{Every: time.Second})
	must(t, errors.Join(err, reader.Close()))
	sent := strings.Join(server.take(), "")
	for _, row := range strings.Fields(table.String())[1:] {
		cells := strings.Split(row, ",")
		if want := fmt.Sprintf(" mean=%s,min=%s,max=%s,count=%si ", cells[4], cells[5], cells[6], cells[8]); !strings.Contains(sent, want) {
			t.Errorf("the server did not get%s", want)
		}
	}
}

func TestResendDoesNotUndoAWindowThatGrewMeanwhile(t *testing.T) {
	t.Parallel()
	server := newFake(t, nil)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"strain": time.Minute}})
	s.add(stream("load", march, 1), stream("strain", march, 10))
	grow := sync.OnceFunc(func() { s.add(stream("strain", march.Add(time.Second), 10)) })
	server.set(func(http.ResponseWriter, *http.Request, string) bool {
		grow()
		return false
	})
	_, err := s.Resend(t.Context(), 0, 0)
	if requests := server.take(); err != nil || !strings.Contains(requests[len(requests)-1], "count=20i") {
		t.Errorf("requests %q: %v", requests, err)
	}
}
