package wall

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/geodesy"
	"github.com/daq/daq/store"
)

// scene is an instrument without errors or delays, and its store.
type scene struct {
	*store.Writer
	acquire.Sink
	station geodesy.Station
	spoil   func(*geodesy.Polar) // may be nil
	job     *Job
}

func newScene(tb testing.TB, targets int) *scene {
	writer, err := store.Open(tb.TempDir(), store.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = writer.Close() })
	s, plan := &scene{Writer: writer}, Plan{Device: "ts", Prefix: "n_", AngleUnit: "gon", Faces: 2, Sets: 1}
	plan.Points = []health.WallPoint{{Name: "S", Role: health.FreeStation}}
	for i := range 5 + targets {
		point := health.WallPoint{Name: fmt.Sprint("P", i-4), Role: health.Target, East: float64(i), North: 60, Height: float64(i % 7), Axis: new(100.0)}
		if i < 5 {
			point = health.WallPoint{Name: fmt.Sprint("R", i+1), Role: health.Reference, East: 150 * math.Sin(1.3*float64(i)), North: 140 * math.Cos(1.3*float64(i))}
		}
		plan.Points = append(plan.Points, point)
	}
	s.job = &Job{Plan: plan, Instrument: s, Connected: func() bool { return true }, Sink: s, Notes: s, Stamp: daq.TimeOf}
	return s
}

func (s *scene) Sight(_ context.Context, aim totalstation.Aim) (totalstation.Sighting, error) {
	if aim.Here {
		return totalstation.Sighting{}, totalstation.Failure{Kind: totalstation.ErrNoTarget}
	}
	aimed := geodesy.Polar{Hz: aim.Hz, V: aim.V, Distance: 1}
	off := func(p health.WallPoint) float64 {
		seen := s.station.Sight(position(p))
		seen.Distance = 1
		return s.station.Locate(seen).To(s.station.Locate(aimed))
	}
	seen := s.station.Sight(position(slices.MinFunc(s.job.Plan.Points[1:], func(a, b health.WallPoint) int { return cmp.Compare(off(a), off(b)) })))
	if aimed.FaceTwo() {
		seen = seen.OtherFace()
	}
	if s.spoil != nil {
		s.spoil(&seen)
	}
	return totalstation.Sighting{Direction: totalstation.Direction{Hz: seen.Hz, V: seen.V}, Distance: seen.Distance, Time: time.Now()}, nil
}

func (s *scene) Park(context.Context) error { return nil }
func (s *scene) Event(daq.Kind, string)     {}

func (s *scene) Reading(r acquire.Reading) {
	series := daq.Series{Station: "test", Device: "ts", Channel: r.Channel, Unit: r.Unit}
	s.Append(&daq.Block{Series: series, Epoch: 1, Samples: []daq.Sample{{Time: daq.TimeOf(r.Time), Value: r.Value, Status: r.Status}}})
}

func TestSetsOutvoteABlunder(t *testing.T) {
	for sets, want := range map[int]int{1: 12, 2: 36, 3: 36} {
		s, sightings := newScene(t, 1), 0
		s.job.Plan.Sets, s.spoil = sets, func(p *geodesy.Polar) {
			if sightings++; sightings == 6 || sightings == 7 { // both faces of the first set
				p.Hz += 0.01 / 60
			}
		}
		got := map[string]float64{}
		for _, row := range s.job.Measure(t.Context()).Rows {
			if got[row.Channel] = row.Value; row.Status != daq.OK {
				t.Fatalf("%d sets: %+v", sets, row)
			}
		}
		shift := 0.0
		if sets == 1 { // nothing tells it from a movement to the east
			shift = 0.01
		}
		if math.Abs(got["n_P1_along"]-shift) > 1e-4 || math.Abs(got["n_P1_across"]-shift/12) > 1e-4 || sightings != want {
			t.Errorf("%d sets: %g along and %g across, from %d sightings", sets, got["n_P1_along"], got["n_P1_across"], sightings)
		}
	}
}

func BenchmarkRecompute(b *testing.B) {
	const rounds = 100
	s := newScene(b, 200)
	for range rounds {
		if round := s.job.Measure(b.Context()); !round.OK() || s.Flush() != nil {
			b.Fatal(round.Fault)
		}
	}
	stored, err := history.Now(s.Writer)
	if err != nil {
		b.Fatal(err)
	}
	defer func() { _ = stored.Close() }()
	for b.Loop() {
		if means, err := s.job.Plan.Means(stored.Source, 0, 0); err != nil || len(means) != 200 {
			b.Fatal(len(means), err)
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()*1000/float64(b.N)/rounds, "ms/round")
}
