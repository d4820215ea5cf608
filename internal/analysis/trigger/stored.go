package trigger

import (
	"context"

	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/durations"
)

// settling is how many of its time constants a baseline takes to forget its first sample.
const settling = 15

// Try applies a rule to stored samples, and calls found for each range that reaches into their time, in order.
// It also reads the samples around that time, so that those ranges are whole and the baseline has settled.
func Try(ctx context.Context, samples analysis.Selection, rule Rule, found func(Firing)) (analysis.Scanned, error) {
	from, to := samples.From, samples.To
	if from != 0 {
		samples.From = max(from-durations.Micros(rule.MaxLength)-settling*durations.Micros(rule.Baseline), 1)
	}
	if to != 0 {
		samples.To += durations.Micros(rule.MaxLength)
	}
	d := newDetector(rule, func(f Firing) {
		if f.End >= from && (to == 0 || f.Start < to) {
			found(f)
		}
	})
	scanned, err := samples.Scan(ctx, d)
	if err == nil {
		d.Finish()
	}
	return scanned, err
}
