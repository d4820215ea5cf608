package spectrum

import (
	"context"
	"fmt"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
)

// rateChange is what whole segments tell of a new rate.
type rateChange struct {
	by            daq.Time // when it had come about; 0 if there is none
	before, after float64  // the seconds between samples
}

// locate reads the samples again, and returns the error that names the first one at the new rate.
func (c rateChange) locate(ctx context.Context, samples analysis.Selection) error {
	finder := rateFinder{rateChange: c}
	samples.To, samples.Progress = c.by+1, nil
	if _, err := samples.Scan(ctx, &finder); err != nil {
		return err
	}
	return analysis.ChangeAt(analysis.NewRate, finder.at, fmt.Sprintf("the rate of %v changes", samples))
}

// rateFinder sums how far the steps between samples are from the middle of the two rates. The sum
// falls at the old rate and rises at the new one, and jitter cancels out. The change follows its lowest point.
type rateFinder struct {
	rateChange
	timeline   analysis.Timeline
	sum        float64
	lowest     float64
	at         daq.Time
	pastLowest bool
}

func (f *rateFinder) Recalibrate() {}

func (f *rateFinder) Add(block *daq.Block) {
	for run := range f.timeline.Runs(block) {
		if !f.pastLowest {
			f.at, f.pastLowest = block.Time(run.From), true
		}
		if run.Step == 0 {
			continue
		}
		f.sum += float64(run.To-run.From) * (run.Step.Seconds() - (f.before+f.after)/2) / (f.after - f.before)
		if f.sum < f.lowest {
			f.lowest, f.at, f.pastLowest = f.sum, block.Time(run.To-1)+1, false
		}
	}
}
