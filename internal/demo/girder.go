package demo

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	streamPeriod = 819200 * time.Nanosecond
	countGain    = 2.1 / 32768 // mV/V

	// At most one vehicle crosses in each slot of time.
	slotLength, crossingTime = 15.0, 3.0 // s
	// The ringing keeps its frequency and phase for this long. A new phase in each slot would pull its peak to a multiple of 1/slotLength.
	tuned = 10 * time.Minute
)

// girder is the bridge's steel under traffic.
type girder struct {
	story
	slot slot
}

type slot struct {
	number                   int64
	tonnes, arrival          float64 // the vehicle, and seconds into the slot
	temperature, hertz, wind float64
}

// at moves to the slot of t, and returns the seconds since it began.
func (g *girder) at(t time.Time) float64 {
	const length = int64(slotLength * time.Second)
	if number := t.UnixNano() / length; number != g.slot.number {
		random := rand.New(rand.NewPCG(uint64(number), uint64(number)))
		s := slot{number: number, tonnes: 1 + random.Float64(), arrival: 2 * random.Float64(), wind: 1 + random.Float64()}
		s.temperature = g.temperature(t)
		s.hertz = 1.42 - 0.004*(g.temperature(t.Truncate(tuned))-20) // warm asphalt is softer
		lorries := 0.025 * (1.1 + sun(t))
		if g.start.Sub(t) < 20*time.Minute {
			lorries = 0.6 // a rush, so that nobody has to wait for one
		}
		if random.Float64() < lorries {
			s.tonnes = 12 + 32*random.Float64()
		}
		g.slot = s
	}
	return float64(t.UnixNano()%length) / 1e9
}

// load returns the tonnes that act at midspan, with the ringing that traffic and wind excite.
func (g *girder) load(t time.Time) float64 {
	seconds, s := g.at(t), &g.slot
	tonnes, ringing := 0.0, 0.3*s.wind*math.Sin(math.Pi*seconds/slotLength)
	if since := seconds - s.arrival; since > 0 {
		ringing += 0.15 * s.tonnes * since * math.Exp(-since/1.5)
		if since < crossingTime {
			tonnes = s.tonnes * (1 - math.Cos(2*math.Pi*since/crossingTime)) / 2
		}
	}
	return tonnes + ringing*math.Sin(2*math.Pi*s.hertz*t.Sub(t.Truncate(tuned)).Seconds())
}

// count returns what the amplifier measures on a quarter bridge with a gauge factor of 2.1.
func (g *girder) count(t time.Time) int32 {
	const perTonne, restraint, thermalOutput, tare = 5, 4, 1.8, 0.013 // µm/m a tonne, and a kelvin; mV/V
	strain := perTonne*g.load(t) + (restraint+thermalOutput)*(g.slot.temperature-20)
	return int32(math.Round(32768 + (tare+strain*2.1/4000)/countGain + 3*g.noise.NormFloat64()))
}
