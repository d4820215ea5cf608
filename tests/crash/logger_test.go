// Package crash kills a process that writes to a store, cuts its power and fills, freezes and unmounts its disk.
package crash

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

const (
	storeVariable   = "CRASH_TEST_STORE"
	standbyVariable = "CRASH_TEST_STANDBY"
	upgradeVariable = "CRASH_TEST_UPGRADE"
	consumer        = "sync"
	// lag is how many positions the consumer stays behind, which retention must leave alone.
	lag = 60_000

	start = daq.Time(1772359200_000000)
	tick  = 1000 // µs between samples

	// patience ends every wait.
	patience = 2 * time.Minute
)

var (
	bridge = daq.Series{Station: "pier", Device: "strain", Channel: "bridge"}
	polled = daq.Series{Station: "pier", Device: "meteo", Channel: "temperature"}
	// The logger polls these too, so that a frame holds several series.
	morePolled = []string{"pressure", "humidity", "wind", "rain"}
	seed       = flag.Uint64("seed", 1, "of the moments of kills and cuts, and of what a cut keeps")
	// The segments are tiny, so that a cut often meets one being created, sealed, merged or removed.
	options = store.Options{Flush: time.Hour, MaxSize: 768 << 10, Consumers: []string{consumer}, Log: slog.New(slog.DiscardHandler)}
)

func TestMain(m *testing.M) {
	if standby := os.Getenv(standbyVariable); standby != "" { // only copy from there
		if _, err := store.Open(os.Getenv(storeVariable), store.Options{Standby: standby, Log: options.Log}); err != nil {
			log.Fatal(err)
		}
		time.Sleep(time.Hour)
	}
	if dir := os.Getenv(storeVariable); dir != "" {
		log.Fatal(logForEver(dir))
	}
	if dir := os.Getenv(upgradeVariable); dir != "" {
		log.Fatal(sealForEver(dir))
	}
	m.Run()
}

// progress is how far a store has come.
type progress struct{ counts, polls, finished, note int64 }

func count(n int64) int32 { return int32(uint64(n) * 0x9E3779B97F4A7C15 >> 48) }

// appendNext appends n counts and a polled value, each continuing its series.
func (p *progress) appendNext(w *store.Writer, epoch uint32, n int) {
	block := daq.Block{
		Series: bridge, Epoch: epoch, StartNanos: (int64(start) + p.counts*tick) * 1000,
		Period: tick * time.Microsecond, Scale: daq.NewScale(0, 1, -1, 1<<16),
	}
	for range n {
		block.Counts = append(block.Counts, count(p.counts))
		p.counts++
	}
	w.Append(&block)
	p.appendPoll(w, epoch, polled)
	p.polls++
}

func (p *progress) appendPoll(w *store.Writer, epoch uint32, series daq.Series) {
	w.Append(&daq.Block{Series: series, Epoch: epoch, Samples: []daq.Sample{{Time: start + daq.Time(p.polls*tick), Value: float64(count(p.polls))}}})
}

func polledChannel(name string) daq.Series {
	series := polled
	series.Channel = name
	return series
}

// logForEver goes on where the store ends, and prints its progress after each commit.
func logForEver(dir string) error {
	fmt.Println(0, 0, 0, 0)
	w, err := store.Open(dir, options)
	if err != nil {
		return err
	}
	r, err := w.Reader()
	if err != nil {
		return err
	}
	var p progress
	series, err := r.Series(store.Query{})
	for _, s := range series {
		if n := int64(s.Last-start)/tick + 1; s.Series == bridge {
			p.counts = n
		} else {
			p.polls = n
		}
	}
	err = errors.Join(err, r.Close())
	random := rand.New(rand.NewPCG(uint64(p.counts), 1))
	for epoch := w.NewEpoch(); err == nil; {
		p.note = p.counts
		w.SetNote("counts", strconv.FormatInt(p.note, 10))
		p.finished = max(p.counts-lag, 0)
		w.Finish(consumer, store.Range{To: uint64(p.finished)})
		for _, channel := range morePolled {
			p.appendPoll(w, epoch, polledChannel(channel))
		}
		p.appendNext(w, epoch, 1+random.IntN(6000))
		if err = w.Flush(); err == nil {
			_, err = fmt.Println(p.counts, p.polls, p.finished, p.note)
		}
	}
	return err
}

// logger is a process that runs logForEver.
type logger struct {
	*exec.Cmd
	lines     *bufio.Scanner
	committed *progress // as last announced
}

// startLogger returns at a random moment of the logger's work, which may still be opening the store.
func startLogger(t *testing.T, variable, dir string, committed *progress, random *rand.Rand) *logger {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	l := &logger{Cmd: exec.CommandContext(ctx, os.Args[0]), committed: committed}
	l.Env, l.Stderr = append(os.Environ(), variable+"="+dir), os.Stderr
	out, err := l.StdoutPipe()
	check(t, err)
	check(t, l.Start())
	l.lines = bufio.NewScanner(out)
	for range 1 + max(random.IntN(16)-3, 0) {
		if !l.read(t) {
			t.Fatalf("the logger ended: %v", l.Wait())
		}
	}
	time.Sleep(time.Duration(random.Int64N(int64(20 * time.Millisecond))))
	return l
}

func (l *logger) read(t *testing.T) bool {
	if !l.lines.Scan() {
		return false
	}
	var p progress
	_, err := fmt.Sscan(l.lines.Text(), &p.counts, &p.polls, &p.finished, &p.note)
	if check(t, err); p.counts > 0 {
		*l.committed = p
	}
	return true
}

// kill ends the logger with SIGKILL, and takes in all commits that it has announced.
func (l *logger) kill(t *testing.T) {
	check(t, l.Process.Kill())
	for more := true; more; {
		more = l.read(t)
	}
	if err := l.Wait(); l.ProcessState.Exited() {
		t.Fatalf("the logger ended by itself: %v", err)
	}
}

// waiting returns a function that pauses in a loop, and fails the test once patience has run out.
func waiting(t *testing.T, what string) func() {
	deadline := time.Now().Add(patience)
	return func() {
		if t.Helper(); time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func check(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}
