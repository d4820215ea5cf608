package crash

import (
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

var kills = flag.Int("kills", 15, "how often to kill the logger")

func TestKill(t *testing.T) { crashRepeatedly(t, t.TempDir(), *kills, func(l *logger) { l.kill(t) }) }

// crashRepeatedly starts a logger so many times, lets crash end it, and inspects its store.
func crashRepeatedly(t *testing.T, root string, rounds int, crash func(*logger)) {
	// A fresh store now and then keeps the slow data within the share that retention spares.
	const roundsPerStore = 40
	var samples int64
	halfMade, random := 0, rand.New(rand.NewPCG(*seed, 2))
	for done := 0; done < rounds; done += roundsPerStore {
		dir := filepath.Join(root, strconv.Itoa(done))
		var committed progress
		for range min(roundsPerStore, rounds-done) {
			crash(startLogger(t, storeVariable, dir, &committed, random))
			halfMade += inspect(t, dir, committed)
		}
		samples += committed.counts + committed.polls
		check(t, os.RemoveAll(dir))
	}
	t.Logf("%d rounds, %d of them with a file in the making; %d samples committed", rounds, halfMade, samples)
}

// inspect checks that the store is sound and holds, exactly once, all that was
// committed and that retention had no right to. It returns 1 if a file was in the making.
func inspect(t *testing.T, dir string, committed progress) (halfMade int) {
	if committed.counts == 0 {
		return 0 // there need not be a store yet
	}
	r, err := store.OpenReader(dir)
	check(t, err)
	defer func() { check(t, r.Close()) }()
	problems, err := r.Verify(t.Context())
	if check(t, err); len(problems) > 0 {
		t.Fatalf("problems: %q", problems)
	}
	if first, end := readRun(t, r, bridge); end < committed.counts || first > max(end-lag, 0) {
		t.Fatalf("the store has counts %d to %d after %+v", first, end, committed)
	}
	for _, channel := range append([]string{polled.Channel}, morePolled...) {
		if first, end := readRun(t, r, polledChannel(channel)); end < committed.polls || first > 0 {
			t.Fatalf("the store has polls %d to %d of %s after %+v", first, end, channel, committed)
		}
	}
	note, _ := strconv.ParseInt(r.Note("counts"), 10, 64)
	if pending := r.Pending(consumer); int64(pending[0].From) < committed.finished || int64(pending[0].From) > max(note-lag, 0) || note < committed.note {
		t.Fatalf("pending %v and note %d after %+v", pending, note, committed)
	}
	for event, err := range r.Events(0, 0) {
		if check(t, err); event.Kind == daq.KindDamage || event.Lost > 0 {
			t.Fatalf("event %v", event)
		}
	}
	temporary, err := filepath.Glob(filepath.Join(dir, "*.tmp"))
	check(t, err)
	return min(len(temporary), 1)
}

// readRun checks that a series is one unbroken run of the right values, and returns the numbers of its samples.
func readRun(t *testing.T, r *store.Reader, series daq.Series) (first, end int64) {
	for block, err := range r.Blocks(store.Query{Match: func(s daq.Series) bool { return s == series }}) {
		if check(t, err); end == 0 {
			first = int64(block.Time(0)-start) / tick
			end = first
		}
		for i := range block.Len() {
			if want := (daq.Sample{Time: start + daq.Time(end*tick), Value: float64(count(end))}); block.At(i) != want || block.Overlaps {
				t.Fatalf("%s: sample %d is %v, want %v", series.Device, end, block.At(i), want)
			}
			end++
		}
	}
	return first, end
}
