package web

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/store"
)

// storeWall stores a year of hourly rounds of 200 prisms in two faces, a day in each commit.
func storeWall(b *testing.B, dir string) {
	w, err := store.Open(dir, store.Options{Flush: time.Hour, MinFree: 1, Log: quiet})
	if err != nil {
		b.Fatal(err)
	}
	wall := &health.Wall{AngleUnit: "gon", Points: []health.WallPoint{{Name: "P0", Role: health.FreeStation}}}
	for n := 1; n <= 200; n++ {
		wall.Points = append(wall.Points, health.WallPoint{Name: fmt.Sprint("P", n), Role: health.Target, East: float64(n), North: float64(50 + n%5*10)})
	}
	d := history.Description{Station: "dam", Zone: "UTC", Jobs: []health.Job{{Name: "wall", Device: "ts", Interval: 3600, Wall: wall}}}
	err, noise := d.Save(w), rand.New(rand.NewPCG(1, 2))
	for day := 0; day < 365 && err == nil; day++ {
		for _, point := range wall.Points {
			for i, part := range []string{"de", "dn", "dh", "east", "north", "height", "hz", "v", "distance"} {
				block := daq.Block{Series: daq.Series{Station: "dam", Device: "ts", Channel: point.Name + "_" + part, Unit: "m"}, Epoch: 1}
				for at, step := time.Duration(0), time.Hour/time.Duration(1+i/6); at < 24*time.Hour; at += step {
					block.Samples = append(block.Samples, daq.Sample{Time: daq.TimeOf(start.AddDate(0, 0, day).Add(at)), Value: math.Round(float64(day)+20*noise.NormFloat64()) / 1e5})
				}
				w.Append(&block)
			}
		}
		err = w.Flush()
	}
	if err = errors.Join(err, w.Close()); err != nil {
		b.Fatal(err)
	}
}

// BenchmarkAYearOfAWall makes the requests that put a wall on the page, one after another. It reads a
// card, which is the slower case: a logger has the latest values at hand.
func BenchmarkAYearOfAWall(b *testing.B) {
	dir := b.TempDir()
	storeWall(b, dir)
	handler := OfficeHandler(Config{}, &office.Office{Paths: []string{dir}, BlankReport: func() health.Report { return health.Report{} }}, quiet)
	const course = "/api/history?device=ts&unit=m&from=2026-03-01T10:00:00Z&to=2027-03-01T10:00:00Z&slices=1000&before=8&channel=P100_"
	for _, c := range []struct {
		name    string
		targets []string
	}{
		{"plan and table", []string{"/api/status"}},
		{"course", []string{course + "de", course + "dn", course + "dh"}},
		{"list of channels", []string{"/api/series"}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				for _, target := range c.targets {
					if response := ask(handler, request(http.MethodGet, target)); response.Code != http.StatusOK || response.Body.Len() < 10000 {
						b.Fatalf("%s: got %d %.500s", target, response.Code, response.Body)
					}
				}
			}
		})
	}
}

func TestTheStateOfManyChannelsIsCompressed(t *testing.T) {
	s := newStation(t)
	s.report.Devices = []health.Device{{Name: "ts", Channels: make([]health.Channel, 2000)}}
	plain := s.expect("/api/status", http.StatusOK, `"name":"ts"`).Body.String()

	r := request(http.MethodGet, "/api/status")
	r.Header.Set("Accept-Encoding", "deflate, gzip")
	response := ask(s.handler, r)
	unpacked, err := gzip.NewReader(response.Body)
	check(t, err)
	if got, err := io.ReadAll(unpacked); err != nil || string(got) != plain || response.Header().Get("Content-Encoding") != "gzip" {
		t.Errorf("got %d bytes of %d with %v: %v", len(got), len(plain), response.Header(), err)
	}
}
