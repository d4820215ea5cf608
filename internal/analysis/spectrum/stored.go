package spectrum

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
)

// ErrTooShort is returned, wrapped, by [Estimate] when not one segment fits between the gaps.
var ErrTooShort = errors.New("too few evenly spaced values in a row")

// maxWorkers transform faster than one core reads the store.
const maxWorkers = 4

// Estimate returns the spectrum of stored samples. If points is 0, it chooses a length of segment that fits between the gaps.
func Estimate(ctx context.Context, samples analysis.Selection, points int) (Spectrum, analysis.Scanned, error) {
	chosen := points
	if points == 0 {
		size, err := samples.Size()
		if err != nil {
			return Spectrum{}, analysis.Scanned{}, err
		}
		chosen = choosePoints(float64(size))
	}
	w := welch{segments: segments{workers: min(runtime.GOMAXPROCS(0), maxWorkers)}}
	w.reset(chosen)
	scanned, err := samples.Scan(ctx, &w)
	fitting := w.fittingPoints(minPoints, chosen)
	switch {
	case err != nil:
		return Spectrum{}, scanned, err
	case w.rateChange.by != 0:
		return Spectrum{}, scanned, w.rateChange.locate(ctx, samples)
	case points == 0 && fitting < chosen:
		return Estimate(ctx, samples, fitting)
	case w.all().segments == 0:
		return Spectrum{}, scanned, fmt.Errorf("%v has %w: %d at most, for %d points (choose a longer time or fewer points)", samples, ErrTooShort, w.longest, chosen)
	}
	s := w.spectrum()
	if !enough(s.Used, s.Values) {
		unused := analysis.Warning{Kind: analysis.Unused, Problem: fmt.Sprintf("%s, since a segment of %d points spans no gap and none is cut short", s.Use(), chosen)}
		if fitting < chosen {
			unused.Remedy = fmt.Sprintf("choose %d points", fitting)
		}
		scanned.Warnings = append(scanned.Warnings, unused)
	}
	if s.Status != daq.OK {
		scanned.Warnings = append(scanned.Warnings, analysis.Warning{Kind: analysis.Flagged, Problem: fmt.Sprintf("some samples are %v", s.Status)})
	}
	return s, scanned, nil
}
