package archiver

import (
	"path/filepath"
	"testing"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

func BenchmarkBacklogOfADay(b *testing.B) {
	l := newLogger(b, "")
	l.log(86400, 60)
	check(l.store.Seal())
	for b.Loop() {
		l.archive = b.TempDir()
		l.restart()
		check(l.tick())
	}
	b.ReportMetric(float64(l.root.Traffic.Bytes.Load())/float64(sizeOf(l.dir)), "bytes/stored")
	b.ReportMetric(float64(l.root.Traffic.Requests.Load()), "requests")

	id := filepath.Base(must(filepath.Glob(l.archive + "/pier/*"))[0])
	office := archive.New(l.link, l.archive).Cached()
	s := must(archiving.Link.(archiving.Store[store.Writer, store.Reader, store.Query]).Open(b.Context(), office.Station("pier").Sub(id)))
	must(s.Series(store.Query{}))
	if c := must(contentsOf(history.Of(s), store.Query{From: at(40000), To: at(40060)})); c.samples != 60*1220+2 {
		b.Fatalf("a minute has %d samples", c.samples)
	}
	b.ReportMetric(float64(office.Traffic.Bytes.Load())/1e3, "kB/minute-read")
}

func BenchmarkLiveForFourHours(b *testing.B) {
	for b.Loop() {
		l := newLogger(b, b.TempDir())
		for range 4 * 60 {
			l.log(60, 10)
			check(l.tick())
		}
		check(l.store.Seal())
		b.ReportMetric(float64(l.root.Traffic.Bytes.Load())/float64(sizeOf(l.dir)), "bytes/stored")
		b.ReportMetric(float64(l.root.Traffic.Requests.Load())*6, "requests/day")
	}
}
