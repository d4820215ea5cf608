package demo

import (
	"fmt"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
)

// instrument returns the simulator of a device, which measures the story.
func (s story) instrument(device string, settings acquire.Settings) sim.Instrument {
	s.noise = newStory(s.start).noise // each runs on a goroutine of its own
	g := &girder{story: s}
	switch device {
	case "strain":
		var t time.Time
		return gsv3sim.New(gsv3sim.Options{PPM: 40, Signal: func(int64) uint16 {
			// Samples are made in batches, and not at all while the stream is stopped.
			if t = t.Add(streamPeriod); time.Since(t) > time.Second {
				t = time.Now()
			}
			return uint16(g.count(t))
		}})
	case "wind":
		return &talker{line: func(t time.Time) string {
			return fmt.Sprintf("WIND %.1f %03.0f", s.value(t, "speed"), s.value(t, "from"))
		}}
	case "bearing": // in the folders of an earlier release
		return &talker{line: func(t time.Time) string { return fmt.Sprintf("ST,GS,%+8.0f kg", 62_000+250*g.load(t)) }}
	case "ts":
		ts := geocomsim.New()
		s.placePrisms(ts, s.start)
		return ts
	}
	in := modbussim.ForDevice(settings).(*modbussim.Instrument)
	in.Value = s.value
	return in
}

// placePrisms moves the piers. They are the lower row of the simulator's wall, so "daq run" finds them too.
func (s story) placePrisms(ts *geocomsim.Station, t time.Time) {
	listed := geocomsim.New().Prisms
	for name, share := range map[string]float64{"P3": 0.1, "P5": 1, "P7": 0.25} {
		at, sunk := listed[name].Position, share*s.settlement(t)
		ts.Prisms[name].Position = [3]float64{at[0] + 0.1*sunk, at[1] - 0.4*sunk, at[2] - sunk}
	}
}

// talker is an instrument that sends a line every second.
type talker struct {
	line func(time.Time) string
	due  time.Time
}

func (*talker) Hear(time.Time, []byte) {}
func (*talker) PowerCycle(time.Time)   {}

func (in *talker) Speak(now time.Time, dst []byte) []byte {
	if now.Before(in.due) {
		return dst
	}
	in.due = now.Truncate(time.Second).Add(time.Second)
	return append(dst, in.line(now)+"\r\n"...)
}
