package demo

import (
	"errors"
	"math"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	// A week at the full rate would take minutes to make, so only its end has that.
	slowPeriod = 250 * time.Millisecond
	fullRate   = 10 * time.Minute
	stride     = 5 * time.Minute // between polled samples
)

// history makes up a week of measurements, to give the page something to show.
// They go straight into the store, since the drivers would take a week over
// them. All that is derived from them comes from the config's real stages.
type history struct {
	*bridge
	store   *store.Writer
	stages  *pipeline.Chain
	station string
	epoch   uint32
	counts  []int32
}

func writeHistory(c *config.Config, b *bridge) error {
	w, err := store.Open(c.StorePath, store.Options{})
	if err != nil {
		return err
	}
	h := history{bridge: b, store: w, stages: pipeline.NewChain(c.Stages, w), station: c.Station, epoch: w.NewEpoch()}
	h.poll(7 * day)
	for ago := 7 * day; ago > 0 && err == nil; ago -= stride {
		h.poll(max(ago-stride, time.Millisecond)) // first, so that no formula waits for a later temperature
		h.stream(ago)
		if ago%day == 0 || ago <= fullRate {
			err = w.Flush()
		}
	}
	h.stages.Suspend()
	w.Record(daq.Event{Time: daq.TimeOf(b.start), Kind: daq.KindImport, Detail: "a made-up history for the demo"})
	return errors.Join(err, w.Seal(), w.Close())
}

func (h *history) add(device, channel, unit string, block daq.Block) {
	block.Series, block.Epoch = daq.Series{Station: h.station, Device: device, Channel: channel, Unit: unit}, h.epoch
	h.store.Append(&block)
	h.stages.Observe(&block)
}

// poll writes the slow channels, with the survey of a pier that moved by 2 mm.
func (h *history) poll(ago time.Duration) {
	t := h.start.Add(-ago)
	sample := func(device, channel, unit string, value, noise float64, decimals int) {
		scale := math.Pow10(decimals)
		value = math.Round((value+noise*h.noise.NormFloat64())*scale) / scale
		h.add(device, channel, unit, daq.Block{Samples: []daq.Sample{{Time: daq.TimeOf(t), Value: value}}})
	}
	sample("meteo", "temperature", "°C", h.temperature(t), 0.05, 2)
	sample("meteo", "humidity", "%RH", 58-15*h.sun(t), 0.5, 1)
	sample("meteo", "pressure", "mbar", 1008+6*math.Sin(float64(ago)/float64(day)), 0.1, 1)
	sample("uv", "irradiance", "mW/cm²", 12.3+0.2*float64(ago/time.Hour)/24, 0.05, 3)
	sample("bearing", "load", "kg", h.bearing(t), 0, 0)
	for _, axis := range []string{"x", "y"} { // the sun bends the pier, about where the simulated tiltmeter goes on
		sample("tilt", axis, "mm/m", sim.Value(h.start, axis, "mm/m")+0.8*h.sun(t), 0.01, 3)
	}
	if ago%(2*time.Hour) == 0 {
		moved := 0.001 // what the simulated instruments go on with
		if ago > 3*day {
			moved -= 0.002
		}
		sample("edm", "displacement", "m", moved, 0.0001, 5)
		sample("edm", "slope_distance_sd", "m", 0.0002, 0.00004, 5)
	}
}

// stream writes one stride of the strain, or a gap.
func (h *history) stream(ago time.Duration) {
	t, period := h.start.Add(-ago), slowPeriod
	if ago <= fullRate {
		period = streamPeriod
	}
	if ago == 8*stride {
		h.store.Record(daq.Event{
			Time: daq.TimeOf(t), Device: "strain", Kind: daq.KindGap, Lost: int64(stride / period), Detail: "a made-up gap",
		})
		return
	}
	h.counts = h.counts[:0]
	for offset := time.Duration(0); offset < stride; offset += period {
		h.counts = append(h.counts, h.count(t.Add(offset)))
	}
	h.add("strain", "bridge", "mV/V", daq.Block{
		StartNanos: t.UnixNano(), Period: period, Scale: daq.NewScale(32768, countGain, 0, 65535), Counts: h.counts,
	})
}
