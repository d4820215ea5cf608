package demo

import (
	"context"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey/wall"
)

// pastRound is the instrument and the sink of a real job, which so measures a round of the history in a moment.
type pastRound struct {
	acquire.Sink // a round calls only Reading and Event
	past         *past
	device       string
	scene        *geocomsim.Station
	shift        time.Duration // from the job's clock to the round's time
	sighted      time.Time     // by the job's clock
}

func (p *past) round(plan *wall.Plan, t time.Time) {
	r := &pastRound{past: p, device: plan.Device, scene: geocomsim.New(), shift: time.Until(t), sighted: time.Now()}
	p.placePrisms(r.scene, t)
	job := wall.Job{Plan: *plan, Instrument: r, Sink: r, Notes: p, Stamp: r.stamp, Connected: func() bool { return true }}
	job.Measure(context.Background())
}

func (r *pastRound) stamp(t time.Time) daq.Time { return daq.TimeOf(t.Add(r.shift)) }

func (r *pastRound) Reading(reading acquire.Reading) {
	sample := daq.Sample{Time: r.stamp(reading.Time), Value: reading.Value, Status: reading.Status}
	r.past.add(r.device, reading.Channel, reading.Unit, daq.Block{Samples: []daq.Sample{sample}})
}

func (*pastRound) Event(daq.Kind, string)     {}
func (*pastRound) Park(context.Context) error { return nil }

func (r *pastRound) Sight(_ context.Context, aim totalstation.Aim) (totalstation.Sighting, error) {
	r.sighted = r.sighted.Add(500 * time.Millisecond)
	for name := range r.scene.Prisms {
		hz, v, distance := r.scene.Sight(name, 1+int(aim.V/math.Pi))
		if !aim.Here && math.Hypot(math.Remainder(hz-aim.Hz, 2*math.Pi), v-aim.V) < 0.005 {
			noise, angle := r.past.noise.NormFloat64, r.scene.AngleNoise
			return totalstation.Sighting{
				Direction: totalstation.Direction{Hz: hz + angle*noise(), V: v + angle*noise()},
				Distance:  distance + r.scene.DistanceNoise*noise(), Time: r.sighted,
			}, nil
		}
	}
	return totalstation.Sighting{}, totalstation.Failure{Kind: totalstation.ErrNoTarget}
}
