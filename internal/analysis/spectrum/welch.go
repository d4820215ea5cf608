// Package spectrum estimates power spectral densities by Welch's method, and finds the peaks of bands in them.
package spectrum

import (
	"math"
	"math/bits"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
)

// Spectra at different rates cannot be averaged. A crystal drifts by far less than
// rateTolerance, and an instrument's settings differ by more. Since the times of
// samples may be off by some jitter, rates are compared over stretches of seconds.
const (
	rateTolerance  = 0.02
	jitterSeconds  = 0.2
	stretchSeconds = 10
)

// stretch is some segments, and the sum of their lengths.
type stretch struct {
	segments int
	seconds  float64
}

func (s stretch) plus(other stretch) stretch {
	return stretch{s.segments + other.segments, s.seconds + other.seconds}
}

func (s stretch) mean() float64 { return s.seconds / float64(s.segments) }

// welch averages the periodograms of segments that overlap by half, each less
// its mean and under a periodic Hann window. No segment spans a gap.
type welch struct {
	timeline analysis.Timeline

	segments segments
	// The times of the unfinished segment's first and middle sample, in nanoseconds.
	first, middle int64
	// The worst status in each half of the segment.
	halves [2]daq.Status

	earlier, recent stretch
	status          daq.Status // the worst in them
	rateChange      rateChange
	// The number of values since the last gap, the most that there were, and that of all.
	unbroken, longest, values int64
	// fitted has, by the power of two of their length, how many values before the last gap segments could hold.
	fitted [maxPower + 1]int64
}

// reset begins a new average.
func (w *welch) reset(points int) {
	*w = welch{segments: w.segments}
	w.segments.reset(points)
}

// Recalibrate drops the unfinished segment, which the step would spoil.
func (w *welch) Recalibrate() {
	for points := minPoints; points <= int(min(w.unbroken, maxPoints)); points *= 2 {
		w.fitted[bits.TrailingZeros(uint(points))] = w.usable(points)
	}
	w.segments.abandon()
	w.halves, w.unbroken = [2]daq.Status{}, 0
}

// usable returns how many of the values so far segments of some length could hold.
func (w *welch) usable(points int) int64 {
	n := w.fitted[bits.TrailingZeros(uint(points))]
	if w.unbroken >= int64(points) {
		n += w.unbroken - w.unbroken%int64(points/2)
	}
	return n
}

// fittingPoints returns the longest segment, from least to most points, that loses few values between the gaps.
func (w *welch) fittingPoints(least, most int) int {
	for most > least && !enough(w.usable(most), w.usable(least)) {
		most /= 2
	}
	return most
}

// Add takes the channel's next block.
func (w *welch) Add(block *daq.Block) {
	for run := range w.timeline.Runs(block) {
		w.addRun(block, run, w.timeline.Interval)
	}
}

// addRun takes values that are usually interval apart.
func (w *welch) addRun(block *daq.Block, run analysis.Run, interval time.Duration) {
	if run.Uneven {
		w.Recalibrate()
	}
	w.unbroken += int64(run.To - run.From)
	w.values += int64(run.To - run.From)
	w.longest = max(w.longest, w.unbroken)
	half := w.segments.points / 2
	for from := run.From; from < run.To; {
		filled := w.segments.filled()
		switch filled {
		case 0:
			w.first = analysis.Nanos(block, from)
		case half:
			w.middle = analysis.Nanos(block, from)
		}
		n := min(run.To-from, half-filled%half)
		w.halves[filled/half] = max(w.halves[filled/half], readValues(w.segments.extend(n), block, from))
		if from += n; filled+n == 2*half {
			w.noteSegment(time.Duration(analysis.Nanos(block, from-1)-w.first), interval)
			w.segments.next()
			w.first, w.halves = w.middle, [2]daq.Status{w.halves[1]}
		}
	}
}

// readValues fills values from a block's sample from on, and returns their worst status.
func readValues(values []float64, block *daq.Block, from int) daq.Status {
	if len(block.Counts) == 0 {
		values[0] = block.Samples[from].Value // a run has one reading
		return block.Samples[from].Status
	}
	status, scale := block.Status(from), block.Scale
	for i, count := range block.Counts[from : from+len(values)] {
		if values[i] = scale.Value(count); scale.Clips(count) {
			status = daq.Clipped
		}
	}
	return status
}

// noteSegment takes the status and rate of the full segment, whose first and last sample are length apart.
func (w *welch) noteSegment(length, interval time.Duration) {
	w.recent, w.status = w.recent.plus(stretch{1, length.Seconds()}), max(w.status, w.halves[0], w.halves[1])
	jitter := (jitterSeconds + interval.Seconds()) / w.recent.seconds
	if w.rateChange.by == 0 && w.earlier.segments > 0 && math.Abs(w.recent.mean()/w.earlier.mean()-1) > rateTolerance+jitter {
		steps := float64(w.segments.points - 1)
		w.rateChange = rateChange{daq.Time((w.first + int64(length)) / 1000), w.earlier.mean() / steps, w.recent.mean() / steps}
	}
	if w.recent.seconds >= stretchSeconds {
		w.earlier, w.recent = w.all(), stretch{}
	}
}

func (w *welch) all() stretch { return w.earlier.plus(w.recent) }

// spectrum returns the average so far. There must be a segment.
func (w *welch) spectrum() Spectrum {
	points, all, sum := float64(w.segments.points), w.all(), w.segments.sum()
	s := Spectrum{Rate: (points - 1) / all.mean(), Density: make([]float64, len(sum)), Segments: all.segments, Status: w.status}
	s.Used, s.Values = w.usable(w.segments.points), w.values
	windowPower := points * 3 / 8 // the sum of the squares of a periodic Hann window
	for i, power := range sum {
		s.Density[i] = 2 * power / (float64(all.segments) * s.Rate * windowPower)
	}
	// The other bins also stand for their negative frequencies.
	s.Density[0] /= 2
	s.Density[len(s.Density)-1] /= 2
	return s
}
