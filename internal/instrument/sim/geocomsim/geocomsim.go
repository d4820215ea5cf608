// Package geocomsim simulates a robotic total station before a wall of prisms.
package geocomsim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
)

// Station is the instrument and its scene, in radians and metres. While it is
// on a wire, change it only within [sim.Wire.Do] or its hooks.
type Station struct {
	Quirks
	Prisms map[string]*Prism

	Position           [3]float64 // of its axes: east, north and height
	Orientation        float64    // the azimuth of the circle's zero
	Collimation, Index float64    // errors that cancel in two faces
	AirPPM             float64    // what a distance needs for today's air
	PPM, Constant      float64    // the settings that it applies to each distance
	Tilted             bool       // the compensator is out of range
	Serial             int

	AngleNoise, DistanceNoise float64       // standard deviations
	Pace                      time.Duration // of a turn, a centring or a distance
	SearchTime                time.Duration // more, if no prism is in view

	Hz, V    float64 // where the telescope points
	ATR      bool    // target recognition is on
	Decimals int     // of its replies

	// OnRequest, if set, is called before each request is obeyed. A code other than 0 is the answer in its place.
	OnRequest func(rpc int) (code int)
	// OnDistance, if set, is called after each distance that was measured.
	OnDistance func(prism string)

	distance float64 // the last
	fresh    bool    // it has not been read or cleared
	random   *rand.Rand
	began    time.Time
	days     float64 // since then
	input    []byte
	outbox   sim.Outbox
	busy     time.Time // until
}

const (
	fieldOfView = 0.01   // of the target recognition, to each side
	beamWidth   = 0.0005 // of the distance meter
	// offCentre is by how much the crosshairs miss a prism. Target recognition takes it out of the angles.
	offCentre = 4e-5
	tiltError = 0.002
)

// New returns an instrument that points at P1 of a wall that stands still.
func New() *Station {
	s := &Station{
		Prisms: wall(), Position: pillar, Orientation: 0.0007, Collimation: 8e-5, Index: -5e-5, Serial: 370512,
		AngleNoise: 1.5e-6, DistanceNoise: 0.00015, Pace: 50 * time.Millisecond, SearchTime: time.Second,
		Decimals: 15, random: rand.New(rand.NewPCG(1, 27)),
	}
	s.PointAt("P1")
	return s
}

// ForDevice returns an instrument whose wall bulges and settles in the middle, by up to 12 mm a day.
func ForDevice(acquire.Settings) sim.Instrument {
	s := New()
	for name, share := range map[string]float64{"P4": 0.3, "P5": 0.4, "P6": 1, "P7": 0.35, "P8": 0.8, "P10": 0.2} {
		s.Prisms[name].Creep = [3]float64{0.001 * share, -0.011 * share, -0.004 * share}
	}
	return s
}

// PowerCycle implements [sim.Instrument]. The telescope stays where it is.
func (s *Station) PowerCycle(now time.Time) {
	s.ATR, s.fresh, s.Decimals = false, false, cmp.Or(s.StartDecimals, 15)
	s.input, s.outbox, s.busy = nil, nil, now
	if s.Old {
		s.outbox.Add(now, []byte("%N1,0,255,,0%T0,0,0,:%R1P,0,0:0\r\n"))
	}
}

// obey returns the code and values of a call, or nil for one that this model lacks.
func (s *Station) obey(rpc int, args []float64) []float64 {
	args = append(args, 0, 0)
	switch rpc {
	case 0, 2020, 17021:
	case 107:
		s.Decimals = min(max(int(args[0]), 0), 15)
	case 108:
		return []float64{0, float64(s.Decimals)}
	case 5003:
		return []float64{0, float64(s.Serial)}
	case 5034:
		return []float64{0, 7, 2, 118}
	case 2029:
		return []float64{0, 658e-9, 1013.25, 12, 8.3}
	case 2126:
		return []float64{0, s.PPM, s.Constant}
	case 9018, 9019, 18005, 18006:
		return s.switchATR(rpc, args[0] == 1)
	case 9027:
		s.busy, s.Hz, s.V = s.busy.Add(s.Pace), onCircle(args[0]), onCircle(args[1])
	case 9037:
		return []float64{s.centre(args[0], args[1])}
	case 2003:
		return []float64{0, s.Hz, s.V, 5e-6, 0, 3e-5, -2e-5, 5e-6, 0, float64(s.Face() - 1)}
	case 2008:
		if args[0] == 1 {
			s.measure()
		} else {
			s.fresh = false
		}
	case 2108:
		return s.result()
	default:
		return nil
	}
	return []float64{0}
}

func (s *Station) switchATR(rpc int, on bool) []float64 {
	switch {
	case s.Old != (rpc < 18000):
		return nil
	case rpc == 9018 || rpc == 18005:
		s.ATR = on
		return []float64{0}
	case s.ATR:
		return []float64{0, 1}
	}
	return []float64{0, 0}
}

func (s *Station) centre(width, height float64) (code float64) {
	if !s.ATR {
		return 8714
	}
	s.busy = s.busy.Add(s.Pace)
	name, count := s.nearest(fieldOfView, fieldOfView)
	if count > 1 && s.TellsSeveral {
		return 8711
	}
	if name == "" {
		s.busy = s.busy.Add(s.SearchTime)
		if name, _ = s.nearest(width, height); name == "" {
			return 8710
		}
	}
	hz, v, _ := s.Sight(name, s.Face())
	s.Hz, s.V = onCircle(hz+s.random.NormFloat64()*s.AngleNoise), v+s.random.NormFloat64()*s.AngleNoise
	return 0
}

func (s *Station) measure() {
	s.busy, s.fresh = s.busy.Add(s.Pace), s.fresh && s.KeepsDistance
	name, _ := s.nearest(beamWidth, beamWidth)
	if name == "" || s.Prisms[name].Dark {
		return
	}
	_, _, distance := s.Sight(name, 1)
	distance = (distance - s.Prisms[name].Constant) / (1 + s.AirPPM/1e6)
	s.distance, s.fresh = distance*(1+s.PPM/1e6)+s.Constant+s.random.NormFloat64()*s.DistanceNoise, true
	if s.OnDistance != nil {
		s.OnDistance(name)
	}
}

// result always has a distance. If that is an old one, only the code tells.
func (s *Station) result() []float64 {
	code, hz, v := 0.0, s.Hz, s.V
	if !s.ATR {
		hz, v = math.Abs(hz-offCentre), v+offCentre
	}
	if s.Tilted {
		code, v = 1283, v+tiltError
	}
	if !s.fresh {
		code = 1285
	}
	s.fresh = s.fresh && s.KeepsDistance
	return []float64{code, hz, v, s.distance}
}
