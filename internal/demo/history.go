package demo

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/station"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	// A week at the full rate would take minutes to make, so only its end has that.
	slowPeriod = 250 * time.Millisecond
	fullRate   = 10 * time.Minute
	windPeriod = 2500 * time.Millisecond // often enough for gusts
	stride     = 5 * time.Minute         // between polled samples
)

// past makes up a week of measurements, to give the page something to show.
// They go straight into the store, since the drivers would take a week over
// them. All that is derived from them comes from the config's real stages and alarms.
type past struct {
	girder
	*store.Writer
	stages  *pipeline.Chain
	alarms  *alarm.Monitor
	station string
	epoch   uint32
}

// writeHistory fills a station's store, until some time before the start.
func writeHistory(c *config.Config, s story, until time.Duration) error {
	d, err := c.Description()
	if err != nil {
		return err
	}
	w, err := store.Open(c.StorePath, store.Options{})
	if err != nil {
		return err
	}
	quiet := slog.New(slog.DiscardHandler)
	p := &past{girder: girder{story: s}, Writer: w, alarms: alarm.New(c.Alarms, w, quiet), station: c.Station, epoch: w.NewEpoch()}
	p.stages = pipeline.NewChain(c.Stages, p)
	p.poll(d, week)
	for ago := week; ago > until && err == nil; ago -= stride {
		p.poll(d, max(ago-stride, time.Millisecond)) // first, so that no formula waits for a later temperature
		if len(c.Walls) > 0 {
			p.bridge(c, ago)
		}
		if ago%day == 0 || ago <= fullRate {
			err = w.Flush()
		}
	}
	p.stages.Tick(p.ago(until))
	p.stages.Suspend()
	p.alarms.Save()
	w.Record(daq.Event{Time: p.ago(until), Kind: daq.KindImport, Detail: "a made-up history for the demo"})
	if err := errors.Join(err, w.Seal(), w.Close()); err != nil {
		return err
	}
	described, err := station.Open(c, "", quiet) // the office and the corrections read the config from the store
	if err != nil {
		return err
	}
	return described.Close()
}

func (s story) ago(length time.Duration) daq.Time { return daq.TimeOf(s.start.Add(-length)) }

// Append stores a measured or derived block, and shows it to the alarms.
func (p *past) Append(block *daq.Block) {
	p.Writer.Append(block)
	p.alarms.Observe(block)
}

func (p *past) add(device, channel, unit string, block daq.Block) {
	block.Series, block.Epoch = daq.Series{Station: p.station, Device: device, Channel: channel, Unit: unit}, p.epoch
	p.Append(&block)
	p.stages.Observe(&block)
}

// read writes a sensor's values for one stride.
func (p *past) read(device, channel, unit string, ago, period time.Duration) {
	samples := make([]daq.Sample, stride/period)
	for i := range samples {
		t := p.start.Add(time.Duration(i)*period - ago)
		samples[i] = daq.Sample{Time: daq.TimeOf(t), Value: p.value(t, channel)}
	}
	p.add(device, channel, unit, daq.Block{Samples: samples})
}

func (p *past) poll(d *history.Description, ago time.Duration) {
	for _, device := range d.Devices {
		for _, c := range device.Channels {
			if device.Driver == "modbus" && c.Writer == "" {
				p.read(device.Name, c.Name, c.Unit, ago, stride)
			}
		}
	}
}

// bridge writes one stride of what only the bridge has.
func (p *past) bridge(c *config.Config, ago time.Duration) {
	t, period := p.start.Add(-ago), slowPeriod
	if ago <= fullRate {
		period = streamPeriod
	}
	counts := make([]int32, (stride+period-1)/period)
	for i := range counts {
		if counts[i] = p.count(t.Add(time.Duration(i) * period)); ago <= cableCut && ago > cableMended {
			counts[i] = 31_000 + int32(300*wander(t.Add(time.Duration(i)*period), 20*time.Minute)) // an open input drifts
		}
	}
	p.add("strain", "bridge", "mV/V", daq.Block{StartNanos: t.UnixNano(), Period: period, Scale: daq.NewScale(32768, countGain, 0, 65535), Counts: counts})
	p.read("wind", "speed", "m/s", ago, windPeriod)
	p.read("wind", "from", "deg", ago, windPeriod)
	if (ago-stride)%time.Hour == 0 { // the last ends just before the start, so that no result is late
		p.round(c.Walls[0], t.Add(stride-12*time.Second))
	}
	notes := map[time.Duration]string{
		cableMended:          "Found the strain gauge's cable cut, and spliced it.",
		flood:                "River in flood, driftwood at pier 3.",
		scour - 30*time.Hour: "Divers found scour at pier 3. Rock fill is ordered.",
	}
	if text := notes[ago]; text != "" {
		p.Record(daq.Event{Time: daq.TimeOf(t), Kind: daq.KindNote, Detail: text})
	}
}

// correct makes the corrections that the bridge's engineer would have, each an hour after its time.
func (s story) correct(c *config.Config) error {
	for _, r := range []corrected.Request{
		{Kind: correction.Zero, Channels: []string{"tilt.*"}, From: s.ago(week), To: s.ago(week - stride), Reason: "as mounted"},
		{Kind: correction.Exclude, Channels: []string{"strain.*"}, From: s.ago(cableCut + stride), To: s.ago(cableMended - stride), Reason: "cable cut"},
	} {
		stored, err := history.Open(c.StorePath)
		if err != nil {
			return err
		}
		r.By = "demo"
		_, err = corrected.Make(context.Background(), stored, r, daq.TimeOf(r.To.UTC().Add(time.Hour)))
		if err := errors.Join(err, stored.Close()); err != nil {
			return err
		}
	}
	return nil
}
