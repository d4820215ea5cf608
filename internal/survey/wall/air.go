package wall

import (
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/store"
)

// airView works out the air's correction again, from today's sensors as history has them.
type airView struct {
	history.Source
	plan *Plan
}

// weather is the sensors' readings of one epoch, for the times from from to to.
type weather struct {
	epoch    uint32
	from, to daq.Time
	readings map[survey.Source][]acquire.Reading // in order of time
}

// Blocks passes on all other channels.
func (v airView) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	return func(yield func(*daq.Block, error) bool) {
		var w weather
		for block, err := range v.Source.Blocks(query) {
			if err == nil && block.Device == v.plan.Device && block.Channel == v.plan.Prefix+airChannel {
				if first, last := block.Time(0), block.Time(block.Len()-1); block.Epoch != w.epoch || first < w.from || last >= w.to {
					w, err = v.load(block.Epoch, first, last+batchSpan)
				}
				block = new(*block)
				block.Samples = slices.Clone(block.Samples)
				for i := range block.Samples {
					v.refresh(&block.Samples[i], w)
				}
			}
			if !yield(block, err) || err != nil {
				return
			}
		}
	}
}

func (v airView) load(epoch uint32, from, to daq.Time) (weather, error) {
	w, sensors := weather{epoch, from, to, map[survey.Source][]acquire.Reading{}}, v.plan.Atmosphere.Sensors()
	sensor := func(s daq.Series) survey.Source { return survey.Source{DeviceName: s.Device, Channel: s.Channel} }
	all, err := load(v.Source, store.Query{
		From: from - daq.Time(survey.MaxWeatherAge/time.Microsecond), To: to, Match: func(s daq.Series) bool { return slices.Contains(sensors, sensor(s)) },
	})
	for _, s := range all {
		if s.epoch == epoch {
			w.readings[sensor(s.Series)] = append(w.readings[sensor(s.Series)], acquire.Reading{Unit: s.Unit, Time: s.Time.UTC(), Value: s.Value, Status: s.Status})
		}
	}
	return w, err
}

// refresh leaves a sample as it is if today's sensors were not read at that time.
func (v airView) refresh(air *daq.Sample, w weather) {
	at, latest := air.Time.UTC(), map[survey.Source]acquire.Reading{}
	for _, sensor := range v.plan.Atmosphere.Sensors() {
		all := w.readings[sensor]
		i := sort.Search(len(all), func(i int) bool { return all[i].Time.After(at) })
		if i == 0 || at.Sub(all[i-1].Time) > survey.MaxWeatherAge {
			return
		}
		latest[sensor] = all[i-1]
	}
	if air.Status != daq.Excluded {
		fresh := airSample(v.plan.Atmosphere.From(latest, at))
		air.Value, air.Status = fresh.Value, fresh.Status
	}
}

func airSample(ppm float64, problem string) daq.Sample {
	if problem != "" {
		return daq.Sample{Status: daq.NoWeather}
	}
	return daq.Sample{Value: digits.RoundTo(ppm, ppmPlaces)}
}
