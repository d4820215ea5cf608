package main

import (
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/office"
)

func TestTheDemoTellsItsStory(t *testing.T) {
	t.Parallel()
	s := site{t, t.TempDir()}
	s.expect(0, "demo --dir $DIR --listen 127.0.0.1:0 --duration 1ms", " export -c ", " report weekly -c ")
	s.expect(0, "export --from -5d --to -4d --every 1d", ",stress,", ",lorry_peak,", ",stress_damage,", ",mode1_hz,1.4", ",speed_gust,", ",from_mean,", ",rain_increase,")
	s.expect(0, "export --channel pier3_dh --from -1h", ",pier3_dh,-0.004")
	s.expect(0, "export --channel pier3_dh --from -1h --recompute", ",pier3_dh,-0.004")
	s.expect(0, "export --channel stress --from -132h --to -7919min", ",excluded")
	s.expect(0, "corrections", ",zero,tilt.along,", ",exclude,strain.bridge,")
	s.expect(0, "events --kind alarm", "raised: gale", "cleared: gale", "raised: settling ts.pier3_dh")
	s.expect(0, "report weekly --from -1h -o $DIR/demo.pdf")

	demo := s.child("demo", "--dir", ".", "--listen", "127.0.0.1:0").start()
	s.await("the instruments go on from the history", func(r health.Report) bool {
		return len(r.Alarms) == 1 && r.Alarms[0].Level == "warning" &&
			!slices.ContainsFunc(r.Devices, func(d health.Device) bool { return d.Samples == 0 && d.Name != "ts" })
	})
	s.expect(0, "measure piers", "pier3_dh")
	eventually(t, "values are shown", func() bool { return strings.Contains(demo.stdout.String(), " | pier 3 -0.004") })
	addresses := regexp.MustCompile(`http://127\S+`).FindAllString(demo.stdout.String(), -1)
	eventually(t, "one of the office's three stations is silent", func() bool {
		reply, err := (&http.Client{Timeout: time.Minute}).Get(addresses[len(addresses)-1] + "api/stations")
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = reply.Body.Close() }()
		var all office.Overview
		return json.NewDecoder(reply.Body).Decode(&all) == nil && len(all.Stations) == 3 && all.Stations[0].Running && all.Stations[2].Running &&
			len(all.Stations[1].Alarms) == 1 && all.Stations[1].Alarms[0].Name == "downstream silent"
	})
	demo.end(os.Interrupt, 0)

	for _, file := range []string{"upstream/daq.toml", "daq.toml"} {
		text, _ := os.ReadFile(s.path(file))
		s.write(file, strings.Replace(string(text), `"sim"`, `"ports/real"`, 1))
		s.expect(2, "demo --dir $DIR --listen 127.0.0.1:0 --duration 1ms", "edited")
		s.write(file, string(text))
	}
}

func TestTheDemoGoesOnInTheFolderOfAnEarlierRelease(t *testing.T) {
	t.Parallel()
	for file, value := range map[string]string{"testdata/released-demo.toml": " kg", "../../internal/config/testdata/released/395df53/demo.toml": "bearing 6"} {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		s := newSite(t, strings.Replace(string(text), ":8090", ":0", 1))
		s.expect(0, "measure uv")
		demo := s.child("demo", "--dir", ".", "--listen", "127.0.0.1:0").start()
		eventually(t, "values are shown", func() bool { return strings.Contains(demo.stdout.String(), value) })
		demo.end(os.Interrupt, 0)
		s.expect(0, "status --json --store $DIR/data", `"irradiance"`)
	}
}
