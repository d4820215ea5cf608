package analysis

import (
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

// Results stores an analyzer's results as channels of its input's device.
type Results struct {
	host            pipeline.StageHost
	station, device string
	// stored has the time of the latest result that an earlier run left in the
	// store. Reading samples again after a kill yields such results again.
	stored map[resultKey]daq.Time
}

type resultKey struct {
	channel string
	epoch   uint32
}

// Put stores a result, and reports whether it is new.
func (r *Results) Put(channel, unit string, epoch uint32, sample daq.Sample) bool {
	if sample.Time <= r.stored[resultKey{channel, epoch}] {
		return false
	}
	r.host.Append(r.block(channel, unit, epoch, sample))
	return true
}

// Preview shows the alarms a result as it stands so far: see [pipeline.StageHost].
func (r *Results) Preview(channel, unit string, epoch uint32, sample daq.Sample, rising bool) {
	r.host.Preview(r.block(channel, unit, epoch, sample), rising)
}

func (r *Results) block(channel, unit string, epoch uint32, sample daq.Sample) *daq.Block {
	if math.IsNaN(sample.Value) || math.IsInf(sample.Value, 0) {
		sample.Status = daq.Missing
	}
	if sample.Value = digits.Round(sample.Value, digits.Significant); !sample.Status.HasValue() {
		sample.Value = 0
	}
	series := daq.Series{Station: r.station, Device: r.device, Channel: channel, Unit: unit}
	return &daq.Block{Series: series, Epoch: epoch, Samples: []daq.Sample{sample}}
}

// Record stores an event.
func (r *Results) Record(at daq.Time, kind daq.Kind, detail string) {
	r.host.Record(daq.Event{Time: at, Device: r.device, Kind: kind, Detail: detail})
}

func (r *Results) findStored(reader *store.Reader, outputs []pipeline.Channel, from daq.Time) error {
	isOutput := func(series daq.Series) bool {
		return series.Device == r.device && slices.ContainsFunc(outputs, func(c pipeline.Channel) bool { return c.Name == series.Channel })
	}
	for block, err := range reader.Blocks(store.Query{Match: isOutput, From: from}) {
		if err != nil {
			return err
		}
		key := resultKey{block.Channel, block.Epoch}
		r.stored[key] = max(r.stored[key], block.Time(block.Len()-1))
	}
	return nil
}
