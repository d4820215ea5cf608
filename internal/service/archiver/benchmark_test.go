package archiver

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/testkit/servertest"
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

func BenchmarkOverviewOf200StationsOnS3(b *testing.B) {
	server := servertest.StartS3(b)
	for key, value := range server.Env("station") {
		b.Setenv(key, value)
	}
	l := newLogger(b, "s3://archive/daq")
	l.log(120, 10)
	for i := range 200 {
		l.station = fmt.Sprint("station ", i)
		check((&history.Description{Station: l.station, Zone: "UTC"}).Save(l.store))
		check(l.tick())
	}
	for b.Loop() {
		all := must((&office.Office{Paths: []string{l.archive}, BlankReport: func() health.Report { return health.Report{} }}).Overview(b.Context()))
		if len(all.Stations) != 200 || len(all.Problems) > 0 || len(all.Stations[199].Devices) != 12 {
			b.Fatalf("%d stations, and the problems %q", len(all.Stations), all.Problems)
		}
	}
}
