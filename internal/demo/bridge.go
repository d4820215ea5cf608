package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
)

const (
	streamPeriod = 819200 * time.Nanosecond
	countGain    = 2.1 / 32768 // mV/V
	day          = 24 * time.Hour

	// At most one vehicle crosses in each slot of time.
	slotLength, crossingTime = 15.0, 3.0 // s
	// The ringing keeps its frequency and phase for this long. A new phase in each slot would pull its peak to a multiple of 1/slotLength.
	tuned = 10 * time.Minute
)

// bridge is a steel girder under traffic. The history and the simulated
// instruments each have their own, and agree since all follows from the time.
type bridge struct {
	start time.Time // of the demo
	noise *rand.Rand
	slot  slot
}

type slot struct {
	number                   int64
	tonnes, arrival          float64 // the vehicle, and seconds into the slot
	temperature, hertz, wind float64
}

func newBridge(start time.Time) *bridge {
	return &bridge{start: start, noise: rand.New(rand.NewPCG(1, 2))}
}

// sun runs from -1 at night to 1 by day. It is 0 at the start, where the simulated thermometer takes over.
func (b *bridge) sun(t time.Time) float64 {
	days := float64(min(t.Sub(b.start), 0)) / float64(day)
	return math.Sin(2*math.Pi*days) * (0.8 + 0.2*math.Cos(days))
}

func (b *bridge) temperature(t time.Time) float64 { return 17.5 + 6*b.sun(t) }

// at moves to the slot of t, and returns the seconds since it began.
func (b *bridge) at(t time.Time) float64 {
	const length = int64(slotLength * time.Second)
	if number := t.UnixNano() / length; number != b.slot.number {
		random := rand.New(rand.NewPCG(uint64(number), uint64(number)))
		s := slot{number: number, tonnes: 1 + random.Float64(), arrival: 2 * random.Float64(), wind: 1 + random.Float64()}
		s.temperature = b.temperature(t)
		s.hertz = 1.42 - 0.004*(b.temperature(t.Truncate(tuned))-20) // warm asphalt is softer
		lorries := 0.025 * (1 + b.sun(t))
		if b.start.Sub(t) < 20*time.Minute {
			lorries = 0.6 // a rush, so that nobody has to wait for one
		}
		if random.Float64() < lorries {
			s.tonnes = 12 + 32*random.Float64()
		}
		b.slot = s
	}
	return float64(t.UnixNano()%length) / 1e9
}

// load returns the tonnes that act at midspan, with the ringing that traffic and wind excite.
func (b *bridge) load(t time.Time) float64 {
	seconds, s := b.at(t), &b.slot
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
func (b *bridge) count(t time.Time) int32 {
	const perTonne, restraint, thermalOutput, tare = 5, 4, 1.8, 0.013 // µm/m a tonne, and a kelvin; mV/V
	strain := perTonne*b.load(t) + (restraint+thermalOutput)*(b.slot.temperature-20)
	return int32(math.Round(32768 + (tare+strain*2.1/4000)/countGain + 3*b.noise.NormFloat64()))
}

// bearing returns the kilograms on a bearing.
func (b *bridge) bearing(t time.Time) float64 {
	return math.Round(62_000 + 250*b.load(t) + 5*b.noise.NormFloat64())
}

// amplifier simulates the GSV-3 on the girder.
func (b *bridge) amplifier(acquire.Settings) sim.Instrument {
	var t time.Time
	return gsv3sim.New(gsv3sim.Options{PPM: 40, Signal: func(int64) uint16 {
		// Samples are made in batches, and not at all while the stream is stopped.
		if t = t.Add(streamPeriod); time.Since(t) > time.Second {
			t = time.Now()
		}
		return uint16(b.count(t))
	}})
}

// indicator simulates the weighing terminal of a bearing's load cell, which sends a line twice a second.
type indicator struct {
	bridge *bridge
	due    time.Time
}

func (b *bridge) indicator(acquire.Settings) sim.Instrument { return &indicator{bridge: b} }

func (*indicator) Hear(time.Time, []byte) {}
func (*indicator) PowerCycle(time.Time)   {}

func (in *indicator) Speak(now time.Time, dst []byte) []byte {
	if now.Before(in.due) {
		return dst
	}
	in.due = now.Add(500 * time.Millisecond)
	return fmt.Appendf(dst, "ST,GS,%+8.0f kg\r\n", in.bridge.bearing(now))
}
