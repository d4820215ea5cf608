package store

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/buffer"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
	"github.com/daq/daq/store/internal/wire"
)

func BenchmarkAppend(b *testing.B) {
	w, block := open(b, b.TempDir(), Options{}), newStream(bridge).next(20)
	var taken buffer.Delivery
	for i := 0; b.Loop(); i++ {
		w.Append(block)
		block.StartNanos += 20 * int64(block.Period)
		if i%61 == 60 {
			w.inbox.Take(&taken)
			taken.Trays[0].Taken.Recycle()
		}
	}
}

// BenchmarkCommit is one second of logging. On Linux it also reports the bytes handed to the disk, sealing included.
func BenchmarkCommit(b *testing.B) {
	for _, n := range []int{1, 16} {
		b.Run(fmt.Sprint(n, " streams"), func(b *testing.B) {
			dir := b.TempDir()
			w, s, before := open(b, dir, Options{}), newStream(bridge), bytesWritten()
			for b.Loop() {
				b.StopTimer()
				block := *s.next(1220)
				b.StartTimer()
				for i := range n {
					block.Device = string(rune('a' + i))
					w.Append(&block)
				}
				finishAll(w, "sync")
				check(w.Flush())
			}
			check(w.Seal())
			b.ReportMetric(float64(bytesWritten()-before)/float64(n*s.n), "written-B/sample")
			b.ReportMetric(float64(sizeOf(dir))/float64(n*s.n), "sealed-B/sample")
		})
	}
}

func bytesWritten() (n int64) {
	var skipped int64
	counters, _ := os.ReadFile("/proc/self/io")
	_, _ = fmt.Sscanf(string(counters), "rchar: %d\nwchar: %d\nsyscr: %d\nsyscw: %d\nread_bytes: %d\nwrite_bytes: %d", &skipped, &skipped, &skipped, &skipped, &skipped, &n)
	return n
}

func BenchmarkBlocks(b *testing.B) {
	w, s := open(b, b.TempDir(), Options{}), newStream(bridge)
	for i := range 3600 {
		if w.Append(s.next(1220)); i%600 == 0 {
			check(w.Flush())
		}
	}
	check(w.Seal())
	r := view(b, w)
	for b.Loop() {
		countOf(r, Query{})
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*s.n), "ns/sample")
}

// BenchmarkPolledBlocks reads an hour of 100 channels.
func BenchmarkPolledBlocks(b *testing.B) {
	w, m := open(b, b.TempDir(), Options{}), newMeters(5)
	for range 3600 / 5 {
		m.poll(w, 5)
		check(w.Flush())
	}
	check(w.Seal())
	r := view(b, w)
	for name, query := range map[string]Query{"all": {}, "one": only(must(r.Series(Query{}))[9].Series)} {
		b.Run(name, func(b *testing.B) {
			var n int64
			for b.Loop() {
				n += countOf(r, query)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(n), "ns/sample")
		})
	}
}

// BenchmarkYear reads a year of hourly rounds of 1800 channels, in files as long as merging makes them.
func BenchmarkYear(b *testing.B) {
	dir, m := b.TempDir(), newMeters(90)
	w := open(b, dir, Options{Keep: 1, Consumers: []string{"sync"}}) // so short a keep lets nothing merge
	for range 23 {
		for range 16 {
			m.poll(w, 24)
			check(w.Flush())
			clear(m.logged)
		}
		check(w.Seal())
	}
	check(w.Close())
	for name, match := range map[string]func(daq.Series) bool{
		"one channel":  func(s daq.Series) bool { return s.Device == "meter-7" && s.Channel == "voltage_7" },
		"630 channels": func(s daq.Series) bool { return s.Channel < "voltage_15" },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r := must(OpenReader(dir))
				countOf(r, Query{Match: match})
				check(r.Close())
			}
		})
	}
}

// BenchmarkOverview opens a store whose live file is nearly full, lists its series and reads the last sample of each.
func BenchmarkOverview(b *testing.B) {
	for _, c := range []struct {
		name    string
		devices int
		commits int
	}{{"a stream", 0, 3000}, {"20 channels", 1, 3000}, {"2000 channels", 100, 500}} {
		dir := b.TempDir()
		if w := open(b, dir, Options{}); c.devices == 0 {
			logSeconds(w, newStream(bridge), c.commits)
		} else {
			newMeters(c.devices).commit(w, c.commits)
		}
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				r := must(OpenReader(dir))
				for _, series := range must(r.Series(Query{})) {
					last := only(series.Series)
					if last.From = series.Last; countOf(r, last) != 1 {
						b.Fatal("no last sample")
					}
				}
				check(r.Close())
			}
		})
	}
}

// BenchmarkMonth works on 30 days of a 1220 Hz stream: 3.2 billion samples in 1.6 GB.
func BenchmarkMonth(b *testing.B) {
	const month = 30 * 24 * time.Hour
	dir := b.TempDir()
	writeLongStore(dir, month)
	b.Run("Open", func(b *testing.B) {
		for b.Loop() {
			check(open(b, dir, Options{}).Close())
		}
	})
	b.Run("Series", func(b *testing.B) {
		check(open(b, dir, Options{}).Close()) // which counts the totals
		for b.Loop() {
			r := must(OpenReader(dir))
			must(r.Series(Query{}))
			check(r.Close())
		}
	})
	for _, span := range []time.Duration{month, 24 * time.Hour, time.Hour, time.Minute} {
		b.Run(fmt.Sprint("Envelope of ", span), func(b *testing.B) {
			for b.Loop() {
				r := must(OpenReader(dir))
				spans := must(r.Envelope(b.Context(), Query{From: start, To: start + daq.Time(span.Microseconds())}, 2000))
				if check(r.Close()); spans[0].Count == 0 || spans[1999].Count == 0 {
					b.Fatal("the envelope has gaps")
				}
			}
		})
	}
}

// writeLongStore packs one record, and repeats it at later positions and times.
func writeLongStore(path string, span time.Duration) {
	dir := must(disk.OpenFolder(path))
	defer dir.Release()
	const recordsPerSegment = 230 // as when logging
	head := record.Head{Kind: wire.Counts, Series: bridge, Epoch: 1, Scale: scale}
	run := record.Run{Len: record.MaxCounts, StartNanos: int64(start) * 1000, Period: period}
	begin := func() wire.Encoder {
		e := wire.Begin(nil, wire.Counts, 1)
		head.Encode(&e)
		e.Len(1)
		e.Uint(run.Position)
		e.Len(run.Len)
		e.Int(run.StartNanos)
		e.Int(int64(run.Period))
		return e
	}
	var packed []byte
	builder := record.Builder{Emit: func(frame []byte, _ *record.Head, _ int) { packed = frame[len(begin()):] }}
	builder.Add(&head, run, record.Items{Counts: newStream(bridge).next(run.Len).Counts})
	builder.Flush()
	c := catalog.Catalog{Store: 1, Coverage: catalog.NewCoverage()}
	for end := run.StartNanos + int64(span); run.StartNanos < end; {
		f := segment.NewSealedFile(dir, 1, segment.Stream, &segment.Segment{Range: ranges.Range{From: run.Position, To: run.Position + recordsPerSegment*record.MaxCounts}})
		for range recordsPerSegment {
			e := append(begin(), packed...)
			f.Add(e.End())
			run.Position, run.StartNanos = run.End(), run.EndNanos()
		}
		check(f.Finish(&c.State))
		c.Segments = append(c.Segments, must(f.Install())...)
	}
	check(c.Write(dir))
}

// WriteLongStore serves benchmarks that import the store.
var WriteLongStore = writeLongStore
