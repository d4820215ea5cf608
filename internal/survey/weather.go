package survey

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/wait"
)

const (
	weatherAttempts = 3
	// weatherWait bounds the wait for one weather device, whose port may be busy.
	weatherWait = time.Minute
	// MaxWeatherAge is how far in time the weather may be from the distance that it corrects.
	MaxWeatherAge = 10 * time.Minute
)

// input joins a source to its place in an [Air].
type input struct {
	Source
	quantity *quantity
	value    *float64
}

func (a Atmosphere) inputs(air *Air) []input {
	return []input{
		{a.Temperature, &temperature, &air.Temperature},
		{a.Pressure, &pressure, &air.Pressure},
		{a.Humidity, &humidity, &air.Humidity},
	}
}

// Sensors returns the sources that are channels, each with only its names.
func (a Atmosphere) Sensors() (sensors []Source) {
	for _, in := range a.inputs(&Air{}) {
		if in.DeviceName != "" {
			sensors = append(sensors, in.names())
		}
	}
	return sensors
}

func (s Source) names() Source { return Source{DeviceName: s.DeviceName, Channel: s.Channel} }

// Measure polls the sensors, and returns the correction for the air now, or what stands in the way.
func (a *Atmosphere) Measure(ctx context.Context) (ppm float64, problem string) {
	readings := (&round{Plan: Plan{Atmosphere: a}}).readWeather(ctx)
	return a.From(readings, time.Now())
}

// From is Measure for readings that the [Atmosphere.Sensors] have given.
func (a Atmosphere) From(readings map[Source]acquire.Reading, at time.Time) (ppm float64, problem string) {
	air := Air{Humidity: assumedHumidity}
	var problems []string
	for _, in := range a.inputs(&air) {
		switch {
		case in.Constant != nil:
			*in.value = *in.Constant
		case in.Channel != "":
			if problem := in.take(readings, at); problem != "" {
				problems = append(problems, fmt.Sprintf("%s.%s %s", in.DeviceName, in.Channel, problem))
			}
		case in.quantity != &humidity:
			problems = append(problems, "no "+in.quantity.name+" is given")
		}
	}
	if len(problems) > 0 {
		return 0, strings.Join(problems, "; ")
	}
	return a.PPM(air), ""
}

// readWeather polls each of the sensors' devices.
func (r *round) readWeather(ctx context.Context) map[Source]acquire.Reading {
	inputs, polled, readings := r.Atmosphere.inputs(&Air{}), map[string]bool{}, map[Source]acquire.Reading{}
	for _, in := range inputs {
		if in.Device == nil || polled[in.DeviceName] {
			continue
		}
		polled[in.DeviceName] = true
		for channel, reading := range r.pollWeather(ctx, in.Source, inputs) {
			readings[Source{DeviceName: in.DeviceName, Channel: channel}] = reading
		}
	}
	return readings
}

// pollWeather polls one device, again if need be, and returns the channels that inputs want of it.
func (r *round) pollWeather(ctx context.Context, source Source, inputs []input) map[string]acquire.Reading {
	ctx, cancel := context.WithTimeout(ctx, weatherWait)
	defer cancel()
	got := map[string]acquire.Reading{}
	for attempt := 1; ; attempt++ {
		again := false
		for _, reading := range source.Device.Poll(ctx) {
			wanted := slices.ContainsFunc(inputs, func(in input) bool {
				return in.DeviceName == source.DeviceName && in.Channel == reading.Channel
			})
			if earlier, ok := got[reading.Channel]; !wanted || ok && earlier.Status.HasValue() {
				continue
			}
			got[reading.Channel] = reading
			row := Row{Device: source.DeviceName, Reading: reading}
			if isTransient(reading) && attempt < weatherAttempts {
				again, row.Note = true, noteRetry
			}
			r.rows = append(r.rows, row)
		}
		if !again || !wait.Sleep(ctx, retryPause) {
			return got
		}
	}
}

// take converts the input's reading, or says what is wrong with it.
func (in input) take(readings map[Source]acquire.Reading, at time.Time) (problem string) {
	reading, found := readings[in.names()]
	q := in.quantity
	conversion, convertible := q.units[reading.Unit]
	value := (reading.Value - conversion.zero) * conversion.factor
	switch age := at.Sub(reading.Time).Abs(); {
	case !found:
		return "gave no reading"
	case !reading.Status.HasValue() || reading.Status == daq.Clipped:
		return "has the status " + reading.Status.String()
	case !convertible:
		return fmt.Sprintf("is in %q, which is no unit of %s", reading.Unit, q.name)
	case age > MaxWeatherAge:
		return fmt.Sprintf("is stale by %v", age.Round(time.Second))
	case !q.plausible(value) && !q.plausible(value-q.excess):
		return fmt.Sprintf("reads %g %s, which is not plausible", reading.Value, reading.Unit)
	}
	*in.value = min(value, q.highest)
	return ""
}
