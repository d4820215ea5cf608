package web

import (
	"context"
	"math"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

const ofBridge = "?device=strain&channel=bridge&" + tenSeconds

func TestStatisticsTakeEveryValueAndKeepTheirDigits(t *testing.T) {
	s := newStation(t)
	s.expect("/api/statistics"+ofBridge, http.StatusOK, `"count":0,"mean":null,"sd":null,"min":null,"max":null`)
	s.stream(0, []int32{2, 4, 4, 4, 5, 5, 7})
	s.poll(bridge, 1, time.Second, 1000, daq.Timeout)
	s.poll(bridge, 1, 2*time.Second, 9, daq.OK)
	s.poll(bridge, 1, 10*time.Second, 1000, daq.OK)
	s.expect("/api/statistics"+ofBridge, http.StatusOK, `{"unit":"kg","count":8,"mean":5,"sd":2.1380899353,"min":2,"max":9}`)

	for i := range 3 {
		s.poll(daq.Series{Device: "edm", Channel: "far"}, 1, time.Duration(i)*time.Second, 1e12+float64(i), daq.OK)
	}
	s.expect("/api/statistics?device=edm&channel=far&"+tenSeconds, http.StatusOK, `"mean":1000000000001,"sd":1,`)
}

func TestTheSpectrumFindsATone(t *testing.T) {
	s := newStation(t)
	counts := make([]int32, 8192)
	for i := range counts {
		counts[i] = int32(1000 * math.Sin(2*math.Pi*125*float64(i)/1000))
	}
	s.stream(0, counts)
	found := decode[spectrumAnswer](s, "/api/spectrum"+ofBridge)
	if hertz := float64(slices.Index(found.Density, slices.Max(found.Density))) * found.Resolution; math.Abs(hertz-125) > 0.01 || found.Unit != "kg" {
		t.Errorf("the peak is at %v Hz, in %q", hertz, found.Unit)
	}
}

func TestRainflowCountsTheExampleOfASTM(t *testing.T) {
	s := newStation(t)
	s.stream(0, []int32{-2, 1, -3, 5, -1, 3, -4, 4, -2})
	s.expect("/api/rainflow"+ofBridge, http.StatusOK, `"range":[3,4,6,8,9],"cycles":[0.5,1.5,0.5,1,0.5]`)
	s.expect("/api/rainflow"+ofBridge+"&bin=5", http.StatusOK, `"range":[5,10],"cycles":[2,2]`)
	s.expect("/api/rainflow"+ofBridge+"&gate=20", http.StatusOK, `"range":[],"cycles":[]`)
}

func TestAScanEndsWithItsRequest(t *testing.T) {
	s := newStation(t)
	s.stream(0, make([]int32, 1000))
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	for _, route := range []string{"/api/statistics", "/api/spectrum", "/api/rainflow"} {
		for range 10 { // it may end while it waits, or when it reads
			got := ask(s.handler, request(http.MethodGet, route+ofBridge).WithContext(gone))
			if got.Code != http.StatusServiceUnavailable || !strings.Contains(got.Body.String(), "stopped or reloaded") {
				t.Fatalf("%s: got %d %s", route, got.Code, got.Body)
			}
		}
	}
}

func TestManyEventsOfOneKindHideNoOther(t *testing.T) {
	s := newStation(t)
	for i := range 100 {
		s.Record(daq.Event{Time: daq.TimeOf(start) + daq.Time(1000+i), Device: "strain", Kind: "trigger", Detail: "truck"})
	}
	s.Record(daq.Event{Time: daq.TimeOf(start) + 1050, Device: "edm", Kind: daq.KindNote, Detail: "cleaned"})
	s.Record(daq.Event{Time: daq.TimeOf(start) + 1050, Device: "edm", Kind: daq.KindGap})
	check(t, s.Flush())
	s.expect("/api/marks?device=strain&slices=2&"+tenSeconds, http.StatusOK, `{"marks":[`+
		`{"time":"2026-03-01T10:00:00.001000Z","device":"strain","kind":"trigger","detail":"truck","count":100},`+
		`{"time":"2026-03-01T10:00:00.001050Z","device":"edm","kind":"note","detail":"cleaned","count":1}]}`)
}

func TestSteppingThroughTriggers(t *testing.T) {
	s := newStation(t)
	for i, after := range []time.Duration{0, time.Minute, 50 * time.Hour} {
		s.poll(daq.Series{Device: "strain", Channel: "truck_peak", Unit: "kg"}, 1, after, float64(10+i), daq.OK)
		s.poll(daq.Series{Device: "strain", Channel: "truck_duration", Unit: "s"}, 1, after, 7, daq.OK)
	}
	const truck = "/api/triggers?name=truck&limit=1"
	s.expect(truck, http.StatusOK, `{"ranges":[{"start":"2026-03-03T12:00:00.000000Z","end":"2026-03-03T12:00:07.000000Z","peak":12,"unit":"kg"}],"more":true}`)
	s.expect(truck+"&to=2026-03-03T12:00:00Z", http.StatusOK, `"peak":11`)
	s.expect(truck+"&earliest&from=2026-03-01T10:00:00.000001Z", http.StatusOK, `"peak":11`, `"more":true`)
	s.expect(truck+"&to=2026-03-01T10:01:00Z", http.StatusOK, `"peak":10`, `"more":false`)
	s.expect("/api/triggers?name=bus", http.StatusOK, `{"ranges":[],"more":false}`)
}

// pulled is a station whose card is pulled as a read begins.
type pulled struct{ *station }

func (p pulled) History() (*history.Reader, error) {
	reader, err := history.Open(p.dir)
	check(p.t, os.Rename(p.dir, p.dir+"-away"))
	return reader, err
}

func TestAPulledCardIsNotTheCallersMistake(t *testing.T) {
	s := newStation(t)
	s.stream(0, make([]int32, 1000))
	check(t, s.Seal())
	s.handler = Handler(Config{}, pulled{s}, quiet)
	for _, route := range []string{"/api/statistics", "/api/spectrum", "/api/rainflow", "/api/history"} {
		s.expect(route+ofBridge, http.StatusServiceUnavailable, "put its disk back")
		check(t, os.Rename(s.dir+"-away", s.dir))
	}
}

func TestAHistoryTellsOfFailuresAndOfWhatCameBefore(t *testing.T) {
	s := newStation(t)
	s.poll(bridge, 1, -400*24*time.Hour, 1, daq.OK)
	s.stream(-time.Hour, []int32{2, 3})
	failing := daq.Block{Series: bridge, Epoch: 1}
	for i := range 40 { // one record, which reaches beyond both ends of the range
		failing.Samples = append(failing.Samples, daq.Sample{Time: daq.TimeOf(start.Add(time.Duration(i-1) * time.Second / 2)), Status: daq.Timeout * daq.Status(1-i%2)})
	}
	s.Append(&failing)
	s.poll(daq.Series{Station: "pier", Device: "strain", Channel: "bridge"}, 1, time.Second, 0, daq.Timeout) // before it told its unit
	s.expect("/api/history"+ofBridge+"&unit=kg&slices=2&before=4", http.StatusOK,
		`"count":[5,5]`, `"failed":11`, `"value":[1,2,3,null],"status":["ok","ok","ok","timeout"]`)
}
