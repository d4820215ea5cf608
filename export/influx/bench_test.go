package influx

import (
	"strconv"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/influxtest"
	"github.com/daq/daq/store"
)

const benchStreams, benchSeconds, benchSamples = 16, 120, benchStreams * benchSeconds * 1000

// sealedBacklog returns a station that has been offline for a while, and the bodies that it will send.
func sealedBacklog(b *testing.B, config Config) (s *station, bodies []string) {
	s = newStation(b, config)
	for second := range benchSeconds {
		for device := range benchStreams {
			s.store.Append(stream("strain"+strconv.Itoa(device), march.Add(time.Duration(second)*time.Second), 1000))
		}
		must(b, s.store.Flush())
	}
	must(b, s.store.Seal())
	_, err := s.withEncoder(func(body string) error {
		bodies = append(bodies, body)
		return nil
	}, func(e *encoder) error {
		_, err := e.samples(b.Context(), store.Query{})
		return err
	})
	must(b, err)
	return s, bodies
}

// BenchmarkCatchUp compares the sync with posting ready-made bodies to the same server.
func BenchmarkCatchUp(b *testing.B) {
	server := influxtest.Start(b)
	timed := func(work func()) time.Duration {
		server.Exec("DROP DATABASE daq")
		server.Exec("CREATE DATABASE daq")
		began := time.Now()
		work()
		return time.Since(began)
	}
	var ready, synced time.Duration
	for b.Loop() {
		s, bodies := sealedBacklog(b, Config{URL: server.URL})
		ready += timed(func() {
			for _, body := range bodies {
				postTo(b, server, body)
			}
		})
		synced += timed(func() { s.once(benchSamples) })
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(b.N)*benchSamples/synced.Seconds(), "samples/s")
	b.ReportMetric(float64(ready)/float64(synced), "of-ready-made")
}
