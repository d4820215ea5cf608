package wall

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/instrument/totalstation"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/geodesy"
)

// sample is one that a round stores. Its channel lacks the plan's prefix.
type sample struct {
	channel, unit string
	daq.Sample
}

// field is a channel's place among a point's.
type field struct{ point, index int }

// fields indexes the points' channels that have these endings.
func (p *Plan) fields(endings ...string) map[string]field {
	fields := map[string]field{}
	for i, point := range p.Points {
		for index, ending := range endings {
			fields[point.Name+ending] = field{i, index}
		}
	}
	return fields
}

// inputs is all that the reduction knows of a round. It is built from the round's samples.
type inputs struct {
	fields map[string]field // of the sightings
	sets   [][]*sighting
	air    []daq.Sample // those with a value
}

// sighting gathers the samples of one time.
type sighting struct {
	time     daq.Time
	point    int        // -1 if the list has none such
	values   [5]float64 // hz and v in radians, the distance, and the instrument's ppm and constant
	count    int        // of the values that it has
	excluded bool
}

// add takes the next sample in order of time.
func (in *inputs) add(s sample) {
	f, ofPoint := in.fields[s.channel]
	switch {
	case s.channel == setChannel && s.Status.HasValue() && s.Value == 0:
		in.sets, in.air = nil, nil
	case s.channel == setChannel:
		in.sets = append(in.sets, nil)
	case s.channel == airChannel && s.Status.HasValue():
		in.air = append(in.air, s.Sample)
	case len(in.sets) == 0:
	case s.channel == ppmChannel:
		in.sightingAt(s.Time).take(3, s)
	case s.channel == constantChannel:
		in.sightingAt(s.Time).take(4, s)
	case ofPoint:
		if f.index < 2 {
			s.Value /= totalstation.PerRadian(s.unit)
		}
		in.sightingAt(s.Time).point = f.point
		in.sightingAt(s.Time).take(f.index, s)
	}
}

func (in *inputs) sightingAt(t daq.Time) *sighting {
	set := &in.sets[len(in.sets)-1]
	if len(*set) == 0 || (*set)[len(*set)-1].time != t {
		*set = append(*set, &sighting{time: t, point: -1})
	}
	return (*set)[len(*set)-1]
}

func (s *sighting) take(index int, from sample) {
	if s.excluded = s.excluded || from.Status == daq.Excluded; from.Status.HasValue() {
		s.values[index] = from.Value
		s.count++
	}
}

func (s *sighting) whole() bool { return s.point >= 0 && s.count == len(s.values) }

// corrected has the air's ppm and the prism's constant, in mm, in place of the instrument's own.
func (s *sighting) corrected(airPPM, prismConstant float64) geodesy.Polar {
	bare := totalstation.Sighting{Distance: s.values[2], PPM: s.values[3], Constant: s.values[4]}.Uncorrected()
	return geodesy.Polar{Hz: s.values[0], V: s.values[1], Distance: bare*(1+airPPM/1e6) + prismConstant/1000}
}

// airAt interpolates between the readings of the air around t, of which one must be recent.
func (in *inputs) airAt(t daq.Time) (ppm float64, known bool) {
	if len(in.air) == 0 {
		return 0, false
	}
	i, _ := slices.BinarySearchFunc(in.air, t, func(s daq.Sample, t daq.Time) int { return cmp.Compare(s.Time, t) })
	before, after := in.air[max(i-1, 0)], in.air[min(i, len(in.air)-1)]
	if ppm = before.Value; after.Time > before.Time {
		ppm += (after.Value - before.Value) * float64(t-before.Time) / float64(after.Time-before.Time)
	}
	age := func(s daq.Sample) time.Duration { return s.Time.UTC().Sub(t.UTC()).Abs() }
	return ppm, min(age(before), age(after)) <= survey.MaxWeatherAge
}
