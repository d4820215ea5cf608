package computed

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

const (
	always daq.Time = math.MinInt64
	never  daq.Time = math.MaxInt64

	// defaultMaxAge is how long a sample serves without max_age. A stream's serves for streamMaxAge periods.
	defaultMaxAge = 10 * time.Minute
	streamMaxAge  = 3

	maxEpochs    = 8
	spareSamples = 256 // kept beyond need, for an input that arrives late, as a survey's result does
)

// recent holds the last samples of a channel that is named in "with".
type recent struct {
	epochs []recentEpoch
}

// recentEpoch keeps a clock epoch apart, since only within one do times rise.
type recentEpoch struct {
	epoch   uint32
	samples []pastSample // never empty
}

type pastSample struct {
	daq.Sample
	maxAge time.Duration // unless the config gives one
}

// add appends a sample of block, unless it is known.
func (r *recent) add(block *daq.Block, sample daq.Sample) {
	past := pastSample{sample, defaultMaxAge}
	if len(block.Counts) > 0 {
		past.maxAge = streamMaxAge * block.Period
	}
	e := r.find(block.Epoch)
	if e == nil {
		r.epochs = append(r.epochs[max(0, len(r.epochs)+1-maxEpochs):], recentEpoch{block.Epoch, []pastSample{past}})
		return
	}
	if past.Time > e.samples[len(e.samples)-1].Time {
		e.samples = append(e.samples, past)
	}
}

func (r *recent) find(epoch uint32) *recentEpoch {
	for i := range r.epochs {
		if r.epochs[i].epoch == epoch {
			return &r.epochs[i]
		}
	}
	return nil
}

// complete returns the time before which no more samples of the epoch can come.
func (r *recent) complete(epoch uint32) daq.Time {
	if e := r.find(epoch); e != nil {
		return e.samples[len(e.samples)-1].Time + 1
	}
	return always
}

// at returns the last sample at or before t, and the time from which the answer may differ.
// It is missing if there is none or it is too old. Where epochs overlap, the given one wins.
func (r *recent) at(t daq.Time, epoch uint32, maxAge time.Duration) (last daq.Sample, until daq.Time) {
	last, until = daq.Sample{Time: always, Status: daq.Missing}, never
	sameEpoch := false
	for _, e := range r.epochs {
		next := e.after(t)
		if next < len(e.samples) {
			until = min(until, e.samples[next].Time)
		}
		if next == 0 {
			continue
		}
		past := e.samples[next-1]
		stale := past.Time + durations.Micros(cmp.Or(maxAge, past.maxAge)) + 1
		if t >= stale {
			continue
		}
		until = min(until, stale)
		if e.epoch == epoch || !sameEpoch && past.Time > last.Time {
			last, sameEpoch = past.Sample, e.epoch == epoch
		}
	}
	return last, until
}

// around returns the last sample of an epoch at or before t, and the first after t, as far as there are any.
func (r *recent) around(t daq.Time, epoch uint32) []pastSample {
	e := r.find(epoch)
	if e == nil {
		return nil
	}
	next := e.after(t)
	return e.samples[max(next-1, 0):min(next+1, len(e.samples))]
}

// after returns the index of the first sample later than t.
func (e *recentEpoch) after(t daq.Time) int {
	return sort.Search(len(e.samples), func(i int) bool { return e.samples[i].Time > t })
}

// forget drops samples that no time from t on needs, once they are worth the copying.
func (r *recent) forget(t daq.Time) {
	for i := range r.epochs {
		e := &r.epochs[i]
		if old := e.after(t) - spareSamples; old > len(e.samples)/2 {
			e.samples = slices.Delete(e.samples, 0, old)
		}
	}
}
