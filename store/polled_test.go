package store

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/segment"
)

// meters polls devices of 20 channels in two requests each, and remembers what it has logged.
type meters struct {
	devices int
	random  *rand.Rand
	now     daq.Time
	epoch   uint32
	logged  bySeries
}

type row struct {
	daq.Sample
	epoch uint32
}

type bySeries map[daq.Series][]row

func newMeters(devices int) *meters {
	return &meters{devices: devices, random: rand.New(rand.NewPCG(7, 8)), now: start, epoch: 1, logged: bySeries{}}
}

// poll appends n rounds, in which the devices answer in any order and now and then not at all.
func (m *meters) poll(w *Writer, n int) {
	for range n {
		m.now += 1e6
		for _, device := range m.random.Perm(m.devices) {
			var sample daq.Sample
			for channel := range 20 {
				if channel%10 == 0 {
					sample = daq.Sample{Time: m.now + daq.Time(channel*2000+m.random.IntN(4000))}
					if m.random.IntN(100) == 0 {
						sample.Status = daq.Timeout
					}
				}
				if sample.Status.HasValue() {
					sample.Value = float64(2300+100*channel+m.random.IntN(16)) / 10
				}
				series := daq.Series{Station: "pier", Device: fmt.Sprint("meter-", device), Channel: fmt.Sprint("voltage_", channel), Unit: "V"}
				w.Append(&daq.Block{Series: series, Epoch: m.epoch, Samples: []daq.Sample{sample}})
				m.logged[series] = append(m.logged[series], row{sample, m.epoch})
			}
		}
	}
}

func (m *meters) commit(w *Writer, rounds int) {
	for range rounds {
		m.poll(w, 1)
		check(w.Flush())
	}
}

func (b bySeries) add(block *daq.Block) {
	for _, sample := range samplesOf(block) {
		b[block.Series] = append(b[block.Series], row{sample, block.Epoch})
	}
}

func rowsOf(r *Reader, query Query) bySeries {
	rows := bySeries{}
	for block, err := range r.Blocks(query) {
		check(err)
		rows.add(block)
	}
	return rows
}

func wantRows(t *testing.T, got, want bySeries) {
	same := func(a, b row) bool { return a == b && math.Signbit(a.Value) == math.Signbit(b.Value) }
	t.Helper()
	if !maps.EqualFunc(got, want, func(a, b []row) bool { return slices.EqualFunc(a, b, same) }) {
		t.Fatalf("got %d series, want %d; or their samples differ", len(got), len(want))
	}
}

// wantListing compares Series with what reading every sample gives.
func wantListing(t *testing.T, r *Reader) {
	t.Helper()
	want := map[daq.Series]Summary{}
	for _, extent := range r.Extent() {
		for block, err := range r.Blocks(Query{Positions: []Range{extent}}) {
			check(err)
			sum, known := want[block.Series]
			if !known {
				sum = Summary{Series: block.Series, First: math.MaxInt64}
			}
			sum.First, sum.Last, sum.Samples = min(sum.First, block.Time(0)), max(sum.Last, block.Time(block.Len()-1)), sum.Samples+int64(block.Len())
			if len(block.Counts) > 0 && !slices.Contains(sum.Scales, block.Scale) {
				sum.Scales = append(sum.Scales, block.Scale)
			}
			want[block.Series] = sum
		}
	}
	got := must(r.Series(Query{}))
	for _, sum := range got {
		if !reflect.DeepEqual(sum, want[sum.Series]) {
			t.Fatalf("got %+v, want %+v", sum, want[sum.Series])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d series, want %d", len(got), len(want))
	}
}

func TestPolledChannelsSealSmallHoweverTheyArrive(t *testing.T) {
	for name, log := range map[string]func(dir string, m *meters){
		"in one file": func(dir string, m *meters) {
			w := open(t, dir, Options{})
			m.commit(w, 120)
			check(w.Close())
		},
		"in long commits": func(dir string, m *meters) {
			w := open(t, dir, Options{})
			for _, n := range []int{10, 11, 9, 60, 30} {
				m.poll(w, n)
				check(w.Flush())
			}
			check(w.Close())
		},
		"in short runs": func(dir string, m *meters) {
			for range 15 {
				w := open(t, dir, Options{})
				m.epoch = w.NewEpoch()
				m.poll(w, 8)
				check(w.Close())
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, m := t.TempDir(), newMeters(10)
			log(dir, m)
			wantRows(t, rowsOf(read(t, dir), Query{}), m.logged)
			wantListing(t, read(t, dir))
			check(open(t, dir, Options{}).Close())
			r := read(t, dir)
			wantRows(t, rowsOf(r, Query{}), m.logged)
			wantListing(t, r)
			wantSound(t, r)
			if perValue := float64(sizeOf(dir)) / (200 * 120); perValue > 2.5 {
				t.Errorf("%.2f bytes a value", perValue)
			}
		})
	}
}

func TestACommitOfManyChannelsIsSmall(t *testing.T) {
	dir := t.TempDir()
	newMeters(100).commit(open(t, dir, Options{}), 20)
	if perValue := float64(must(os.Stat(filesOf(dir, "live-*")[0])).Size()) / (2000 * 20); perValue > 18 {
		t.Errorf("%.1f bytes a value", perValue)
	}
}

func TestAViewFindsItsSamplesAfterAMergeHasCutThemAnew(t *testing.T) {
	dir := t.TempDir()
	w, m := open(t, dir, Options{Keep: 1, Consumers: []string{"sync"}}), newMeters(2) // so short a keep lets nothing merge
	for range maxOpenSegments + 4 {
		m.epoch = w.NewEpoch()
		m.poll(w, 100)
		check(w.Seal())
	}
	want, unread, halfRead := maps.Clone(m.logged), read(t, dir), read(t, dir)
	merge := func() {
		w.Reconfigure(Options{Flush: time.Hour, MinFree: 1, Log: w.log()})
		m.poll(w, 5)
		check(w.Seal())
		if files := filesOf(dir, "slow-*"); len(files) != 1 {
			t.Fatalf("files: %q", files)
		}
	}
	got := bySeries{}
	for block, err := range halfRead.Blocks(Query{}) {
		if check(err); len(got) == 0 {
			countOf(halfRead, Query{}) // this closes the first file, whose entries the outer read still holds
			merge()
		}
		got.add(block)
	}
	wantRows(t, got, want)
	wantRows(t, rowsOf(unread, Query{}), want)
	backup := t.TempDir()
	check(unread.Backup(t.Context(), backup))
	wantRows(t, rowsOf(read(t, backup), Query{}), want)
	wantListing(t, read(t, backup))
	wantSound(t, unread)
	wantSound(t, halfRead)
}

func TestBlocksOfASeriesNeverOverlapWhenItChangesItsForm(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(9, 10))
	w, now := open(t, dir, Options{}), start
	var want []daq.Sample
	for range 60 {
		now += 1000e6
		block := single(now, 1)
		switch random.IntN(4) {
		case 0:
			block.Samples, block.Counts, block.StartNanos, block.Period, block.Scale = nil, []int32{1, 2}, int64(now)*1000, period, scale
		case 1: // fast
			for i := range daq.Time(200) {
				block.Samples = append(block.Samples, daq.Sample{Time: now + 1 + i})
			}
		}
		want = append(want, samplesOf(block)...)
		w.Append(block)
		switch check(w.Flush()); random.IntN(8) {
		case 0:
			check(w.Seal())
		case 1:
			check(w.Close())
			w = open(t, dir, Options{})
		}
	}
	check(w.Seal())
	wantSamples(t, collect(view(t, w), Query{}), want)
}

func TestADamagedPageOfPolledChannelsCostsOnlyItsFrames(t *testing.T) {
	dir, m := t.TempDir(), newMeters(20)
	w := open(t, dir, Options{})
	m.commit(w, 20)
	m.poll(w, 500)
	check(w.Seal())
	m.commit(w, 20)
	check(w.Close())
	files := snapshot(dir)
	for _, c := range []struct {
		file     string
		pageSize int
		most     int64
	}{{"live-*", segment.LivePageSize, 600}, {"slow-*", segment.SealedPageSize, 2 * 20 * 512}} {
		dir := restore(t, files)
		path := filesOf(dir, c.file)[0]
		data := must(os.ReadFile(path))
		clear(data[inMiddleRecord(data)/c.pageSize*c.pageSize:][:c.pageSize])
		check(os.WriteFile(path, data, 0o600))

		r := read(t, dir)
		salvaged, lost := rowsOf(r, Query{}), int64(0)
		for series, rows := range m.logged {
			lost += int64(len(rows) - len(salvaged[series]))
			if kept := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !slices.Contains(salvaged[series], r) }); !slices.Equal(kept, salvaged[series]) {
				t.Fatalf("%s: %v has false samples", c.file, series)
			}
		}
		if lost == 0 || lost > c.most || len(r.Damage()) == 0 || !strings.Contains(problemsOf(r), fmt.Sprint("this cost ", lost, " ")) {
			t.Errorf("%s: lost %d; problems %q", c.file, lost, problemsOf(r))
		}
		w := open(t, dir, Options{})
		problemsOf(view(t, w))
		check(w.Seal())
		r = view(t, w)
		wantRows(t, rowsOf(r, Query{}), salvaged)
		wantListing(t, r)
		if events := eventsOf(r, daq.KindDamage); lostIn(events) != lost || len(r.Damage()) > 0 {
			t.Errorf("%s: lost %d; events %v, damage %q", c.file, lost, events, r.Damage())
		}
	}
}

func TestTheListOfSeriesFollowsRetentionAndOpensNoSealedFile(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(11, 12))
	options := Options{MaxSize: 256 << 10}
	w, s, m := open(t, dir, options), noisy(), newMeters(1)
	for round := range 24 {
		s.Scale.Gain = float64(1 + round/3%2)
		s.Channel = fmt.Sprint("bridge", round/10)
		w.Append(s.next(16000))
		if round == 12 {
			m.now, m.epoch = m.now-1e9, w.NewEpoch()
		}
		m.poll(w, random.IntN(900))
		check(w.Seal())
		if r := view(t, w); r.totals == nil {
			t.Fatalf("round %d: the totals are unknown", round)
		}
		wantListing(t, view(t, w))
	}
	check(w.Close())
	r := read(t, dir)
	want := must(r.Series(Query{}))
	if len(eventsOf(r, daq.KindRetention)) == 0 {
		t.Error("nothing was removed")
	}
	for _, file := range slices.Concat(filesOf(dir, "slow-*"), filesOf(dir, "stream-*")) {
		check(os.Truncate(file, 0))
	}
	r = read(t, dir)
	if got := must(r.Series(Query{})); !reflect.DeepEqual(got, want) || len(r.Damage()) > 0 || r.Stats().Samples == 0 {
		t.Errorf("got %v, damage %q", got, r.Damage())
	}
}

func TestEventsOfARangeOpenOnlyItsFiles(t *testing.T) {
	dir := t.TempDir()
	w := open(t, dir, Options{Keep: 1, Consumers: []string{"sync"}})
	for day := range daq.Time(3) {
		w.Record(daq.Event{Time: start + day*86400e6, Kind: daq.KindNote})
		check(w.Seal())
	}
	check(w.Close())
	files := filesOf(dir, "slow-*")
	check(os.Truncate(files[0], 0))
	check(os.Truncate(files[2], 0))
	r, n := read(t, dir), 0
	for _, err := range r.Events(start+1, start+2*86400e6) {
		check(err)
		n++
	}
	if n != 1 || len(r.Damage()) > 0 {
		t.Errorf("%d events, damage %q", n, r.Damage())
	}
}

func TestEpochsWithinARecordAreCoveredExactlyAfterTheCatalogIsLost(t *testing.T) {
	dir := t.TempDir()
	w := open(t, dir, Options{})
	log := func(seconds ...daq.Time) {
		block := &daq.Block{Series: weather, Epoch: w.NewEpoch()}
		for _, second := range seconds {
			block.Samples = append(block.Samples, daq.Sample{Time: start + second*1e6})
		}
		w.Append(block)
		check(w.Seal())
	}
	log(0, 10)
	log(20, 30)
	check(w.Close())
	check(os.Remove(filepath.Join(dir, "catalog")))
	w = open(t, dir, Options{})
	log(5, 15, 25)
	var marked []daq.Time
	for block, err := range view(t, w).Blocks(Query{}) {
		for i := 0; err == nil && block.Overlaps && i < block.Len(); i++ {
			marked = append(marked, (block.Time(i)-start)/1e6)
		}
	}
	if !slices.Equal(marked, []daq.Time{5, 25}) {
		t.Errorf("marked %v", marked)
	}
}

// The gap that a crash leaves is found from the last sample before a restart and the first after it.
func TestTheListOfSeriesIsExactWithinARecordOfSingleSamples(t *testing.T) {
	w := open(t, t.TempDir(), Options{})
	for _, run := range []daq.Time{0, 100e6} {
		block := &daq.Block{Series: weather, Epoch: w.NewEpoch()}
		for second := range daq.Time(10) {
			block.Samples = append(block.Samples, daq.Sample{Time: start + run + second*1e6})
		}
		w.Append(block)
		check(w.Seal())
	}
	for _, c := range []struct {
		query Query
		want  Summary
	}{
		{Query{To: start + 50e6}, Summary{Series: weather, First: start, Last: start + 9e6, Samples: 10}},
		{Query{From: start + 50e6}, Summary{Series: weather, First: start + 100e6, Last: start + 109e6, Samples: 10}},
		{Query{Positions: []Range{{8, 11}}}, Summary{Series: weather, First: start + 8e6, Last: start + 100e6, Samples: 3}},
	} {
		if got := must(view(t, w).Series(c.query)); !reflect.DeepEqual(got, []Summary{c.want}) {
			t.Errorf("%+v: got %v, want %v", c.query, got, c.want)
		}
	}
}
