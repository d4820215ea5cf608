package survey

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/wait"
)

const (
	weatherAttempts = 3
	// weatherWait bounds the wait for one weather device, whose port may be busy.
	weatherWait = time.Minute
	// maxWeatherAge is how far in time the weather may be from the round's last reading.
	maxWeatherAge = 10 * time.Minute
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

// readAir returns the air at the time of the round, or what stands in the way.
func (r *round) readAir(ctx context.Context) (air Air, problems []string) {
	air.Humidity = assumedHumidity
	inputs := r.Atmosphere.inputs(&air)
	polled := map[string]map[string]acquire.Reading{}
	for _, in := range inputs {
		switch {
		case in.Constant != nil:
			*in.value = *in.Constant
		case in.Device != nil:
			if polled[in.DeviceName] == nil {
				polled[in.DeviceName] = r.pollWeather(ctx, in.Source, inputs)
			}
			if problem := in.take(polled[in.DeviceName], r.time); problem != "" {
				problems = append(problems, fmt.Sprintf("%s.%s %s", in.DeviceName, in.Channel, problem))
			}
		case in.quantity != &humidity:
			problems = append(problems, "no "+in.quantity.name+" is given")
		}
	}
	return air, problems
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
func (in input) take(readings map[string]acquire.Reading, at time.Time) (problem string) {
	reading, found := readings[in.Channel]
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
	case age > maxWeatherAge:
		return fmt.Sprintf("is stale by %v", age.Round(time.Second))
	case !q.plausible(value) && !q.plausible(value-q.excess):
		return fmt.Sprintf("reads %g %s, which is not plausible", reading.Value, reading.Unit)
	}
	*in.value = min(value, q.highest)
	return ""
}
