// Package storemodel checks the store against a list of samples, over random histories.
package storemodel

import (
	"cmp"
	"flag"
	"log"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

var allSeries = []daq.Series{
	{Station: "pier", Device: "a", Channel: "bridge", Unit: "kg"},
	{Station: "pier", Device: "a", Channel: "bridge"},
	{Station: "pier", Device: "b", Channel: "x y", Unit: "°C"},
}

// row is one stored sample.
type row struct {
	daq.Sample
	series   int
	epoch    uint32
	overlaps bool
}

func compareRows(a, b row) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.series, b.series), cmp.Compare(a.epoch, b.epoch))
}

// item is what one position holds.
type item struct {
	row
	event *daq.Event
	done  bool
}

type era struct {
	series int
	epoch  uint32
}

// model is a store and what it should hold.
type model struct {
	root, dir string
	writer    *store.Writer
	epoch     uint32
	clock     daq.Time

	committed []item
	waiting   []item
	eras      map[era][2]daq.Time
	notes     map[string]string

	// A view taken earlier, and how many positions it holds.
	oldView *store.Reader
	oldSize int
}

func check(t *rapid.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

// TestMain lowers the default, since every history syncs real files. -rapid.checks raises it again.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "40"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

func TestStoreAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		root, err := os.MkdirTemp("", "storemodel")
		check(t, err)
		m := &model{root: root, dir: filepath.Join(root, "store"), clock: 1772359200_000000, eras: map[era][2]daq.Time{}, notes: map[string]string{}}
		m.open(t)
		defer m.close(t)
		t.Repeat(map[string]func(*rapid.T){
			"counts": m.appendCounts, "more counts": m.appendCounts, "samples": m.appendSamples, "event": m.record,
			"clock step": m.stepClock, "flush": m.flush, "seal": m.seal, "restart": m.restart, "backup": m.backUp,
			"finish": m.finish, "note": m.setNote, "another note": m.setNote, "view": m.keepView, "query": m.query,
		})
		m.flush(t)
		m.query(t)
	})
}

func (m *model) open(t *rapid.T) {
	var err error
	m.writer, err = store.Open(m.dir, store.Options{Flush: time.Hour, MinFree: 1, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	m.stepClock(t)
}

func (m *model) close(t *rapid.T) {
	if m.oldView != nil {
		check(t, m.oldView.Close())
	}
	check(t, m.writer.Close())
	check(t, os.RemoveAll(m.root))
}

func (m *model) stepClock(t *rapid.T) {
	epoch := m.writer.NewEpoch()
	if epoch <= m.epoch {
		t.Fatalf("epoch %d follows %d", epoch, m.epoch)
	}
	m.epoch = epoch
	m.clock += daq.Time(rapid.IntRange(-3e6, 3e6).Draw(t, "step"))
}

func (m *model) appendCounts(t *rapid.T) {
	block := daq.Block{
		StartNanos: int64(m.clock)*1000 + rapid.Int64Range(-2e6, 2e6).Draw(t, "offset"),
		Period:     rapid.SampledFrom([]time.Duration{819200, 819237, 1000, time.Millisecond}).Draw(t, "period"),
		Scale:      daq.NewScale(100, rapid.SampledFrom([]float64{0.01, -2}).Draw(t, "gain"), -30000, 30000),
		Doubtful:   rapid.IntRange(0, 5).Draw(t, "doubt") == 5,
	}
	pattern := rapid.SliceOfN(rapid.Int32(), 1, 5).Draw(t, "pattern")
	for i := range rapid.SampledFrom([]int{1, 2, 20, 20, 300, 1220, 4097}).Draw(t, "length") {
		block.Counts = append(block.Counts, pattern[i%len(pattern)]+int32(i))
	}
	m.append(t, &block)
}

func (m *model) appendSamples(t *rapid.T) {
	var block daq.Block
	for range rapid.IntRange(1, 4).Draw(t, "length") {
		m.clock += daq.Time(rapid.IntRange(-5, 1e6).Draw(t, "pause"))
		sample := daq.Sample{Time: m.clock, Status: rapid.SampledFrom([]daq.Status{daq.OK, daq.Clipped, daq.Timeout, daq.InstrumentError(7)}).Draw(t, "status")}
		if sample.Status.HasValue() {
			sample.Value = rapid.Float64().Draw(t, "value")
		}
		block.Samples = append(block.Samples, sample)
	}
	m.append(t, &block)
}

func (m *model) append(t *rapid.T, block *daq.Block) {
	series := rapid.IntRange(0, len(allSeries)-1).Draw(t, "series")
	block.Series, block.Epoch = allSeries[series], m.epoch
	m.writer.Append(block)
	for i := range block.Len() {
		r := row{Sample: block.At(i), series: series, epoch: m.epoch}
		span, known := m.eras[era{series, m.epoch}]
		if known {
			r.Time = max(r.Time, span[1]+1)
		} else {
			span[0] = r.Time
		}
		m.eras[era{series, m.epoch}] = [2]daq.Time{span[0], r.Time}
		for other, span := range m.eras {
			r.overlaps = r.overlaps || other.series == series && other.epoch != m.epoch && span[0] <= r.Time && r.Time <= span[1]
		}
		m.waiting, m.clock = append(m.waiting, item{row: r}), r.Time
	}
}

func (m *model) record(t *rapid.T) {
	event := daq.Event{Time: m.clock, Kind: daq.KindAlarm, Detail: rapid.String().Draw(t, "detail"), Lost: rapid.Int64().Draw(t, "lost")}
	m.writer.Record(event)
	m.waiting = append(m.waiting, item{event: &event})
}

// flush expects a commit to place the series in order of their arrival, and then the events.
func (m *model) flush(t *rapid.T) {
	check(t, m.writer.Flush())
	first := map[int]int{}
	for i, it := range slices.Backward(m.waiting) {
		if it.event == nil {
			first[it.series] = i
		}
	}
	rank := func(it item) int {
		if it.event != nil {
			return math.MaxInt
		}
		return first[it.series]
	}
	slices.SortStableFunc(m.waiting, func(a, b item) int { return cmp.Compare(rank(a), rank(b)) })
	m.committed, m.waiting = append(m.committed, m.waiting...), nil
}

func (m *model) seal(t *rapid.T) {
	m.flush(t)
	check(t, m.writer.Seal())
}

func (m *model) restart(t *rapid.T) {
	m.flush(t)
	check(t, m.writer.Close())
	m.open(t)
}

// backUp checks a backup as it would the store.
func (m *model) backUp(t *rapid.T) {
	m.flush(t)
	target, err := os.MkdirTemp(m.root, "backup")
	check(t, err)
	r, err := m.writer.Reader()
	check(t, err)
	check(t, r.Backup(t.Context(), target))
	check(t, r.Close())
	m.checkFolder(t, target)
}

func (m *model) drawRange(t *rapid.T) store.Range {
	from := rapid.Uint64Range(0, uint64(len(m.committed))).Draw(t, "from")
	return store.Range{From: from, To: from + rapid.Uint64Range(0, 6000).Draw(t, "size")}
}

func (m *model) finish(t *rapid.T) {
	done := m.drawRange(t)
	m.writer.Finish("sync", done)
	for i := done.From; i < min(done.To, uint64(len(m.committed))); i++ {
		m.committed[i].done = true
	}
}

func (m *model) setNote(t *rapid.T) {
	key := rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "key")
	m.notes[key] = rapid.SampledFrom([]string{"", "one", "two"}).Draw(t, "value")
	m.writer.SetNote(key, m.notes[key])
}

func (m *model) keepView(t *rapid.T) {
	if m.oldView != nil {
		m.checkSamples(t, m.oldView, m.committed[:m.oldSize])
		check(t, m.oldView.Close())
	}
	var err error
	m.oldView, err = m.writer.Reader()
	check(t, err)
	m.oldSize = len(m.committed)
}

func (m *model) query(t *rapid.T) {
	m.flush(t)
	m.checkFolder(t, m.dir)
}
