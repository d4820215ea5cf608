package demo

import (
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/store"
)

// The history is made up, to give the page something to show. It is written
// straight into the store, since the drivers would take a week over it.
type history struct {
	*store.Writer
	station string
	epoch   uint32
	end     time.Time
	random  *rand.Rand
}

func writeHistory(c *config.Config, end time.Time) error {
	w, err := store.Open(c.StorePath, store.Options{})
	if err != nil {
		return err
	}
	h := history{w, c.Station, w.NewEpoch(), end, rand.New(rand.NewPCG(1, 2))}
	h.week()
	err = h.strain()
	h.Record(daq.Event{Time: daq.TimeOf(end), Kind: daq.KindImport, Detail: "a made-up history for the demo"})
	return errors.Join(err, w.Seal(), w.Close())
}

// week writes the weather and the survey of a pier that moved by 2 mm.
func (h history) week() {
	const day = 24 * time.Hour
	for ago := 7 * day; ago > 0; ago -= 10 * time.Minute {
		sun := math.Sin(2 * math.Pi * float64(ago) / float64(day))
		h.sample(ago, "meteo", "temperature", "°C", 17.5+6*sun, 0.1, 2)
		h.sample(ago, "meteo", "humidity", "%RH", 58-15*sun, 0.5, 1)
		h.sample(ago, "meteo", "pressure", "mbar", 1008+6*math.Sin(float64(ago)/float64(day)), 0.1, 1)
		h.sample(ago, "uv", "irradiance", "mW/cm²", 12.3+0.2*float64(ago/time.Hour)/24, 0.05, 3)
		if ago%(2*time.Hour) == 0 {
			moved := 0.001 // what the simulated instruments go on with
			if ago > 3*day {
				moved -= 0.002
			}
			h.sample(ago, "edm", "displacement", "m", moved, 0.0001, 5)
			h.sample(ago, "edm", "slope_distance_sd", "m", 0.0002, 0.00004, 5)
		}
	}
}

func (h history) sample(ago time.Duration, device, channel, unit string, value, noise float64, decimals int) {
	scale := math.Pow10(decimals)
	value = math.Round((value+noise*h.random.NormFloat64())*scale) / scale
	h.Append(&daq.Block{
		Series: daq.Series{Station: h.station, Device: device, Channel: channel, Unit: unit}, Epoch: h.epoch,
		Samples: []daq.Sample{{Time: daq.TimeOf(h.end.Add(-ago)), Value: value}},
	})
}

// strain writes half an hour of the stream, with one gap and a few knocks to zoom in on.
func (h history) strain() error {
	const period, minutes, gapAt = 819200 * time.Nanosecond, 30, 12
	const perMinute = int(time.Minute / period)
	block := daq.Block{
		Series: daq.Series{Station: h.station, Device: "strain", Channel: "bridge", Unit: "kg"}, Epoch: h.epoch,
		Period: period, Scale: daq.NewScale(32768, 105.0/32768, 0, 65535), Counts: make([]int32, perMinute),
	}
	for minute := range minutes {
		first := (minute - minutes) * perMinute
		block.StartNanos = h.end.Add(time.Duration(first) * period).UnixNano()
		if minute == gapAt {
			h.Record(daq.Event{
				Time: block.Time(0), Device: "strain", Kind: daq.KindGap, Lost: int64(perMinute), Detail: "a made-up minute without samples",
			})
			continue
		}
		for i := range block.Counts {
			count := 32768 + 2000*math.Sin(float64(first+i)/3886) + 3*h.random.NormFloat64()
			if minute%7 == 5 && i < 5000 {
				count += 1000 * float64(minute%5+2) * math.Exp(-float64(i)/500) * math.Sin(float64(i)/8)
			}
			block.Counts[i] = int32(math.Round(count))
		}
		h.Append(&block)
		if err := h.Flush(); err != nil {
			return err
		}
	}
	return nil
}
