package demo

import (
	"math"
	"math/rand/v2"
	"time"
)

// The week's events, by how long before the start they were.
const (
	day  = 24 * time.Hour
	week = 7 * day

	cableCut, cableMended = 134 * time.Hour, 129 * time.Hour
	storm                 = 96 * time.Hour
	flood                 = 78 * time.Hour
	scour                 = 60 * time.Hour
	batteryFlat           = 5 * time.Hour
)

// story is a week at a river: a storm brings rain, the flood scours a pier, and that settles.
// All follows from the time and is over by the start, so the instruments go on from the history, also in a later run.
type story struct {
	start time.Time
	noise *rand.Rand
	// Only the downstream gauge has these: how much later the flood comes, and the volts that its battery loses.
	lag   time.Duration
	drain float64
}

func newStory(start time.Time) story { return story{start: start, noise: rand.New(rand.NewPCG(1, 2))} }

// since returns the time from an event to t, in units of width.
func (s story) since(t time.Time, event, width time.Duration) float64 {
	return float64(min(t.Sub(s.start), 0)+event) / float64(width)
}

// during rises from 0 to 1 at an event, and falls again.
func (s story) during(t time.Time, event, width time.Duration) float64 {
	x := s.since(t, event, width)
	return math.Exp(-x * x)
}

// after rises from 0 to 1 around an event.
func (s story) after(t time.Time, event, width time.Duration) float64 {
	return (1 + math.Tanh(s.since(t, event, width))) / 2
}

// wander moves smoothly and at random between -1 and 1, turning about once in a period.
func wander(t time.Time, period time.Duration) float64 {
	knot := func(n int64) float64 { return float64(rand.NewPCG(uint64(n), uint64(period)).Uint64())/(1<<63) - 1 }
	n, x := t.UnixNano()/int64(period), float64(t.UnixNano()%int64(period))/float64(period)
	return knot(n) + (knot(n+1)-knot(n))*x*x*(3-2*x)
}

// sun runs from -1 at night to 1 in the afternoon.
func sun(t time.Time) float64 {
	hour, minute, second := t.Clock()
	return math.Sin(2 * math.Pi * (float64(hour-9) + float64(60*minute+second)/3600) / 24)
}

func (s story) temperature(t time.Time) float64 {
	overcast := s.during(t, storm, 16*time.Hour)
	return 17 + 4.5*sun(t)*(1-0.8*overcast) - 4*overcast + 1.5*wander(t, 20*time.Hour) + 0.3*wander(t, 40*time.Minute)
}

// settlement is by how many metres the pier in the river has sunk.
func (s story) settlement(t time.Time) float64 { return 0.0042 * s.after(t, scour, 14*time.Hour) }

// value returns what a sensor reads, in its instrument's steps.
func (s story) value(t time.Time, channel string) float64 {
	value, steps := 0.0, 100.0 // to a unit
	switch channel {
	case "speed":
		mean := 4.5 + sun(t) + 2*wander(t, 5*time.Hour) + 12*s.during(t, storm, 7*time.Hour)
		value, steps = mean*(1+0.15*wander(t, 7*time.Minute)+0.25*wander(t, 23*time.Second)+0.15*wander(t, 3*time.Second)), 10
	case "from": // it backs to the south-west before the storm, and has been about north since
		value = 360 - 130*s.during(t, storm+10*time.Hour, 20*time.Hour) + 20*wander(t, 4*time.Hour) + 25*wander(t, 11*time.Second)
		return math.Mod(math.Round(value), 360)
	case "temperature":
		value, steps = s.temperature(t), 10
	case "rain":
		value, steps = 412+38*s.after(t, storm, 4*time.Hour)+9*s.after(t, flood+6*time.Hour, time.Hour)+3*s.after(t, 30*time.Hour, time.Hour), 5
	case "along": // neither axis was mounted quite level
		value = 1.28 + 0.06*sun(t) + 30*s.settlement(t) + 0.004*s.noise.NormFloat64()
	case "across":
		value = -0.64 + 0.03*sun(t.Add(-3*time.Hour)) - 110*s.settlement(t) + 0.004*s.noise.NormFloat64()
	case "level":
		crest := flood - s.lag
		value = 1.1 + 3.2*s.after(t, crest+6*time.Hour, 5*time.Hour)*(1-s.after(t, crest-14*time.Hour, 18*time.Hour)) + 0.02*wander(t, 50*time.Minute)
	case "battery":
		charging := 1 - s.after(t, flood, time.Hour)*min(s.drain, 1)
		value, steps = 12.7+0.9*max(sun(t), 0)*charging-s.drain*s.after(t, batteryFlat, day), 10
	}
	return math.Round(value*steps) / steps
}
