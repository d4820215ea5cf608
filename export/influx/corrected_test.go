package influx

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/testkit/influxtest"
)

func (s *station) correct(r corrected.Request) string {
	s.t.Helper()
	stored, err := history.Now(s.store)
	must(s.t, err)
	r.Reason = "test"
	out, err := corrected.Make(s.t.Context(), stored, r, daq.TimeOf(time.Now()))
	must(s.t, errors.Join(err, stored.Close()))
	return out.Entry.ID
}

func TestCorrectedPointsGoAgain(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL, Downsample: map[string]time.Duration{"thin": time.Second}})
	at := func(ms int) daq.Time { return daq.TimeOf(march) + daq.Time(ms)*1000 }
	expect := func(device string, i int, field string, value float64, status string) {
		t.Helper()
		if point := server.Points(device)[i]; point.Fields[field] != value || point.Status != status {
			t.Errorf("%s has %+v, want %v %s", device, point, value, status)
		}
	}
	s.add(stream("strain", march, 3000), stream("thin", march, 3000), stream("other", march, 3000))
	s.once(6003)

	s.correct(corrected.Request{Kind: correction.Correct, Channels: []string{"strain.bridge,thin.bridge"}, From: at(1000), To: at(2000), Formula: "2 * x"})
	s.once(1001)
	expect("strain", 999, "value", 9.99, "")
	expect("strain", 1999, "value", 19.98, "")
	expect("thin", 1, "max", 19.98, "")

	// A restart forgets none, and repeats none.
	s.add(stream("strain", march.Add(3*time.Second), 100))
	s.once(100)
	zero := s.correct(corrected.Request{Kind: correction.Zero, Channels: []string{"strain.bridge"}, From: at(2900), To: at(2901)})
	s.restart()
	s.once(200)
	expect("strain", 3099, "value", -8.01, "")
	s.restart()
	s.once(0)
	s.correct(corrected.Request{Kind: correction.Withdraw, Withdraw: zero})
	s.once(200)
	expect("strain", 3099, "value", 0.99, "")

	exclusion := s.correct(corrected.Request{Kind: correction.Exclude, Channels: []string{"*"}, From: at(990), To: at(1000)})
	s.once(21)
	expect("other", 995, "value", 9.95, "excluded")
	expect("thin", 0, "max", 9.89, "")
	s.correct(corrected.Request{Kind: correction.Withdraw, Withdraw: exclusion})
	s.once(21)
	expect("other", 995, "value", 9.95, "ok")
	expect("thin", 0, "max", 9.99, "")

	// A value that comes back, as from a mended formula, takes the place of its status.
	s.correct(corrected.Request{Kind: correction.Correct, Channels: []string{"other.bridge"}, From: at(500), To: at(501), Formula: "sqrt(-x)"})
	s.once(1)
	expect("other", 500, "value", 5, "missing")
	s.correct(corrected.Request{Kind: correction.Correct, Channels: []string{"other.bridge"}, From: at(500), To: at(501), Formula: "-x"})
	s.once(1)
	expect("other", 500, "value", -5, "ok")
}

func TestAResultThatFollowsACorrectionEndsUpWithAllItsInputs(t *testing.T) {
	t.Parallel()
	server := influxtest.Start(t)
	s := newStation(t, Config{URL: server.URL})
	at := func(second int) daq.Time { return daq.TimeOf(march.Add(time.Duration(second) * time.Second)) }
	poll := func(device, channel string, second int, value float64) *daq.Block {
		return &daq.Block{Series: daq.Series{Station: "pier", Device: device, Channel: channel}, Samples: []daq.Sample{{Time: at(second), Value: value}}}
	}
	s.store.SetNote(definition.Note("tilt", "sum"), "x + t, where x is tilt.x, t is air.t")
	must(t, (&history.Description{Zone: "UTC", Devices: []history.Device{{Name: "tilt", Channels: []history.Channel{{Name: "sum", Computed: true}}}}}).Save(s.store))
	s.add(poll("air", "t", 0, 10), poll("tilt", "x", 1, 1), poll("tilt", "sum", 1, 11))
	s.correct(corrected.Request{Kind: correction.Correct, Channels: []string{"air.t"}, From: at(0), To: at(1), Formula: "x + 5"})
	s.add(poll("tilt", "x", 3, 2))
	s.once(8) // the correction's three are sent twice
	s.add(poll("air", "t", 2, 20), poll("tilt", "sum", 3, 22))
	s.once(2)
	var sums []float64
	for _, p := range server.Points("tilt") {
		if p.Tags["channel"] == "sum" {
			sums = append(sums, p.Fields["value"])
		}
	}
	if !slices.Equal(sums, []float64{16, 22}) {
		t.Errorf("got %v", sums)
	}
}
